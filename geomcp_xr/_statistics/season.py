"""The seasonal cycle in mean and in spread, fitted by least squares together with the segments (5)."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._twins import SCAN
from .outliers import without_spikes
from .series import Sampling, Segments, at, by_step, running_sum

# One term is fitted for so many values, significant or not: many series show a cycle that one does not.
VALUES_PER_TERM, VALUES_PER_SPREAD_TERM = 20, 60
# Each further term must save so much deviance.
TERM_PRICE = 4.0
# A term is left out if earlier ones explain all but this much of it. It would swing wide where data lack.
LEAST_NOVELTY, LEAST_NOVELTY_OF_FIRST = 0.05, 1e-4
# In mean sizes of the residuals: the most that one counts, and the least spread that a season is given.
LARGEST, LEAST_SPREAD = 8.0, 0.3
# Of values that are about 1: an exact fit leaves less, and its rounding says nothing of the spread.
NO_RESIDUAL = 1e-8
# In less than two cycles, a size or a timing cannot be told from levels that come and go.
FEWEST_QUARTERS = 8


@dataclass(frozen=True)
class Season:
    """One or several cycles. The first is the longest, and only its size and timing may change."""

    times: tuple[np.ndarray, ...]  # (step,) in cycles
    n_terms: tuple[int, ...]
    runs: np.ndarray

    @cached_property
    def _terms(self) -> np.ndarray:
        """(2, term) each term's cycle, and its number there. The slow terms of all cycles come first."""
        terms = [(cycle, term) for cycle, count in enumerate(self.n_terms) for term in range(count)]
        return np.transpose(sorted(terms, key=lambda own: own[1] // 2))

    @cached_property
    def phases(self) -> np.ndarray:
        """(step,) a number that steps share if they lie alike in every cycle. Days of a year have 730."""
        numbers = np.zeros(len(self.times[0]), np.int64)
        for time in self.times:
            numbers = np.unique(
                numbers * 2**30 + (time % 1 * 2**29).round().astype(int), return_inverse=True
            )[1]
        return numbers

    @cached_property
    def at_phases(self) -> np.ndarray:
        """(term, phase) the cosine and sine of a cycle, of its half, and so on."""
        cycle, term = self._terms[0], self._terms[1][:, None]
        times = np.array(self.times)[:, np.unique(self.phases, return_index=True)[1]] % 1
        return np.cos(2 * np.pi * (term // 2 + 1) * times[cycle] - np.pi / 2 * (term % 2))

    @cached_property
    def harmonics(self) -> np.ndarray:
        """(term, step)"""
        return self.at_phases.take(self.phases, axis=1)

    @cached_property
    def ways(self) -> np.ndarray:
        """(2, term, term) from all coefficients to the first cycle's, as it is and a quarter turn later."""
        cycle, term = self._terms
        turn = np.diag(((cycle == 0) & (term % 2 == 1))[1:] * 1.0, -1)
        return np.array([np.diag((cycle == 0) * 1.0), turn - turn.T])

    @cached_property
    def quarters(self) -> np.ndarray:
        """The step at which each quarter of the first cycle starts, and the number of steps."""
        return np.union1d(self.runs, np.flatnonzero(np.diff(np.floor(4 * self.times[0] + 1e-9))) + 1)

    @cached_property
    def quarters_before(self) -> np.ndarray:
        """(step + 1,) how many quarters lie mostly before each step."""
        return ((self.quarters[:-1] + self.quarters[1:] - 1) / 2).searchsorted(np.arange(self.runs[-1] + 1))

    def are_long(self, edges: np.ndarray) -> np.ndarray:
        """Tell the segments between some steps that have a size and a timing of their own."""
        return np.diff(self.quarters_before[edges]) >= FEWEST_QUARTERS


class CycleFit(NamedTuple):
    """`segments` and `quarters` hold a size and a timing, as multiples of the two `Season.ways`."""

    coefficients: np.ndarray  # (series, term)
    segments: np.ndarray  # (series, 2, segment) what each adds to the common cycle
    quarters: np.ndarray  # (series, 2, quarter) likewise (22), in the series' unit, and NaN without values
    lines: np.ndarray  # (2, series, segment) the levels at time 0, and the slopes


def nested_fit(terms: np.ndarray, values: np.ndarray, n: np.ndarray, values_per_term: int) -> np.ndarray:
    """Return the coefficients of as many leading terms as pay. `terms` is (series, term, place)."""
    sums = (terms @ values[:, :, None])[:, :, 0]
    gram, n_terms = terms @ terms.swapaxes(1, 2), terms.shape[1]
    inverse = np.zeros(gram.shape[:2])
    for i in range(n_terms):  # Gaussian elimination
        pivot, least = gram[:, i, i], LEAST_NOVELTY if i > 1 else LEAST_NOVELTY_OF_FIRST
        inverse[:, i] = (pivot > least * n[:, 0]) / pivot.clip(1e-200)
        shares = gram[:, i, i + 1 :] * inverse[:, i, None]
        sums[:, i + 1 :] -= shares * sums[:, i, None]
        gram[:, i + 1 :, i + 1 :] -= shares[:, :, None] * gram[:, None, i, i + 1 :]
    total, n_used = (values**2).sum(axis=1, keepdims=True), (inverse > 0).cumsum(axis=1)
    left = (total - (sums**2 * inverse).cumsum(axis=1)).clip(1e-14 * total + 1e-300)
    count, most = np.arange(1, n_terms + 1), np.maximum(n / 2, 2)
    allowed = (count >= np.minimum(2 + n // values_per_term // 2 * 2, n_terms)) & (n_used <= most)
    last = np.where(allowed, n * np.log(left) + TERM_PRICE * n_used, np.inf).argmin(axis=1)
    inverse, coefficients = inverse * (count <= last[:, None] + 1), np.zeros_like(sums)
    for i in reversed(range(n_terms)):
        later = (gram[:, i, i + 1 :] * coefficients[:, i + 1 :]).sum(axis=1)
        coefficients[:, i] = (sums[:, i] - later) * inverse[:, i]
    return coefficients


def _sums_between(values: np.ndarray, sampling: Sampling, edges: np.ndarray) -> np.ndarray:
    return np.diff(at(running_sum(values), at(sampling.places, edges)))


def _own_cycles(
    residuals: np.ndarray, ways: list[np.ndarray], sampling: Sampling, season: Season, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return `CycleFit.segments` and `quarters`, from what the segments leave of the values and the ways."""
    usual = sampling.mean(ways[0] ** 2) + 1e-200
    products = [way * residuals / usual for way in ways] + [way**2 / usual for way in ways]
    size, timing, xx, yy, xy = (
        _sums_between(own, sampling, edges) for own in (*products, ways[0] * ways[1] / usual)
    )
    xx, yy = xx + 1, yy + 1  # as if one more value had shown no difference
    segments = np.array([yy * size - xy * timing, xx * timing - xy * size]) / (xx * yy - xy**2)
    sums = np.array([_sums_between(own, sampling, season.quarters[None]) for own in products])
    is_seen = np.diff(sampling.places[:, season.quarters]) > 0
    weights = (sums[2:] + sampling.n_values / is_seen.sum(axis=1, keepdims=True)) / 2
    quarters = np.where(is_seen, np.sqrt(usual) * sums[:2] / weights, np.nan)
    return (segments * season.are_long(edges)).swapaxes(0, 1), quarters.swapaxes(0, 1)


def _scaled_lines(lines: np.ndarray, scale: np.ndarray, segments: Segments) -> np.ndarray:
    """Scale each slope as its segment's values are, and each jump as both sides', the shorter more so (5)."""
    length, own = segments.length, segments.sum(scale) / segments.length
    beside = (own * np.roll(length, 1) + np.roll(own, 1) * length) / (length + np.roll(length, 1))
    factor = np.where(segments.starts, segments.spread(beside), segments.spread(own))
    return lines[:, :1] + (np.diff(lines, prepend=lines[:, :1]) * factor).cumsum(axis=1)


def wave_coefficients(fit: CycleFit, season: Season) -> np.ndarray:
    """Return (3, series, term) those of the common cycle, and of its two ways."""
    return np.array([fit.coefficients, *np.einsum("ja,kba->kjb", fit.coefficients, season.ways)])


def waves_at_steps(fit: CycleFit, season: Season) -> np.ndarray:
    return np.einsum("kja,at->kjt", wave_coefficients(fit, season), season.harmonics)


def cycle_at_steps(fit: CycleFit, season: Season, edges: np.ndarray) -> np.ndarray:
    """Return (series, step) the cycle in mean, with each segment's size and timing."""
    cycle, *ways = waves_at_steps(fit, season)
    return cycle + sum(by_step(fit.segments[:, k], edges) * way for k, way in enumerate(ways))


@SCAN.twin()
def without_season(
    values: np.ndarray, sampling: Sampling, season: Season, edges: np.ndarray, trend: bool
) -> tuple[np.ndarray, CycleFit]:
    """Take out the cycle in mean, and even out the spread (5)."""
    harmonics, times, starts = season.harmonics, sampling.times if trend else None, sampling.starts(edges)
    waves, segments = [sampling.pack(wave[None]) for wave in harmonics], Segments(starts, len(values))
    # What the segments cannot explain of the values is fitted by what they cannot explain of the terms.
    terms = np.stack([Segments(starts, len(wave)).residuals(wave, times) for wave in waves], axis=1)

    def fitted(series: np.ndarray) -> np.ndarray:
        return nested_fit(terms, segments.residuals(series, times), sampling.n_values, VALUES_PER_TERM)

    rough = values - sampling.pack(fitted(values) @ harmonics)
    spikes = rough - without_spikes(rough, sampling)
    coefficients = fitted(values - spikes)
    left = segments.residuals(values - spikes - sampling.pack(coefficients @ harmonics), times)
    ways = [segments.residuals(sampling.pack(coefficients @ way.T @ harmonics), times) for way in season.ways]
    fit = CycleFit(coefficients, *_own_cycles(left, ways, sampling, season, edges), np.zeros(0))

    adjusted = values - sampling.pack(cycle_at_steps(fit, season, edges))
    residuals = segments.residuals(adjusted - spikes, times)
    fit = fit._replace(lines=segments.lines_between(adjusted - spikes, times, at(sampling.places, edges)))
    sizes = (np.abs(residuals) / (sampling.mean(np.abs(residuals)) + NO_RESIDUAL)).clip(max=LARGEST)
    # Segments would leave the spread adrift in a season that they cut out of every year.
    sizes, *waves = ((own - sampling.mean(own)) * sampling.seen for own in (sizes, *waves))
    spread = nested_fit(np.stack(waves, axis=1), sizes, sampling.n_values, VALUES_PER_SPREAD_TERM)
    spread = 1 + sampling.pack(spread @ harmonics)
    scale = 1 / (spread / sampling.mean(spread).clip(LEAST_SPREAD)).clip(LEAST_SPREAD)
    lines = _scaled_lines(adjusted - spikes - residuals, scale, segments)
    return (lines + (residuals + spikes) * scale) * sampling.seen, fit
