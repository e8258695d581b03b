"""The seasonal cycle, fitted by least squares together with the segments (3)."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .series import Sampling, Segments, at, by_step, running_sum
from .tuning import TUNING

# A term is left out if earlier ones explain all but this much of it. It would swing wide where data lack.
_LEAST_NOVELTY, _LEAST_NOVELTY_OF_FIRST = 0.05, 1e-4
# In fewer, an amplitude or a phase cannot be told from levels that come and go.
FEWEST_CYCLES = 2
# So many products of two terms are held at once.
_AT_ONCE = 2**21


@dataclass(frozen=True)
class Season:
    """One or several cycles. The first is the longest, and only its amplitude and phase may change."""

    times: tuple[np.ndarray, ...]  # (step,) in cycles
    n_terms: tuple[int, ...]

    @cached_property
    def _terms(self) -> np.ndarray:
        """(2, term) each term's cycle, and its number there. The slow terms of all cycles come first."""
        terms = [(cycle, term) for cycle, count in enumerate(self.n_terms) for term in range(count)]
        return np.transpose(sorted(terms, key=lambda pair: pair[1] // 2))

    @cached_property
    def harmonics(self) -> np.ndarray:
        """(term, step) the cosine and sine of a cycle, of its half, and so on."""
        cycle, term = self._terms[0], self._terms[1][:, None]
        return np.cos(
            2 * np.pi * (term // 2 + 1) * (np.array(self.times) % 1)[cycle] - np.pi / 2 * (term % 2)
        )

    @cached_property
    def quadrature(self) -> np.ndarray:
        """(2, term, term) from all coefficients to the first cycle's, as it is and a quarter turn later."""
        cycle, term = self._terms
        turn = np.diag(((cycle == 0) & (term % 2 == 1))[1:] * 1.0, -1)
        return np.array([np.diag((cycle == 0) * 1.0), turn - turn.T])

    @cached_property
    def cycles_before(self) -> np.ndarray:
        """(step + 1,) how many of the longest cycles lie before each step."""
        steps = np.abs(np.diff(self.times[0]))
        return np.r_[0, np.r_[steps, np.median(steps)].cumsum()]

    def are_long(self, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """Tell the stretches of steps that have an amplitude and a phase of their own."""
        return self.cycles_before[stop] - self.cycles_before[start] >= FEWEST_CYCLES - 0.05


class CycleFit(NamedTuple):
    """Each is (series, step)."""

    common: np.ndarray  # the cycle of the whole record
    departures: np.ndarray  # what each segment's own amplitude and phase add to it
    waves: np.ndarray  # (2, ...) the shapes of a change in amplitude and in phase


def _gram(harmonics: np.ndarray, sampling: Sampling) -> np.ndarray:
    """Return (series or 1, term, term) the terms' products, summed over the observed steps."""
    if not sampling.has_gaps:
        return (harmonics @ harmonics.T)[None]
    (n_terms, n_steps), (i, j) = harmonics.shape, np.triu_indices(len(harmonics))
    gram, width = np.zeros((len(sampling.places), n_terms, n_terms)), _AT_ONCE // len(i)
    for steps in (slice(first, first + width) for first in range(0, n_steps, width)):
        gram[:, i, j] += sampling.observed[:, steps] @ (harmonics[i, steps] * harmonics[j, steps]).T
    gram[:, j, i] = gram[:, i, j]
    return gram


def _explained_by_segments(
    harmonics: np.ndarray, sampling: Sampling, starts: np.ndarray, trend: bool
) -> np.ndarray:
    """Return the part of `_gram` that the segments' levels or lines explain."""
    segments = Segments(starts)
    steps = np.broadcast_to(sampling.pack(np.arange(starts.shape[1])[None]), starts.shape).ravel()
    shapes = [np.broadcast_to(sampling.seen, starts.shape) * 1.0]
    shapes += [segments.centred(sampling.times)] if trend else []
    explained = np.zeros((len(starts), len(harmonics), len(harmonics)))
    rank = np.arange(len(segments.row)) - segments.row.searchsorted(segments.row)
    for shape in shapes:
        rows = csr_array(
            (shape.ravel(), steps, np.r_[segments.first, starts.size]), (len(rank), starts.shape[1])
        )
        sums = np.zeros((len(starts), rank.max() + 1, len(harmonics)))
        sums[segments.row, rank] = rows @ harmonics.T / np.sqrt(segments.sum(shape**2).clip(1e-9))[:, None]
        explained += sums.swapaxes(1, 2) @ sums
    return explained


class Regression:
    """Fits as many leading harmonics as pay, to what the segments leave of some series."""

    def __init__(
        self, season: Season, sampling: Sampling, edges: np.ndarray, trend: bool, is_alone: bool = False
    ) -> None:
        """`edges` (series or 1, edge) part the segments. A lone series needs fewer terms."""
        self._values_per_term = TUNING.values_per_term * (2 if is_alone else 1)
        self._season, self._sampling = season, sampling
        self._starts, self._times = sampling.starts(edges), sampling.times if trend else None
        gram = _gram(season.harmonics, sampling)
        gram = gram - _explained_by_segments(season.harmonics, sampling, self._starts, trend)
        # Gram and Schmidt's process: row i of the basis combines the first terms to what is new in term i.
        self._basis = basis = np.zeros_like(gram)
        for i in range(gram.shape[1]):
            shares = basis[:, :i, :i] @ gram[:, :i, i, None]
            novelty = gram[:, i, i] - (shares**2).sum(axis=(1, 2))
            least = (_LEAST_NOVELTY if i > 1 else _LEAST_NOVELTY_OF_FIRST) * sampling.n_values[:, 0]
            basis[:, i, :i], basis[:, i, i] = -(shares.swapaxes(1, 2) @ basis[:, :i, :i])[:, 0], 1
            basis[:, i] *= ((novelty > least) / np.sqrt(novelty.clip(1e-30)))[:, None]

    def _residuals(self, values: np.ndarray) -> np.ndarray:
        return Segments(self._starts, len(values)).residuals(values, self._times)

    def _coefficients(self, values: np.ndarray, is_faint: bool) -> np.ndarray:
        n, basis, residuals = self._sampling.n_values, self._basis, self._residuals(values)
        sums = (basis @ (self._sampling.unpack(residuals) @ self._season.harmonics.T)[:, :, None])[:, :, 0]
        total, n_used = np.vecdot(residuals, residuals)[:, None], (basis.diagonal(0, 1, 2) > 0).cumsum(axis=1)
        left, count = (
            (total - (sums**2).cumsum(axis=1)).clip(1e-14 * total + 1e-300),
            np.arange(1, sums.shape[1] + 1),
        )
        fewest = np.minimum(2 + n // (self._values_per_term * (3 if is_faint else 1)) // 2 * 2, len(count))
        allowed = (count >= fewest) & (n_used <= np.maximum(n / 2, 2))
        last = np.where(allowed, n * np.log(left) + TUNING.term_price * n_used, np.inf).argmin(axis=1)[
            :, None
        ]
        sums *= count <= last + 1
        if is_faint:
            sums *= (1 - 2 * (last + 3) * total / n.clip(1) / (np.vecdot(sums, sums)[:, None] + 1e-300)).clip(
                0
            )
        return (sums[:, None] @ basis)[:, 0]

    def cycle(self, values: np.ndarray, is_faint: bool = False) -> np.ndarray:
        """Return the common cycle at the values' places.

        A faint one has fewer terms, and loses what chance gives.
        """
        return self._sampling.pack(self._coefficients(values, is_faint) @ self._season.harmonics)

    def fit(self, values: np.ndarray, edges: np.ndarray, weights: np.ndarray | None = None) -> CycleFit:
        """Return the cycle, with an amplitude and a phase between each two of (series or 1, edge) some edges.

        `weights` are those with which the level is to be tested. With them an edge may also move a little.
        """
        season, sampling, coefficients = self._season, self._sampling, self._coefficients(values, False)
        common = coefficients @ season.harmonics
        waves = shapes = coefficients @ season.quadrature.swapaxes(1, 2) @ season.harmonics
        if weights is not None:
            # Or a new amplitude would shift the quiet season, and so confirm itself as a step.
            shares = sampling.unpack(weights / weights.sum(axis=1, keepdims=True).clip(1e-9))
            shapes = waves - np.vecdot(waves, shares)[:, :, None]
        if edges.shape[1] == 2:
            return CycleFit(common, np.broadcast_to(0.0, common.shape), waves)
        multiples = self._multiples(
            edges, *map(self._residuals, (values - sampling.pack(common), *map(sampling.pack, waves)))
        )
        multiples *= season.are_long(edges[:, :-1], edges[:, 1:])

        def departures(edges: np.ndarray) -> np.ndarray:
            return by_step(multiples[0], edges) * shapes[0] + by_step(multiples[1], edges) * shapes[1]

        if weights is not None:
            edges = self._moved(edges, values - sampling.pack(common + departures(edges)), multiples, shapes)
        return CycleFit(common, departures(edges), waves)

    def _moved(
        self, edges: np.ndarray, rest: np.ndarray, multiples: np.ndarray, waves: np.ndarray
    ) -> np.ndarray:
        """Return where each series' level and cycle best change together, near the given edges."""
        sampling, n_steps, residuals = self._sampling, rest.shape[1], self._residuals(rest)
        reach, inner = int(n_steps / self._season.cycles_before[-1] / 4) + 2, edges[:, 1:-1]
        place, offsets = at(sampling.places, inner).clip(1, n_steps - 1), np.arange(-reach, reach)
        jump = at(rest - residuals, place) - at(rest - residuals, place - 1)
        steps = (inner[:, :, None] + offsets).clip(0, n_steps - 1).reshape(len(inner), -1)
        *near, left, seen = (
            at(each, steps).reshape(-1, inner.shape[1], 2 * reach)
            for each in (*waves, sampling.unpack(residuals), sampling.observed)
        )
        change = jump[:, :, None] + (np.diff(multiples)[..., None] * near).sum(axis=0)
        losses = (seen * change * (2 * left + np.where(offsets < 0, -change, change))).cumsum(axis=2)
        is_better = losses[:, :, reach - 1] - losses.min(axis=2) > TUNING.departure_price * sampling.mean(
            residuals**2
        )
        moves = (losses.argmin(axis=2) + 1 - reach) * (is_better & (inner < n_steps))
        return np.sort(edges + np.pad(moves, ((0, 0), (1, 1)))).clip(0, n_steps)

    def _multiples(
        self, edges: np.ndarray, residuals: np.ndarray, amplitude: np.ndarray, phase: np.ndarray
    ) -> np.ndarray:
        """Return (2, series, segment) how much of the two waves is in each segment's residuals."""
        sampling = self._sampling
        usual, places = sampling.mean(amplitude**2) + 1e-200, at(sampling.places, edges)
        pairs = (
            (amplitude, residuals),
            (phase, residuals),
            (amplitude, amplitude),
            (phase, phase),
            (amplitude, phase),
        )
        x, y, xx, yy, xy = (np.diff(at(running_sum(a * b), places)) / usual for a, b in pairs)
        xx, yy = xx + 1, yy + 1  # as if one more value had shown no difference
        multiples = np.array([yy * x - xy * y, xx * y - xy * x]) / (xx * yy - xy**2)
        # A departure that chance gave would shift the level of a quiet season, and so confirm a false change.
        explained = (multiples[0] * x + multiples[1] * y) * usual
        left = ((residuals**2).sum(axis=1, keepdims=True) - explained.sum(axis=1, keepdims=True)).clip(0)
        by_chance = TUNING.departure_price * left / sampling.n_values.clip(1)
        return multiples * (1 - (by_chance / np.maximum(explained, by_chance + 1e-300)) ** 2)
