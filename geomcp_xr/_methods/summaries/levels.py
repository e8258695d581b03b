"""Each series' mean, or its fitted line, in each segment."""

from dataclasses import dataclass

import numpy as np

from ..._engine import Stretches
from . import sweeps
from .fits import Fits


@dataclass
class _RowPerStretch:
    stretches: Stretches

    @property
    def needs(self) -> tuple[np.ndarray, np.ndarray]:
        numbers = np.arange(len(self.stretches.part) + 1)
        return numbers[:-1], numbers[1:]


class SegmentMeans(_RowPerStretch):
    """The means, and the numbers of values."""

    n_sums = n_outputs = 2

    def sums(self, values: np.ndarray, start: np.ndarray, stop: np.ndarray, steps: slice) -> np.ndarray:
        return sweeps.totals(values, start, stop)

    def append(self, sums: np.ndarray, places: np.ndarray, later: np.ndarray) -> None:
        with np.errstate(invalid="ignore"):  # infinities of both signs
            sums[places] += later

    def finish(self, sums: np.ndarray, rows: slice) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return np.stack([sums[:, 1] / sums[:, 0], sums[:, 0]])


@dataclass
class MomentSums:
    """The sums from which `Fits` are made."""

    time: np.ndarray | None  # of each step, if the segments are lines

    @property
    def n_sums(self) -> int:
        return sweeps.N_LEVEL_SUMS if self.time is None else sweeps.N_LINE_SUMS

    def times_at(self, steps: np.ndarray | slice) -> np.ndarray:
        return np.empty(0) if self.time is None else np.array(self.time[steps])

    def sums(self, values: np.ndarray, start: np.ndarray, stop: np.ndarray, steps: slice) -> np.ndarray:
        return sweeps.moments(values, start, stop, self.times_at(steps))

    def append(self, sums: np.ndarray, places: np.ndarray, later: np.ndarray) -> None:
        sweeps.append_moments(sums, places, later)


@dataclass
class SegmentEnds(MomentSums, _RowPerStretch):
    """The fitted value at each segment's first step, and at its last."""

    n_outputs = 2

    def finish(self, sums: np.ndarray, rows: slice) -> np.ndarray:
        fits, (_, start, stop) = Fits.of(sums), self.stretches
        return np.stack([fits.level_at(self.times_at(steps)) for steps in (start[rows], stop[rows] - 1)])
