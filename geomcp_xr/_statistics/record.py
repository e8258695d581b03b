"""Some series with their noise, as it is measured between the changes that are known so far."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from .noise import Kin, Noise, fit_noise
from .noise_models import deviances
from .outliers import kurtosis, near_median, running_median, squared_skewness, tempered, usual_size
from .preparing import Axis
from .scatter import halved, scatter_of
from .selection import Candidates, own_starts
from .series import GAP, Segments, at
from .spectrum import for_spectrum, have_dips, spectrum_of
from .steadying import Weighted
from .tuning import TUNING

# At most so many series of the first family are segmented by themselves, and a quarter as many of each other.
_MOST_SEGMENTED = 64
# And so many values at once, which stay in the processor's cache.
_AT_ONCE = 2**18
# A shorter segment may be a cluster of outliers, and so is no level to temper them toward.
_SHORTEST_LEVEL = 20
# A segment's slope is drawn toward its series' usual one, which counts as much as ten values do.
_PRIOR_SQUARES = 10**3 / 12
# So many differences on each side of a change may belong to it.
_TRANSITION = 2


class Fitted(NamedTuple):
    residuals: np.ndarray  # (series, place) that the known segments leave
    noise: Noise
    kurtosis: np.ndarray  # (series, 1) of one value, in excess
    squared_skewness: np.ndarray
    slopes: np.ndarray | None  # (series, step) of the segments, with a trend


class Record:
    """The series of some parts, as rows: the first member of every part, then the second, and so on."""

    def __init__(
        self, series: Weighted, axis: Axis, families: list[slice], finest: int, are_levels: bool
    ) -> None:
        """The noise is measured from stretches of 2 ** `finest` values on.

        The series are the data's own levels, or else stand for their spread, correlation or cycle.
        """
        self.series, self.trend, self.finest, self.n_members = series, axis.trend, finest, families[-1].stop
        self.n_parts = len(series.values) // self.n_members
        self._times = series.sampling.times if axis.trend else None
        self._runs = series.sampling.starts(axis.runs[None])
        self._live = [series.weights * ~series.is_stuck if series.is_stuck.any() else series.weights]
        for _ in range(finest):
            self._live.append(halved(self._live[-1]))
        self._has_dips = have_dips(self._live[-1]) & are_levels
        self._segmented, self._own_starts = self._segment(families, are_levels)
        self._temper()

    def _coarse(self, values: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the means of blocks of 2 ** `finest` values, and the blocks in which segments start."""
        if self.finest:
            values = values * self._live[0]
            for _ in range(self.finest):
                values, starts = halved(values), halved(starts)
            values = values / self._live[-1].clip(1e-20)
        return values, starts

    def _times_of(self, rows: np.ndarray) -> np.ndarray | None:
        return None if self._times is None else np.broadcast_to(self._times, self.series.values.shape)[rows]

    def _segment(self, families: list[slice], are_levels: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows that are plainly no mere noise, and the starts of their own segments (11)."""
        series, values, weights = self.series, self.series.values, self._live[-1]
        if len(heavy := np.flatnonzero(series.bound < np.inf)):
            values, noise = values.copy(), series.weights[heavy].clip(0.01) ** -0.5
            values[heavy] = near_median(
                values[heavy], series.sampling.take(heavy), TUNING.shortest + 2, series.bound[heavy], noise
            )
        values, runs = self._coarse(values, self._runs)
        values = Segments(runs, len(values)).residuals(values, self._times, weights)
        white, red = deviances(values, weights, series.least_variance)
        redness = (white - red).reshape(self.n_members, -1)
        is_red, is_tried = np.zeros((2, *redness.shape), bool)
        for members in families:
            some, most = redness[members], _MOST_SEGMENTED // (4 if members.start else 1)
            is_red[members] = some > 1 + np.log(len(some))
            is_tried[members] = some >= np.sort(some, axis=0)[-most:][0]
        rivals = (is_red & is_tried) * is_red.sum(axis=0)
        known = np.broadcast_to(runs, values.shape)[rows := np.flatnonzero(rivals)]
        if not len(rows):
            return rows, known
        margin, vagueness = (TUNING.margin, TUNING.vagueness) if are_levels else (TUNING.margin_of_sizes, 0)
        margins = margin + TUNING.margin_for_rivals * np.log(rivals.ravel()[rows])
        candidates = Candidates(
            values[rows],
            weights[rows],
            self._times_of(rows),
            known,
            series.least_variance[rows, 0],
            margins,
            self._has_dips[rows],
        )
        height = max(_AT_ONCE // values.shape[1], 1)
        tiles = (candidates.take(slice(first, first + height)) for first in range(0, len(rows), height))
        starts = np.vstack([own_starts(tile, vagueness) for tile in tiles])
        has_own = (starts != known).any(axis=1)
        return rows[has_own], starts[has_own]

    def _temper(self) -> None:
        """Draw the outliers toward their series' own levels, in place (5)."""
        if not len(heavy := np.flatnonzero(self.series.bound < np.inf)):
            return
        starts = np.array(np.broadcast_to(self._runs, self.series.values.shape))
        if len(self._segmented):
            segments = Segments(self._own_starts)
            is_long = segments.length >= _SHORTEST_LEVEL
            starts[self._segmented] |= self._own_starts & segments.spread(is_long & np.roll(is_long, 1))
        some = self.series.take(heavy)
        residuals = Segments(starts[heavy]).residuals(some.values, self._times_of(heavy), some.weights)
        noise = some.weights.clip(1e-12) ** -0.5
        noise = noise * usual_size(residuals / noise, some.sampling).clip(1)
        # What most of the values around it share is no outlier.
        median = running_median(residuals, some.sampling, _SHORTEST_LEVEL // 2)
        drawn = tempered(residuals, noise, some.bound)
        drawn = median.clip(np.minimum(drawn, residuals), np.maximum(drawn, residuals))
        self.series.values[heavy] += drawn - residuals

    def fit(self, edges: np.ndarray, kin: list[Kin]) -> Fitted:
        """Measure the noise between (series or 1, edge) the known changes, and each series' own."""
        series = self.series
        sampling = self.series.sampling
        weights = self._live[-1]
        rows = self._segmented
        starts = sampling.starts(edges)
        of_known = sampling.masked(
            Segments(starts, len(weights)).residuals(series.values, self._times, series.weights)
        )
        residuals, starts = self._coarse(of_known, starts)
        if len(rows):
            residuals, starts = residuals.copy(), np.array(np.broadcast_to(starts, residuals.shape))
            starts[rows] |= self._own_starts
            residuals[rows] = Segments(starts[rows]).residuals(
                residuals[rows], self._times_of(rows), weights[rows]
            )
        full = residuals / np.sqrt(series.fullness)
        scatter = scatter_of(full, weights, starts, self.trend)
        spectrum = spectrum_of(for_spectrum(full, weights, self._has_dips), weights, starts, self.trend)
        if self.finest:  # Neighbours share a value, and short stretches show only a part of what that adds.
            shared = np.vecdot(of_known[:, 1:], of_known[:, :-1]) / (np.vecdot(of_known, of_known) + 1e-30)
            shared = shared.clip(0, 0.5)[:, None]
            sides = 2.0 ** (self.finest + np.arange(scatter.dof.shape[1]))
            scatter = scatter._replace(
                variance=scatter.variance / (1 - 3 * shared / (1 + 2 * shared) / sides)
            )
        noise = fit_noise(
            scatter, spectrum, series.least_variance / series.fullness, self.finest, kin, self.n_parts
        )

        # A change may take a few steps, whose differences are no heavy tail of the noise.
        is_near = maximum_filter1d(starts, 1 if self.finest else 2 * _TRANSITION + 1, axis=1)
        roots = np.sqrt(np.minimum(weights[:, 1:], weights[:, :-1]), dtype=np.float32) * ~is_near[:, 1:]
        differences = np.diff(residuals).astype(np.float32) * roots
        n = np.count_nonzero(roots, axis=1, keepdims=True)
        tails = np.maximum(2 * kurtosis(differences, n) * 2**self.finest, series.least_kurtosis)
        slopes = None
        if self._times is not None:
            segments = Segments(starts, len(weights))
            offsets = segments.centred(self._times, weights)
            products, squares = (
                segments.sum(weights * offsets * each)
                for each in (segments.centred(series.values, weights), offsets)
            )
            usual = (segments.by_series(products) / segments.by_series(squares).clip(1e-9))[segments.row]
            each = (products + _PRIOR_SQUARES * usual) / (squares + _PRIOR_SQUARES)
            slopes = at(segments.spread(each), sampling.places[:, :-1].clip(max=weights.shape[1] - 1))
        skewness = squared_skewness(differences, n) * 2**self.finest
        return Fitted(of_known, noise, tails, skewness, slopes)

    def _by_key(self, terms: list[np.ndarray]) -> np.ndarray:
        """Return the running sums of (series or 1, step) as (term, part or 1, step + 1, member or 1).

        So what all members have at one step lies side by side, and is quick to look up.
        """
        n_members, n_parts = (1, 1) if len(terms[0]) == 1 else (self.n_members, self.n_parts)
        sums = np.zeros((len(terms), n_parts, terms[0].shape[1] + 1, n_members))
        for term, into in zip(terms, sums, strict=True):
            into[:, 1:] = term.reshape(n_members, n_parts, -1).transpose(1, 2, 0)
        return sums.cumsum(axis=2, out=sums)

    @cached_property
    def sums(self) -> np.ndarray:
        """Running sums of the weights and the values, and with a trend of t, t² and t × value."""
        series, sampling = self.series, self.series.sampling
        weights = sampling.unpack(series.weights)
        totals = sampling.unpack(series.weights * series.values)
        times = sampling.step_times - sampling.step_times.mean()
        of_lines = [weights * times, weights * times**2, totals * times] if self.trend else []
        return self._by_key([weights, totals, *of_lines])

    @cached_property
    def counts(self) -> np.ndarray:
        """Running counts of the values. Where their spacing is uneven, also running sums of their times."""
        sampling = self.series.sampling
        spacing = np.abs(sampling.differences(sampling.times))
        if spacing.max() < GAP:
            return self._by_key([sampling.observed])
        spacing = sampling.masked(np.where(spacing < GAP, 1, spacing))
        times = spacing.cumsum(axis=1) / sampling.mean(spacing).clip(1)  # in each series' mean spacing
        return self._by_key([sampling.unpack(times), sampling.observed])

    @cached_property
    def usual_weights(self) -> np.ndarray | None:
        """(series, 1) of the values that tell something, if there may be some that do not."""
        if not self.series.is_stuck.any():
            return None
        weights = self.series.weights
        return (np.vecdot(weights, weights) / weights.sum(axis=1).clip(1e-30))[:, None].clip(1e-30)
