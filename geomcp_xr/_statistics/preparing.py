"""From raw rows to series without gaps, offset, overall trend or season (1, 5)."""

from typing import NamedTuple

import numpy as np

from .._twins import SCAN
from .outliers import without_spikes
from .season import CycleFit, Season, without_season
from .series import Sampling, Segments, at, running_sum

# A series that has not moved for so many values is stuck, and tells nothing of its noise. It is held between
# measurements if it differs over so many times as often from further back as from its last value.
STUCK, HELD = 3, 1.5
# A series with fewer is not modelled.
FEWEST_VALUES = 4
# As shares of a series' range: what is lost in sums of float64, and what harmonics may leave of a cycle.
_ROUNDING, _CYCLE_ROUNDING = 1e-10, 1e-5


class Axis(NamedTuple):
    """What is known of the steps. It is the same for every series."""

    runs: np.ndarray  # (run + 1,) the step at which each run of `by` starts, and the number of steps
    times: np.ndarray  # (step,) in usual steps
    trend: bool
    season: Season | None

    def head(self, n_steps: int) -> "Axis":
        runs, season = np.r_[self.runs[self.runs < n_steps], n_steps], self.season
        season = season and Season(tuple(time[:n_steps] for time in season.times), season.n_terms, runs)
        return Axis(runs, self.times[:n_steps], self.trend, season)

    def of_quarters(self) -> "Axis":
        assert self.season is not None
        times = np.arange(len(self.season.quarters) - 1.0)
        return Axis(self.season.quarters_before[self.runs], times, False, None)


class Series(NamedTuple):
    """The values are (series, place), and the numbers (series, 1)."""

    values: np.ndarray
    sampling: Sampling
    unit: np.ndarray  # what 1 in the values stands for; 0 if they are all alike
    resolution: np.ndarray  # differences below this may be rounding
    live: np.ndarray  # the share of the values at which it is neither stuck nor held

    @property
    def most_dof(self) -> np.ndarray:
        """Of the tails (9). Even Gaussian moves have these, if only the live share of them is not 0."""
        return 1 + 2 * self.live / (1 - self.live).clip(1e-9)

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
    n_moves = running_sum((sampling.moves(values) != 0) & (sampling.n_values > 1))
    live = sampling.mean(n_moves[:, 1:] > n_moves[:, (np.arange(values.shape[1]) - STUCK).clip(0)])
    near, far = (
        ((values[:, k:] != values[:, :-k]) & sampling.seen[:, k:]).sum(axis=1) + 1 for k in (1, STUCK + 1)
    )
    live = np.minimum(live, (HELD * near / far)[:, None])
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


def deseasoned(series: Series, axis: Axis, edges: np.ndarray) -> tuple[Series, CycleFit | None]:
    """Take out the season. `edges` (series or 1, edge) part the known segments."""
    if axis.season is None:
        return series, None
    values, fit = without_season(series.values, series.sampling, axis.season, edges, axis.trend)
    return series._replace(values=values), fit


@SCAN.twin()
def detrended(series: Series, axis: Axis) -> Series:
    """Take out each run's trend, if there is to be one."""
    if not axis.trend:
        return series
    runs = Segments(series.sampling.starts(axis.runs[None]), len(series.values))
    return series._replace(values=runs.residuals(series.values, series.sampling.times))


def quarter_series(series: Series, fit: CycleFit, axis: Axis) -> Series:
    """Return each series' sizes and then its timings (22), on an axis of quarters."""
    rows = fit.quarters.reshape(-1, fit.quarters.shape[-1])
    own = series_of(np.where(np.isfinite(rows).sum(axis=1, keepdims=True) < FEWEST_VALUES, 0, rows), axis)
    return own._replace(resolution=series.resolution.repeat(2, axis=0) / own.unit.clip(1e-12))


@SCAN.twin()
def segment_lines(series: Series, edges: np.ndarray, trend: bool) -> np.ndarray:
    """Return (level at time 0 and slope, series, segment), fitted without the spikes."""
    values, sampling = series.values, series.sampling
    segments = Segments(sampling.starts(edges), len(values))
    times = sampling.times if trend else None
    return segments.lines_between(without_spikes(values, sampling), times, at(sampling.places, edges))


def lines_and_cycle(series: Series, axis: Axis, edges: np.ndarray) -> tuple[np.ndarray, CycleFit | None]:
    """Return `segment_lines`, fitted together with the season if there is one."""
    fit = deseasoned(series, axis, edges)[1]
    return (fit.lines if fit else segment_lines(series, edges, axis.trend)), fit
