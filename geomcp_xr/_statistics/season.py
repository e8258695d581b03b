"""The seasonal cycle in mean and in spread, fitted by least squares together with the segments (5)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .outliers import without_spikes
from .series import Sampling, Segments

# One term is fitted for so many values, significant or not: many series show a cycle that one does not.
VALUES_PER_TERM, VALUES_PER_SPREAD_TERM = 20, 60
# Each further term must save so much deviance.
TERM_PRICE = 4.0
# A term is left out if earlier ones explain all but this much of it. It would swing wide where data lack.
LEAST_NOVELTY, LEAST_NOVELTY_OF_FIRST = 0.05, 1e-4
# In mean sizes of the residuals: the most that one counts, and the least spread that a season is given.
LARGEST, LEAST_SPREAD = 8.0, 0.3


@dataclass(frozen=True)
class Season:
    phase: np.ndarray  # (step,) from 0 to 1
    n_terms: int

    @cached_property
    def harmonics(self) -> np.ndarray:
        """(term, step) the cosine and sine of the cycle, of its half, and so on."""
        term = np.arange(self.n_terms)[:, None]
        return np.cos(2 * np.pi * (term // 2 + 1) * self.phase - np.pi / 2 * (term % 2))

    @cached_property
    def products(self) -> np.ndarray:
        return np.einsum("at,bt->ab", self.harmonics, self.harmonics)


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


def without_season(
    values: np.ndarray, sampling: Sampling, season: Season, starts: np.ndarray, trend: bool
) -> np.ndarray:
    """Take out the cycle in mean, and even out the residuals. Levels and lines stay as they are."""
    harmonics, times = season.harmonics, sampling.times if trend else None
    waves, segments = [sampling.pack(wave[None]) for wave in harmonics], Segments(starts, len(values))
    # What the segments cannot explain of the values is fitted by what they cannot explain of the terms.
    terms = np.stack([Segments(starts, len(wave)).residuals(wave, times) for wave in waves], axis=1)

    def cycle(series: np.ndarray) -> np.ndarray:
        coefficients = nested_fit(
            terms, segments.residuals(series, times), sampling.n_values, VALUES_PER_TERM
        )
        return sampling.pack(coefficients @ harmonics)

    rough = values - cycle(values)
    spikes = rough - without_spikes(rough, sampling)
    adjusted = values - cycle(values - spikes)
    residuals = segments.residuals(adjusted - spikes, times)
    sizes = (np.abs(residuals) / (sampling.mean(np.abs(residuals)) + 1e-200)).clip(max=LARGEST)
    # Segments would leave the spread adrift in a season that they cut out of every year.
    sizes, *waves = ((own - sampling.mean(own)) * sampling.seen for own in (sizes, *waves))
    spread = nested_fit(np.stack(waves, axis=1), sizes, sampling.n_values, VALUES_PER_SPREAD_TERM)
    spread = 1 + sampling.pack(spread @ harmonics)
    spread = (spread / sampling.mean(spread).clip(LEAST_SPREAD)).clip(LEAST_SPREAD)
    return adjusted + (residuals + spikes) * (1 / spread - 1)
