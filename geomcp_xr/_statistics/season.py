"""The seasonal cycle in mean and in spread, fitted by least squares together with the segments (5)."""

from typing import NamedTuple

import numpy as np

from .outliers import without_spikes
from .series import Sampling, Segments

# One term is fitted for so many values, significant or not: many series show a cycle that one does not.
_VALUES_PER_TERM, _VALUES_PER_SPREAD_TERM = 20, 60
# Each further term must save so much deviance.
_TERM_PRICE = 4.0
# A term is left out if earlier ones explain all but this much of it. It would swing wide where data lack.
_LEAST_NOVELTY, _LEAST_NOVELTY_OF_FIRST = 0.05, 1e-4
# In mean sizes of the residuals: the most that one counts, and the least spread that a season is given.
_LARGEST, LEAST_SPREAD = 8.0, 0.3


class Season(NamedTuple):
    phase: np.ndarray  # (step,) from 0 to 1
    n_terms: int

    def harmonics(self) -> np.ndarray:
        """Return (term, step): the cosine and sine of the cycle, of its half, and so on."""
        term = np.arange(self.n_terms)[:, None]
        return np.cos(2 * np.pi * (term // 2 + 1) * self.phase - np.pi / 2 * (term % 2))


def nested_fit(terms: np.ndarray, values: np.ndarray, n: np.ndarray, values_per_term: int) -> np.ndarray:
    """Return the coefficients of as many leading terms as pay. `terms` is (series, term, place)."""
    sums = (terms @ values[:, :, None])[:, :, 0]
    gram, n_terms = terms @ terms.swapaxes(1, 2), terms.shape[1]
    inverse = np.zeros(gram.shape[:2])
    for i in range(n_terms):  # Gaussian elimination
        pivot, least = gram[:, i, i], _LEAST_NOVELTY if i > 1 else _LEAST_NOVELTY_OF_FIRST
        inverse[:, i] = (pivot > least * n[:, 0]) / pivot.clip(1e-200)
        shares = gram[:, i, i + 1 :] * inverse[:, i, None]
        sums[:, i + 1 :] -= shares * sums[:, i, None]
        gram[:, i + 1 :, i + 1 :] -= shares[:, :, None] * gram[:, None, i, i + 1 :]
    total, n_used = (values**2).sum(axis=1, keepdims=True), (inverse > 0).cumsum(axis=1)
    left = (total - (sums**2 * inverse).cumsum(axis=1)).clip(1e-14 * total + 1e-300)
    count, most = np.arange(1, n_terms + 1), np.maximum(n / 2, 2)
    allowed = (count >= np.minimum(2 + n // values_per_term // 2 * 2, n_terms)) & (n_used <= most)
    last = np.where(allowed, n * np.log(left) + _TERM_PRICE * n_used, np.inf).argmin(axis=1)
    inverse, coefficients = inverse * (count <= last[:, None] + 1), np.zeros_like(sums)
    for i in reversed(range(n_terms)):
        later = (gram[:, i, i + 1 :] * coefficients[:, i + 1 :]).sum(axis=1)
        coefficients[:, i] = (sums[:, i] - later) * inverse[:, i]
    return coefficients


def without_season(
    values: np.ndarray, sampling: Sampling, season: Season, starts: np.ndarray, trend: bool
) -> np.ndarray:
    """Take out the cycle in mean, and even out the residuals. Levels and lines stay as they are."""
    harmonics, times = season.harmonics(), sampling.times if trend else None
    # What the segments cannot explain of the values is fitted by what they cannot explain of the terms.
    layouts, segments = Segments(starts), Segments(starts, len(values))
    terms = np.stack([layouts.residuals(sampling.pack(wave[None]), times) for wave in harmonics], axis=1)

    def cycle(series: np.ndarray, values_per_term: int = _VALUES_PER_TERM) -> np.ndarray:
        coefficients = nested_fit(
            terms, segments.residuals(series, times), sampling.n_values, values_per_term
        )
        return sampling.pack(coefficients @ harmonics)

    rough = values - cycle(values)
    spikes = rough - without_spikes(rough, sampling)
    adjusted = values - cycle(values - spikes)
    residuals = segments.residuals(adjusted - spikes, times)
    sizes = (np.abs(residuals) / (sampling.mean(np.abs(residuals)) + 1e-200)).clip(max=_LARGEST)
    spread = 1 + cycle(sizes, _VALUES_PER_SPREAD_TERM)
    spread = (spread / sampling.mean(spread).clip(LEAST_SPREAD)).clip(LEAST_SPREAD)
    return adjusted + (residuals + spikes) * (1 / spread - 1)
