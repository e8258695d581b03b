"""Values without their cycle, and weights under which no outlier or wild stretch counts for much."""

from typing import NamedTuple

import numpy as np

from .outliers import kurtosis, outliers_of, white_noise, without_spikes
from .preparing import Axis, Series
from .regression import CycleFit, Regression
from .series import Sampling, Segments
from .spread import are_stuck, innovations, local_spread, log_sizes, seasonal_spread
from .tuning import TUNING

# Outliers are looked for in a series whose excess kurtosis passes this, or whose spikes were drawn in by so
# many standard deviations more often than once in so many values, which Gaussian noise seldom does.
_HEAVY, _LARGE_SPIKE, _BY_CHANCE = 0.5, 1.2, 2000
# The weights are believed as much as differences whose log spreads have this sum of squares.
_TRUST_IN_WEIGHTS = 14.0

# The weight of a value that tells nothing.
NO_SAY = np.float32(1e-4)


class Weighted(NamedTuple):
    """The first three are (series, place), and the numbers (series, 1)."""

    values: np.ndarray
    weights: np.ndarray  # inverse variances, and 0 after the last value
    is_stuck: np.ndarray  # such values say nothing of the noise
    least_variance: np.ndarray  # that rounding, or one more of its rare events, would give a series
    least_kurtosis: np.ndarray
    fullness: np.ndarray  # its mean variance over what the weights say, which favour no quiet stretch
    bound: np.ndarray  # the size of a normal value that is as rare as its outliers are
    sampling: Sampling

    @classmethod
    def plain(cls, values: np.ndarray, weights: np.ndarray, sampling: Sampling) -> "Weighted":
        """For values of about 1 that need no care."""
        weights, ones = np.broadcast_to(weights, values.shape), np.ones((len(values), 1))
        return cls(
            values,
            weights,
            np.zeros(values.shape, bool),
            1e-6 * ones,
            0 * ones,
            ones,
            np.inf * ones,
            sampling,
        )

    def take(self, rows: np.ndarray | slice) -> "Weighted":
        return Weighted._make([*(each[rows] for each in self[:-1]), self.sampling.take(rows)])

    def stacked(self, other: "Weighted") -> "Weighted":
        sampling = Sampling.stacked([self.sampling, other.sampling], [len(self.values), len(other.values)])
        return Weighted._make([*map(np.vstack, zip(self[:-1], other[:-1], strict=True)), sampling])


class Steadied(NamedTuple):
    series: Weighted
    unit: np.ndarray  # (series, 1) the white noise, for which 1 stands in the values
    sizes: np.ndarray  # (series, place) the log sizes of the differences, without their cycle
    kurtosis: np.ndarray  # (series, 1) of the values as they came
    cycle: CycleFit | None
    is_silent: np.ndarray  # (series, place) in a season of mostly equal values, such as a dry one


