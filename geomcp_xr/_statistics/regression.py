"""The seasonal cycle, fitted by least squares together with the segments (3)."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .cycles import Cycles
from .series import Sampling, Segments, at, by_step, running_sum
from .terms import OrthonormalTerms, gram_of
from .tuning import TUNING

# In χ²: an edge of the cycle moves if it fits so much better elsewhere, or the level steps by so much there.
_CLEAR = 4.0


class CycleFit(NamedTuple):
    """Each is (series, step)."""

    common: np.ndarray  # the cycle of the whole record
    departures: np.ndarray  # what each segment's own amplitude and phase add to it
    waves: np.ndarray  # (2, ...) the shapes of a change in amplitude and in phase
    # (series, step) below 1 near an edge, where the new cycle hides the new level. Such steps cannot place
    # it.
    clarity: np.ndarray | None = None
    edges: np.ndarray | None = None  # (series, edge) after their moves


def _explained_by_segments(
    harmonics: np.ndarray, sampling: Sampling, starts: np.ndarray, trend: bool
) -> np.ndarray:
    """Return the part of the harmonics' products that the segments' levels or lines explain."""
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


def _departures(multiples: np.ndarray, waves: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return (series, step) the sum of two waves, each times its multiple in the step's segment."""
    return np.asarray(by_step(multiples[0], edges) * waves[0] + by_step(multiples[1], edges) * waves[1])


class Regression:
    """Fits as many leading harmonics as pay, to what the segments leave of some series."""

    def __init__(
        self, cycles: Cycles, sampling: Sampling, edges: np.ndarray, trend: bool, is_alone: bool = False
    ) -> None:
        """`edges` (series or 1, edge) part the segments. A lone series needs fewer terms."""
        self._values_per_term = TUNING.values_per_term * (2 if is_alone else 1)
        self._cycles, self._sampling = cycles, sampling
        self._starts, self._times = sampling.starts(edges), sampling.times if trend else None
        gram = gram_of(cycles.harmonics, sampling.observed if sampling.has_gaps else None)
        gram = gram - _explained_by_segments(cycles.harmonics, sampling, self._starts, trend)
        self._terms = OrthonormalTerms(gram, sampling.n_values)

    def _residuals(self, values: np.ndarray) -> np.ndarray:
        return Segments(self._starts, len(values)).residuals(values, self._times)

    def _coefficients(self, values: np.ndarray, is_faint: bool) -> np.ndarray:
        residuals = self._residuals(values)
        products = self._sampling.unpack(residuals) @ self._cycles.harmonics.T
        total = np.vecdot(residuals, residuals)
        values_per_term = self._values_per_term * (3 if is_faint else 1)
        return self._terms.coefficients(products, total[:, None], values_per_term, shrinks=is_faint)

    def cycle(self, values: np.ndarray, is_faint: bool = False, at_all_steps: bool = False) -> np.ndarray:
        """Return the common cycle at the values' places.

        A faint one has fewer terms, and is shrunk by what chance would give.
        """
        cycle = self._coefficients(values, is_faint) @ self._cycles.harmonics
        return cycle if at_all_steps else self._sampling.pack(cycle)

    def fit(self, values: np.ndarray, edges: np.ndarray, weights: np.ndarray | None = None) -> CycleFit:
        """Return the cycle, with an amplitude and a phase between each two of (series or 1, edge) some edges.

        `weights` are those with which the level is to be tested. With them an edge may also move a little.
        """
        cycles, sampling, without_departures = self._cycles, self._sampling, values
        # A change within a cycle leaves a kink in the common one, which a second fit takes out.
        for _ in range(2):
            coefficients = self._coefficients(without_departures, False)
            common = coefficients @ cycles.harmonics
            waves = shapes = coefficients @ cycles.quadrature.swapaxes(1, 2) @ cycles.harmonics
            if edges.shape[1] == 2:
                return CycleFit(common, np.broadcast_to(0.0, common.shape), waves)
            if weights is not None:
                # Or a new amplitude would shift the quiet season, and so confirm itself as a step.
                shares = sampling.unpack(weights / weights.sum(axis=1, keepdims=True).clip(1e-9))
                shapes = waves - np.vecdot(waves, shares)[:, :, None]
            multiples = self._multiples(
                edges, *map(self._residuals, (values - sampling.pack(common), *map(sampling.pack, waves)))
            )
            multiples *= cycles.are_long(edges[:, :-1], edges[:, 1:])
            departures = _departures(multiples, shapes, edges)
            without_departures = values - sampling.pack(departures)
        if weights is None:
            return CycleFit(common, departures, waves)
        edges, clarity = self._moved(edges, without_departures - sampling.pack(common), multiples, shapes)
        return CycleFit(common, _departures(multiples, shapes, edges), waves, clarity, edges)

    def _moved(
        self, edges: np.ndarray, rest: np.ndarray, multiples: np.ndarray, waves: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return where each series' level and cycle best change together, near the edges, and `clarity`."""
        sampling, n_steps, residuals = self._sampling, rest.shape[1], self._residuals(rest)
        reach, inner = int(self._cycles.period / 4) + 2, edges[:, 1:-1]
        place = at(sampling.places, inner).clip(1, n_steps - 1)
        offsets = np.arange(-reach, reach)
        jump = at(rest - residuals, place) - at(rest - residuals, place - 1)
        steps = (inner[:, :, None] + offsets).clip(0, n_steps - 1).reshape(len(inner), -1)
        *near, left, seen = (
            at(each, steps).reshape(-1, inner.shape[1], 2 * reach)
            for each in (*waves, sampling.unpack(residuals), sampling.observed)
        )
        change = jump[:, :, None] + (np.diff(multiples)[..., None] * near).sum(axis=0)
        losses = (seen * change * (2 * left + np.where(offsets < 0, -change, change))).cumsum(axis=2)
        variance = sampling.mean(residuals**2) + 1e-30
        chances = np.exp((losses.min(axis=2, keepdims=True) - losses) / (2 * variance[:, :, None])).cumsum(
            axis=2
        )
        median = (chances < chances[:, :, -1:] / 2).sum(axis=2)
        is_step = (inner < n_steps) & (jump**2 > _CLEAR * variance)
        is_better = (inner < n_steps) & (losses[:, :, reach - 1] - losses.min(axis=2) > _CLEAR * variance)
        moves = np.select([is_step, is_better], [median, losses.argmin(axis=2)], reach - 1) + 1 - reach

        clarity = np.ones(rest.shape, np.float32)
        shares = np.where(is_step[:, :, None], change**2 / (jump[:, :, None] ** 2 + 1e-30), 1).clip(1e-3, 1)
        np.minimum.at(clarity, (np.arange(len(rest))[:, None], steps), shares.reshape(len(rest), -1))
        return np.sort(edges + np.pad(moves, ((0, 0), (1, 1)))).clip(0, n_steps), clarity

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
        by_chance = TUNING.departure_penalty * left / sampling.n_values.clip(1)
        return multiples * (1 - (by_chance / np.maximum(explained, by_chance + 1e-300)) ** 2)
