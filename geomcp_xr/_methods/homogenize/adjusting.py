"""Finding the stations' breaks and fitting their levels, by turns."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._statistics.preparing import Axis, fit_series
from ..._statistics.series import at, by_step, running_sum
from ..scan.keys import edges_of
from ..scan.placing import Changes
from .neighbours import Neighbours, batches

_FEWEST_ROUNDS, _MOST_ROUNDS, _CYCLE_SWEEPS = 3, 6, 3
# A sweep goes this share of the way, or two groups of stations could swap their levels for ever.
_MOST_SWEEPS, _DAMPING = 30, 0.8
# In mean sizes of a station's departures from its neighbours: how little a settled level still moves.
_SETTLED = 0.05
# Likewise: a value further out counts as if it lay there.
_FURTHEST = 5.0
# A break waits if a larger one next door explains this share of it.
_EXPLAINED = 0.4

Scan = Callable[[np.ndarray], Changes]


class Breaks(NamedTuple):
    changes: Changes  # whose parts are the stations
    shifts: np.ndarray  # (change,)

    def offsets(self, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
        """Return (station, step) how far each value lies above the level of its station's last segment."""
        steps = np.zeros(shape, dtype)
        steps[self.changes.part, self.changes.position - 1] = -self.shifts
        np.cumsum(steps[:, ::-1], axis=1, out=steps[:, ::-1])
        return steps


def without_cycles(values: np.ndarray, departures: np.ndarray, axis: Axis) -> np.ndarray:
    """Return (station, step) less the mean and the cycle of each station's departures."""
    anomalies = np.empty(values.shape, np.float32)
    for some in batches(len(values), 16 * values.shape[1]):
        anomalies[some] = values[some] - np.nan_to_num(
            sum(fit_series(departures[some], axis, axis.runs[None]))
        )
    return anomalies


def _levels(differences: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the segments' mean differences, what outliers have in excess, and the mean size of the rest."""
    seen, values = np.isfinite(differences), np.nan_to_num(differences)

    def sums(some: np.ndarray) -> np.ndarray:
        return np.diff(at(running_sum(some), edges))

    counts, excess = sums(seen).clip(1), np.zeros_like(values)
    for _ in range(2):
        left = (values - by_step(sums(values - excess) / counts, edges)) * seen
        bound = (
            _FURTHEST
            * np.abs(left - excess).sum(axis=1, keepdims=True)
            / seen.sum(axis=1, keepdims=True).clip(1)
        )
        excess = left - left.clip(-bound, bound)
    return sums(values - excess) / counts, excess, bound / _FURTHEST


def _fit(
    anomalies: np.ndarray, climate: np.ndarray, neighbours: Neighbours, changes: Changes, n_sweeps: int
) -> Breaks:
    """Fit each segment's level against the neighbours. `climate` becomes the anomalies less those levels."""
    n_stations, n_steps = anomalies.shape
    edges = edges_of(changes.part * n_steps + changes.position, n_stations, np.array([0, n_steps]))
    levels = np.full((n_stations, edges.shape[1] - 1), np.inf)
    noise = np.zeros((n_stations, 1))
    for _ in range(n_sweeps):
        reference, earlier = neighbours.reference(climate), levels.copy()
        for some in batches(n_stations, 4 * n_steps):
            levels[some], excess, noise[some] = _levels(anomalies[some] - reference[some], edges[some])
            climate[some] += _DAMPING * (
                anomalies[some] - by_step(levels[some], edges[some]) - excess - climate[some]
            )
        if (np.abs(levels - earlier) <= _SETTLED * noise).all():
            break
    after = np.arange(len(changes.part)) - changes.part.searchsorted(changes.part) + 1
    return Breaks(changes, levels[changes.part, after] - levels[changes.part, after - 1])


def _are_echoes(found: Breaks, known: Changes, neighbours: Neighbours, n_steps: int) -> np.ndarray:
    """Tell the new breaks that may be a neighbour's new break, seen through the reference."""
    part, position, lower, upper, *_ = found.changes
    keys, first = known.part * n_steps + known.position, part * n_steps
    is_new = keys.searchsorted(first + lower) == keys.searchsorted(first + upper, "right")
    keys = np.r_[(first + position)[is_new], np.iinfo(int).max]
    shifts = np.r_[found.shifts[is_new], 0]
    others = neighbours.stations[part] * n_steps
    near = keys.searchsorted(others + lower[:, None])
    new_sizes = np.abs(found.shifts)[:, None]
    opposite = -shifts[near] * np.sign(found.shifts)[:, None] * (keys[near] <= others + upper[:, None])
    return is_new & (
        (opposite > new_sizes) & (opposite * neighbours.weights[part] > _EXPLAINED * new_sizes)
    ).any(axis=1)


def _against_neighbours(anomalies: np.ndarray, neighbours: Neighbours, axis: Axis) -> np.ndarray:
    """Fit the cycles again, since each station's own holds the weather of its own years."""
    for _ in range(_CYCLE_SWEEPS if axis.cycles else 0):
        anomalies = without_cycles(anomalies, _DAMPING * (anomalies - neighbours.reference(anomalies)), axis)
    return anomalies


def fit_levels(anomalies: np.ndarray, neighbours: Neighbours, axis: Axis, changes: Changes) -> Breaks:
    anomalies = _against_neighbours(anomalies, neighbours, axis)
    return _fit(anomalies, anomalies.copy(), neighbours, changes, _MOST_SWEEPS)


def find_breaks(anomalies: np.ndarray, neighbours: Neighbours, axis: Axis, scan: Scan) -> Breaks:
    """Each round scans all stations against their neighbours as the last round left them."""
    anomalies = _against_neighbours(anomalies, neighbours, axis)
    breaks = _fit(anomalies, climate := anomalies.copy(), neighbours, Changes.joined([]), _MOST_SWEEPS)
    for number in range(1, _MOST_ROUNDS + 1):
        changes = scan(anomalies - neighbours.reference(climate))
        found = _fit(anomalies, climate.copy(), neighbours, changes, 1)
        waits = _are_echoes(found, breaks.changes, neighbours, anomalies.shape[1])
        breaks = _fit(anomalies, climate, neighbours, changes.take(~waits), _MOST_SWEEPS)
        if number >= _FEWEST_ROUNDS and not waits.any():
            break
    return breaks