def _differences(
    series: Series, values: np.ndarray, edges: np.ndarray, trend: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the differences of a series without its cycle, and the unbroken line that is no part of them.

    Equal values differ by 0, whatever was taken from them.
    """
    sampling, lines = series.sampling, np.zeros((1, 1))
    differences = sampling.differences(values)
    is_tie = (
        np.abs(differences if values is series.values else sampling.differences(series.values))
        <= 3 * series.resolution
    )
    if trend:
        segments = Segments(sampling.starts(edges), len(values))
        slopes = segments.slopes(segments.centred(values), segments.centred(sampling.times))
        rises = segments.spread(slopes * (segments.length > TUNING.shortest)) * sampling.differences(
            sampling.times
        )
        differences -= rises
        lines = sampling.masked(rises.cumsum(axis=1))
    differences *= ~is_tie & (np.abs(differences) > 3 * series.resolution)
    return differences, lines


def _of_pairs(spread: np.ndarray, sampling: Sampling) -> np.ndarray:
    return np.sqrt((spread**2 + sampling.shifted(spread, -1) ** 2) / 2)


def _borne_out(spread: np.ndarray, differences: np.ndarray, sampling: Sampling) -> np.ndarray:
    """Raise the spread that weights imply to the power, up to 1, that each series' differences show.

    CNVkit's weights, for one, follow the bins' sizes, of which the noise may know little.
    """
    is_used, implied = differences != 0, np.log(_of_pairs(spread, sampling))
    centred = (
        implied - (implied * is_used).sum(1, keepdims=True) / is_used.sum(1, keepdims=True).clip(1)
    ) * is_used
    excess = np.log(np.abs(differences) + ~is_used) - implied
    power = 1 + np.vecdot(centred, excess) / (np.vecdot(centred, centred) + _TRUST_IN_WEIGHTS)
    return np.asarray(spread ** power.clip(0, 1)[:, None], np.float32)


def steadied(
    series: Series, axis: Axis, edges: np.ndarray, cycle_edges: np.ndarray, is_pool: bool
) -> Steadied:
    """Both kinds of edges are (series or 1, edge).

    They part the known segments, and the stretches of like cycle.

    The series of a pool are taken to have like outliers.
    """
    values, sampling, n = series.values, series.sampling, series.sampling.n_values.clip(1)
    if regression := axis.cycles and Regression(axis.cycles, sampling, edges, axis.trend, not is_pool):
        first = regression.fit(values, cycle_edges)
        values = values - (rough := sampling.pack(first.common + first.departures))
    differences, lines = _differences(series, values, edges, axis.trend)
    given = np.ones((1, 1), np.float32)  # the spread that the steps' weights imply
    if axis.weights is not None:
        given = _borne_out(sampling.pack(axis.weights[None]).clip(1e-12) ** -0.5, differences, sampling)
        differences /= _of_pairs(given, sampling)
    sizes = np.abs(differences)
    noise, is_tie = white_noise(sizes, 3 * series.resolution), sizes == 0

    logs = log_sizes(np.abs(innovations(differences, sampling)), sampling, noise)
    usual, spread = sampling.mean(logs) + np.float32(1e-6), np.ones((1, 1), np.float32)
    if axis.cycles is not None:
        # Segments would leave the spread adrift in a season that they cut out of every year.
        cycle = Regression(axis.cycles, sampling, axis.runs[None, [0, -1]], False, not is_pool).cycle(
            logs, is_faint=True
        )
        cycle = sampling.masked(cycle - sampling.mean(cycle)).astype(np.float32)
        logs, spread = logs - cycle, seasonal_spread(cycle, usual, sampling)
    is_silent = np.broadcast_to(spread <= TUNING.least_spread, values.shape)
    is_silent = is_silent & (
        2 * (is_silent & is_tie).sum(axis=1, keepdims=True) > is_silent.sum(axis=1, keepdims=True)
    )
    local = local_spread(logs, usual, sampling)
    is_stuck = are_stuck(is_tie, sampling) | is_silent
    spread, is_live = spread * np.maximum(local, 1), (~is_stuck).astype(np.float32)
    fullness = (sampling.mean(np.minimum(local, 1) ** 2 * is_live) / sampling.mean(is_live).clip(1e-9)).clip(
        1e-3
    )

    # Beside a dry season, rain is rare but no lighter.
    spread = np.where(is_silent.any(axis=1, keepdims=True), spread.clip(1), spread)
    raw, tails = (values - lines) / noise, 2 * kurtosis(sizes / (noise * spread), n)
    weights = sampling.masked(1 / (spread * given) ** 2)
    if axis.weights is not None:  # a quiet value is no outlier for differing from noisy ones around it
        beside = np.minimum(sampling.shifted(given, -1), sampling.shifted(given, 1))
        spread = spread * np.maximum(given, np.maximum(beside, sampling.mean(given) / 2))
    values, bound = without_spikes(raw, sampling, spread), np.full(tails.shape, np.inf)
    is_heavy = np.maximum(tails, is_pool * np.median(tails)) > _HEAVY
    n_spikes = np.count_nonzero(np.abs(raw - values) > _LARGE_SPIKE * spread, axis=1, keepdims=True)
    if len(heavy := np.flatnonzero(is_heavy | (n_spikes > n // _BY_CHANCE))):
        values[heavy], trust, bound[heavy] = outliers_of(
            values[heavy], raw[heavy], sampling.take(heavy), spread[heavy], is_pool * len(raw)
        )
        weights[heavy] *= trust
    values += lines / noise
    weights[is_silent] *= NO_SAY
    fit = None
    if regression:  # once more, without the outliers
        fit = regression.fit(values * noise + rough, cycle_edges, weights)
        values += (rough - sampling.pack(fit.common + fit.departures)) / noise
        weights = weights if fit.clarity is None else weights * sampling.pack(fit.clarity)

    smallest = np.where(is_tie, np.inf, sizes).min(axis=1, keepdims=True)
    least_variance = np.maximum(series.resolution**2, np.nan_to_num(smallest, posinf=0) ** 2 / n) / noise**2
    of_ties = 2 * (n / (np.count_nonzero(sizes, axis=1, keepdims=True) + 1) - 3).clip(0)
    weighted = Weighted(values, weights, is_stuck, least_variance, of_ties, fullness, bound, sampling)
    return Steadied(weighted, noise, logs, tails, fit, is_silent)
