"""From raw rows to series without gaps, offset, overall trend or season (1, 5)."""

from typing import NamedTuple

import numpy as np

from .._twins import SCAN
from .outliers import without_spikes
from .season import Season, without_season
from .series import Sampling, Segments, at, running_sum

# A series that has not moved for so many values is stuck, and tells nothing of its noise.
STUCK = 3
# As shares of a series' range: what is lost in sums of float64, and what harmonics may leave of a cycle.
_ROUNDING, _CYCLE_ROUNDING = 1e-10, 1e-5


class Axis(NamedTuple):
    """What is known of the steps. It is the same for every series."""

    runs: np.ndarray  # (run + 1,) the step at which each run of `by` starts, and the number of steps
    times: np.ndarray  # (step,) in usual steps
    trend: bool
    season: Season | None


class Series(NamedTuple):
    """The values are (series, place), and the numbers (series, 1)."""

    values: np.ndarray
    sampling: Sampling
    unit: np.ndarray  # what 1 in the values stands for; 0 if they are all alike
    resolution: np.ndarray  # differences below this may be rounding
    live: np.ndarray  # the share of the values at which it is not stuck

    def take(self, rows: np.ndarray | slice) -> "Series":
        return Series(self.values[rows], self.sampling.take(rows), *(own[rows] for own in self[2:]))


@SCAN.twin()
def as_rows(values: np.ndarray) -> tuple[np.ndarray, bool]:
    """Return a contiguous copy in float64, and whether it has gaps."""
    with np.errstate(invalid="ignore"):  # signalling NaNs
        rows = values.astype(np.float64, order="C")
    return rows, not np.isfinite(rows).all()


@SCAN.twin()
def standardised(rows: np.ndarray, sampling: Sampling) -> tuple[np.ndarray, np.ndarray]:
    """Return the values with the mean 0, and the columns: their unit, largest size and live share.

    The twin overwrites the rows.
    """
    values = sampling.pack(rows)
    largest = np.abs(values).max(axis=1, keepdims=True)
    n_moves = running_sum(sampling.moves(values) != 0)
    live = sampling.mean(n_moves[:, 1:] > n_moves[:, (np.arange(values.shape[1]) - STUCK).clip(0)])
    values = (values - values[:, :1]) * sampling.seen
    unit = np.abs(values).max(axis=1, keepdims=True)
    values /= unit.clip(np.finfo(float).tiny)
    return (values - sampling.mean(values)) * sampling.seen, np.hstack([unit, largest, live])


def series_of(rows: np.ndarray, axis: Axis) -> Series:
    """Close the gaps of (series, step), and bring each to a common offset and unit."""
    values, has_gaps = as_rows(rows)
    sampling = Sampling.of(np.isfinite(values) if has_gaps else None, axis.times)
    values, numbers = standardised(values, sampling)
    unit, largest, live = numbers.T[:, :, None]
    rounding = np.finfo(rows.dtype).eps * largest / np.where(unit > 0, unit, np.inf)
    least = _ROUNDING if axis.season is None else _CYCLE_ROUNDING
    return Series(values, sampling, unit, np.minimum(np.maximum(rounding, least), 1), live)


@SCAN.twin()
def adjusted(series: Series, axis: Axis, edges: np.ndarray) -> Series:
    """Take out each run's trend, and the season. `edges` (series or 1, edge) part the known segments."""
    values, sampling = series.values, series.sampling
    if axis.trend:
        values = Segments(sampling.starts(axis.runs[None]), len(values)).residuals(values, sampling.times)
    if axis.season is not None:
        values = without_season(values, sampling, axis.season, sampling.starts(edges), axis.trend)
    return series._replace(values=values)


@SCAN.twin()
def segment_lines(series: Series, edges: np.ndarray, trend: bool) -> np.ndarray:
    """Return (level at time 0 and slope, series, segment), fitted without the spikes."""
    values, sampling = series.values, series.sampling
    segments = Segments(sampling.starts(edges), len(values))
    lines = np.array(segments.lines(without_spikes(values, sampling), sampling.times if trend else None))
    return lines[:, segments.numbers(at(sampling.places, edges))]
