"""From raw rows to series without gaps, in a common unit, and their lines and cycles between given
changes.
"""

from typing import NamedTuple

import numpy as np

from .outliers import without_spikes
from .season import CycleFit, Regression, Season
from .series import Sampling, Segments, at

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

    def between(self, start: int, stop: int) -> "Axis":
        runs, season = np.unique(self.runs.clip(start, stop)) - start, self.season
        season = season and Season(tuple(time[start:stop] for time in season.times), season.n_terms)
        return Axis(runs, self.times[start:stop] - self.times[start], self.trend, season)


class Series(NamedTuple):
    """The values are (series, place), and the numbers (series, 1)."""

    values: np.ndarray
    sampling: Sampling
    unit: np.ndarray  # what 1 in the values stands for; 0 if they are all alike
    resolution: np.ndarray  # differences below this may be rounding

    @property
    def varies(self) -> np.ndarray:
        """(series,) true for those that can be modelled."""
        return ((self.unit > 0) & (self.sampling.n_values >= FEWEST_VALUES))[:, 0]

    def take(self, rows: np.ndarray | slice) -> "Series":
        return Series(self.values[rows], self.sampling.take(rows), self.unit[rows], self.resolution[rows])

    @classmethod
    def stacked(cls, tables: list["Series"]) -> "Series":
        values, samplings, units, resolutions = zip(*tables, strict=True)
        sampling = Sampling.stacked(samplings, [len(each) for each in values])
        return cls(np.vstack(values), sampling, np.vstack(units), np.vstack(resolutions))


def series_of(rows: np.ndarray, axis: Axis) -> Series:
    """Close the gaps of (series, step), and give each series the mean 0 and a range of about 1."""
    with np.errstate(invalid="ignore"):  # signalling NaNs
        values = rows.astype(np.float64, order="C")
    sampling = Sampling.of(np.isfinite(values), axis.times)
    values = sampling.pack(values)
    first = values[:, :1].copy()
    values -= first
    values = sampling.masked(values)
    unit = np.maximum(values.max(axis=1, keepdims=True), -values.min(axis=1, keepdims=True))
    values /= unit.clip(np.finfo(float).tiny)
    values -= sampling.mean(values)
    rounding = np.finfo(rows.dtype).eps * (np.abs(first) + unit) / np.where(unit > 0, unit, np.inf)
    least = _ROUNDING if axis.season is None else _CYCLE_ROUNDING
    return Series(sampling.masked(values), sampling, unit, rounding.clip(least, 1))


def lines_and_cycle(series: Series, axis: Axis, edges: np.ndarray) -> tuple[np.ndarray, CycleFit | None]:
    """Return (level at time 0 and slope, series, segment), fitted without the spikes, and with the season."""
    values, sampling = series.values, series.sampling
    times, fit = sampling.times if axis.trend else None, None
    if axis.season is not None:
        regression = Regression(axis.season, sampling, edges, axis.trend)
        rough = regression.cycle(values)
        fit = regression.fit(rough + without_spikes(values - rough, sampling), edges)
        values = values - sampling.pack(fit.common + fit.departures)
    segments = Segments(sampling.starts(edges), len(values))
    return segments.lines_between(without_spikes(values, sampling), times, at(sampling.places, edges)), fit
