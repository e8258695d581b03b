"""Series without gaps and in a common unit, and their lines and cycles between given changes."""

from typing import NamedTuple

import numpy as np

from .cycles import Cycles
from .outliers import without_spikes
from .regression import CycleFit, Regression
from .series import Sampling, Segments, at, by_step, running_sum

# A series with fewer is not modelled.
FEWEST_VALUES = 4
# As shares of a series' range: what is lost in sums of float64, and what harmonics may leave of a cycle.
_ROUNDING, _CYCLE_ROUNDING = 1e-10, 1e-5


class Axis(NamedTuple):
    """What is known of the steps. It is the same for every series."""

    runs: np.ndarray  # (run + 1,) the step at which each run of `by` starts, and the number of steps
    times: np.ndarray  # (step,) in usual steps
    trend: bool
    cycles: Cycles | None
    weights: np.ndarray | None = None  # (step,) inverse variances with the mean 1; 0 leaves a step out
    has_repeats: bool = False  # of a date

    @property
    def can_change_season(self) -> bool:
        return self.cycles is not None and bool(self.cycles.are_long(self.runs[:-1], self.runs[1:], 2).any())

    def given(self, model: np.ndarray) -> "Axis":
        """`model` tells whether there is a trend, and then whether each of the cycles is there."""
        return self._replace(
            trend=bool(model[0]), cycles=self.cycles and self.cycles.only(model[1:].tolist())
        )

    def between(self, start: int, stop: int) -> "Axis":
        runs, cycles = np.unique(self.runs.clip(start, stop)) - start, self.cycles
        times = self.times[start:stop] - self.times[start]
        weights = None if self.weights is None else self.weights[start:stop]
        return self._replace(
            runs=runs, times=times, cycles=cycles and cycles.take(slice(start, stop)), weights=weights
        )


class Series(NamedTuple):
    """The values are (series, place), and the numbers (series, 1)."""

    values: np.ndarray
    sampling: Sampling
    origin: np.ndarray  # what 0 in the values stands for; NaN if there are none
    unit: np.ndarray  # what 1 in the values stands for; 0 if they are all alike
    resolution: np.ndarray  # differences below this may be rounding

    @property
    def varies(self) -> np.ndarray:
        """(series,) true for those that can be modelled."""
        return ((self.unit > 0) & (self.sampling.n_values >= FEWEST_VALUES))[:, 0]

    def take(self, rows: np.ndarray | slice) -> "Series":
        return Series(self.values[rows], self.sampling.take(rows), *(each[rows] for each in self[2:]))

    @classmethod
    def stacked(cls, tables: list["Series"]) -> "Series":
        values, samplings, *numbers = zip(*tables, strict=True)
        sampling = Sampling.stacked(samplings, [len(each) for each in values])
        return cls(np.vstack(values), sampling, *map(np.vstack, numbers))


def _once_each(values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Leave one value at each date.

    It is the mean of as many copies as nearly all dates have, so that the noise is the same at all.
    """
    first = np.flatnonzero(np.r_[True, np.diff(times) != 0])
    copies, is_seen = np.diff(first, append=len(times)), np.isfinite(values)
    so_far = running_sum(is_seen)
    is_seen &= so_far[:, 1:] - so_far[:, first].repeat(copies, axis=1) <= np.quantile(
        copies, 0.1, method="lower"
    )
    totals, counts = (
        np.add.reduceat(each, first, axis=1) for each in (np.where(is_seen, values, 0), is_seen * 1.0)
    )
    merged = np.full(values.shape, np.nan)
    merged[:, first] = totals / np.where(counts, counts, np.nan)
    return merged


def series_of(rows: np.ndarray, axis: Axis) -> Series:
    """Close the gaps of (series, step), and give each series the mean 0 and a range of about 1."""
    with np.errstate(invalid="ignore"):  # signalling NaNs
        values = rows.astype(np.float64, order="C")
    if axis.weights is not None:
        values[:, axis.weights == 0] = np.nan
    if axis.has_repeats:
        values = _once_each(values, axis.times)
    sampling = Sampling.of(np.isfinite(values), axis.times)
    values = sampling.pack(values)
    first = values[:, :1].copy()
    values -= first
    values = sampling.masked(values)
    unit = np.maximum(values.max(axis=1, keepdims=True), -values.min(axis=1, keepdims=True))
    values /= unit.clip(np.finfo(float).tiny)
    values -= (mean := sampling.mean(values))
    origin = np.where(sampling.n_values, first + mean * unit, np.nan)
    rounding = np.finfo(rows.dtype).eps * (np.abs(first) + unit) / np.where(unit > 0, unit, np.inf)
    least = _ROUNDING if axis.cycles is None else _CYCLE_ROUNDING
    return Series(sampling.masked(values), sampling, origin, unit, rounding.clip(least, 1))


def lines_and_cycle(series: Series, axis: Axis, edges: np.ndarray) -> tuple[np.ndarray, CycleFit | None]:
    """Return (level at time 0 and slope, series, segment), fitted without the spikes, and with the season."""
    values, sampling = series.values, series.sampling
    times, fit = sampling.times if axis.trend else None, None
    if axis.cycles is not None:
        regression = Regression(axis.cycles, sampling, edges, axis.trend)
        rough = regression.cycle(values)
        fit = regression.fit(rough + without_spikes(values - rough, sampling), edges)
        values = values - sampling.pack(fit.common + fit.departures)
    segments = Segments(sampling.starts(edges), len(values))
    weights = None if axis.weights is None else sampling.pack(axis.weights[None])
    return segments.lines_between(
        without_spikes(values, sampling), times, at(sampling.places, edges), weights
    ), fit


def fit_series(rows: np.ndarray, axis: Axis, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the lines and the cycle of (series, step) at all steps, between (series or 1, edge)."""
    series = series_of(rows, axis)
    counts = np.broadcast_to(series.sampling.n_values, series.unit.shape)
    lines, cycle = series.origin.repeat(rows.shape[1], axis=1), np.zeros(rows.shape)
    if len(used := np.flatnonzero((counts >= FEWEST_VALUES) & (series.unit > 0))):
        edges = edges[used] if len(edges) > 1 else edges
        fitted_lines, fit = lines_and_cycle(series := series.take(used), axis, edges)
        level, slope = fitted_lines * series.unit
        lines[used] += by_step(level, edges) + (by_step(slope, edges) * axis.times if axis.trend else 0)
        if fit is not None:
            cycle[used] = series.unit * (fit.common + fit.departures)
    return lines, cycle
