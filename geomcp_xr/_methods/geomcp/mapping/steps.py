"""What is summed for each step, and the distance and angle that follow from it."""

from dataclasses import dataclass, field

import numpy as np

from . import sweeps
from .gaps import Geometry, estimate_gaps
from .scaling import Gappy, Scaling, Terms, Totals

_N_TERMS = len(Terms._fields)


def _sum_absent(values: np.ndarray, gappy: Gappy) -> np.ndarray:
    """Return, for each step, the terms of the series that it lacks, and then their weight by period."""
    return sweeps.sum_absent(values, gappy.series, gappy.terms, gappy.period).T


@dataclass
class StepSums:
    geometry: np.ndarray  # (3, step), as `sweeps` defines it
    # Sums over the series that each step lacks, where there are any: their `Terms` by name, the number
    # of those that were never observed there, and their weight by the number of their period.
    absent: dict[str | int, np.ndarray] = field(default_factory=dict)

    @classmethod
    def empty(cls, n_steps: int) -> "StepSums":
        return cls(np.zeros((3, n_steps)))

    def _add_absent(self, key: str | int, sums: np.ndarray, first_step: int = 0) -> None:
        if key not in self.absent:
            self.absent[key] = np.zeros(self.geometry.shape[1])
        self.absent[key][first_step : first_step + len(sums)] += sums

    def add(self, values: np.ndarray, scaling: Scaling, as_read: np.ndarray) -> None:
        """Add series. `as_read` lacks only what was not observed; `values` may lack a dry season too."""
        if scaling.totals.n_used:
            sweeps.add_geometry(values, scaling.rows, scaling.heaviest, self.geometry)
        if gappy := scaling.gappy:
            absent = _sum_absent(values, gappy)
            for key, sums in zip((*Terms._fields, *gappy.periods.tolist()), absent, strict=True):
                self._add_absent(key, sums)
            unobserved = Terms(*(absent if as_read is values else _sum_absent(as_read, gappy))[:_N_TERMS])
            self._add_absent("live unobserved", unobserved.n_live)
            self._add_absent("used unobserved", unobserved.n_used)

    def absorb(self, other: "StepSums", first_step: int = 0) -> None:
        sweeps.pool_geometry(self.geometry, other.geometry, first_step)
        for key, sums in other.absent.items():
            self._add_absent(key, sums, first_step)

    def __sizeof__(self) -> int:
        return self.geometry.nbytes + sum(sums.nbytes for sums in self.absent.values())

    def _absent(self, key: str) -> np.ndarray:
        return self.absent.get(key, np.zeros(self.geometry.shape[1]))

    def n_observed_steps(self, totals: Totals) -> int:
        """Count the steps that hold any live series."""
        return int((self._absent("live unobserved") < totals.n_live).sum())

    def coverage(self, totals: Totals) -> np.ndarray:
        """Return the share of the series in use that were observed at each step."""
        return (totals.n_used - self._absent("used unobserved")) / max(totals.n_used, 1)

    def distance_and_angle(
        self, totals: Totals, trend_times: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        n_absent = self._absent("n_used")
        held = n_absent < totals.n_used
        distance, angle = np.full((2, len(held)), np.nan)
        steps = slice(None) if held.all() else held
        seen = Geometry(*self.geometry[:, steps])
        if n_absent[steps].any():
            absent = Terms(*(self.absent[name][steps] for name in Terms._fields))
            by_period = {key: sums[steps] for key, sums in self.absent.items() if isinstance(key, int)}
            times = None if trend_times is None else trend_times[steps]
            distance[steps], angle[steps] = estimate_gaps(seen, absent, by_period, totals, times)
        else:
            distance[steps], angle[steps] = seen.distance_and_angle(totals)
        return distance, angle
