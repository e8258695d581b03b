"""Telling noise from changes: the segmentation within which a series' noise is measured (10, 11)."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from .merging import merged
from .noise_models import deviances
from .series import Segments, running_sum
from .spectrum import for_spectrum
from .tuning import TUNING

# Laplace noise fits as well as Gaussian noise does whose variance is this many times its mean size squared.
_LAPLACE = 2 * np.e / np.pi
# A shift of d standard deviations could lie at this many places over d².
_PLACES = 16.0
# In deviance: what a change pays for its further slope.
_SLOPE_PENALTY = 3.0
# In deviance: no one change counts for more in telling stairs from a drift, and it takes over two.
_DECISIVE = 3.0


class Candidates(NamedTuple):
    """Series that may have changes of their own.

    The first four are (series, place), and the others (series,).
    """

    values: np.ndarray
    weights: np.ndarray
    times: np.ndarray | None  # if the segments are lines
    known: np.ndarray  # marks the starts that are certain
    least_variance: np.ndarray
    margin: np.ndarray
    has_dips: np.ndarray  # in its weights

    def take(self, rows: np.ndarray | slice) -> "Candidates":
        return Candidates._make(None if each is None else each[rows] for each in self)

    def residuals(self, starts: np.ndarray) -> np.ndarray:
        return Segments(starts).residuals(self.values, self.times, self.weights)


class _Misfit(NamedTuple):
    """Each is (series,)."""

    deviance: np.ndarray
    variance: np.ndarray  # of the residuals
    finest: np.ndarray  # and that at the finest scale


def _fit(series: Candidates, starts: np.ndarray) -> _Misfit:
    residuals, weights, least = series.residuals(starts), series.weights, series.least_variance
    n = np.count_nonzero(weights, axis=1).clip(1)
    # Where the differences have heavy tails, Laplace's distribution fits them better than the normal one.
    sizes = np.abs(np.diff(residuals)) * np.sqrt(np.minimum(weights[:, 1:], weights[:, :-1]))
    squares = np.vecdot(sizes, sizes) / n + least
    gain = np.log(squares / (_LAPLACE * (sizes.sum(axis=1) / n) ** 2 + least))
    deviance = deviances(for_spectrum(residuals, weights, series.has_dips), weights, least[:, None])[1]
    deviance -= n * gain.clip(0)
    return _Misfit(deviance, np.vecdot(residuals * weights, residuals) / n + least, squares / 2)


def _best_placed(series: Candidates, starts: np.ndarray) -> np.ndarray:
    """Move each start to where it fits best, between the middles of its two segments."""
    segments, place = Segments(starts), np.arange(starts.size).reshape(starts.shape)
    level, slope = segments.lines(series.values, series.times, series.weights)
    # Each place is given the number of the segment that might start there.
    number = segments.spread(np.arange(len(level))) + (
        place >= segments.spread(segments.first + segments.length // 2)
    )
    before, after = (
        level.take(each, mode="clip")
        + (0 if series.times is None else slope.take(each, mode="clip") * series.times)
        for each in (number - 1, number)
    )
    losses = running_sum(series.weights * (after - before) * (2 * series.values - before - after))[:, :-1]
    first = np.flatnonzero(np.diff(number := number.ravel(), prepend=-1))
    least = np.minimum.reduceat(losses := losses.ravel(), first).repeat(np.diff(first, append=starts.size))
    best = np.flatnonzero(losses == least)
    best = best[np.diff(number[best], prepend=-1) > 0]
    is_own = np.append(~series.known.ravel()[segments.first], False)
    starts = series.known.copy()
    starts.flat[best[is_own[number[best]]]] = True
    return starts


def _are_drifting(series: Candidates, starts: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Tell the series in which a slope from the middle of one level to the next mostly beats the step."""
    segments, place = Segments(starts), np.arange(starts.size)
    levels, middles = (
        segments.means(series.values, series.weights),
        segments.first + (segments.length - 1) / 2,
    )
    values, weights = series.values.ravel(), series.weights.ravel()
    residuals = values - levels.repeat(segments.length)
    slopes = 2 * TUNING.drifting * (np.interp(place, middles, levels) - levels.repeat(segments.length))
    gains = weights * slopes * (2 * residuals - slopes)
    at_each = np.add.reduceat(gains, np.ceil(middles).astype(int))[:-1] / variance[segments.row[1:]]
    is_own = ~series.known.ravel()[segments.first[1:]]
    return (
        np.bincount(segments.row[1:], at_each.clip(-_DECISIVE, _DECISIVE) * is_own, len(starts))
        > 2 * _DECISIVE
    )


def own_starts(series: Candidates, vagueness: float) -> np.ndarray:
    """Mark the starts of the finest segmentation that beats all coarser ones by the margin (11)."""
    (n_series, n_places), n = series.values.shape, np.count_nonzero(series.weights, axis=1)
    chosen, shortest = series.known.copy(), TUNING.shortest
    least = np.full(n_series, np.inf)
    n_chosen = np.zeros(n_series)

    def offer(rows: np.ndarray, starts: np.ndarray, cost: np.ndarray, counts: np.ndarray) -> None:
        margins = (np.sqrt(np.abs(n_chosen[rows] - counts)) - 0.5).clip(0)
        wins = cost < least[rows] + series.margin[rows] * margins
        chosen[rows[wins]] = starts[wins]
        least[rows[wins]] = cost[wins]
        n_chosen[rows[wins]] = counts[wins]

    whole = _fit(series, series.known)
    earlier = np.zeros(n_series, int)
    has_lines = series.times is not None
    scaled = series.values / np.sqrt(whole.finest)[:, None]
    for places, added, span in merged(scaled, series.weights, series.times, series.known, shortest):
        counts = np.bincount(row := places // n_places, minlength=n_series)
        rows, earlier = np.flatnonzero((counts != earlier) & (counts > 0)), counts
        if not len(rows):
            continue
        starts, some, k = series.known.copy(), series.take(rows), counts[rows]
        starts.flat[places] = True
        fit = _fit(some, starts := _best_placed(some, starts[rows]))
        factor = np.ones(n_series)
        # A change pays for its size, and less if it could as well lie at many places.
        factor[rows] = whole.finest[rows] / fit.variance
        square = (added * factor[row]).clip(1e-9)
        each = np.log1p(square) - vagueness * np.log1p(span * np.minimum(_PLACES / square, 0.5))
        free = np.maximum(n[rows] - (shortest - 1) * (k + 1) - 1, k)
        penalty = (
            2 * (gammaln(free + 1) - gammaln(k + 1) - gammaln(free - k + 1)) + _SLOPE_PENALTY * has_lines * k
        )
        saved = whole.deviance[rows] - fit.deviance
        if has_lines:  # They can follow smooth noise, such as the floods of a river, but leave it smooth.
            saved *= (2 * fit.finest / fit.variance).clip(max=1) ** 4
        else:
            saved[_are_drifting(some, starts, fit.variance)] = -np.inf
        offer(rows, starts, penalty + np.bincount(row, each, n_series)[rows] - saved, k)
    offer(np.arange(n_series), series.known, *np.zeros((2, n_series)))
    return chosen
