"""What a segmentation is judged by, beyond its Gaussian deviance: heavy tails, and its changes' price (8)."""

from typing import Any

import numpy as np
from scipy.special import gammaln

from .merging import joined
from .noise import Noise, gap_inflation, slow_variance
from .series import Sampling, Segments

# A change may spread over so many values on each side, whose innovations count up to so many mean sizes.
TRANSITION, LARGEST_IN_TRANSITION = 2, 2.0
# Laplace noise fits as well as Gaussian noise does whose variance is this many times its mean size squared.
LAPLACE = 2 * np.e / np.pi
# Beyond so many mean sizes the tails fall by a power, as Student's do.
POWER_TAIL = 10.0
# A shift of d standard deviations could lie at this many places over d².
VAGUENESS = 16.0
# In deviance: what a change pays for its further slope.
SLOPE_PRICE = 2.0


def with_heavy_tails(
    noise: Noise, values: np.ndarray, sampling: Sampling, starts: np.ndarray, own: np.ndarray, trend: bool
) -> Noise:
    """Allow for gaps, for Laplace's tails, and for the spreading of the changes that `own` marks."""
    residuals = Segments(starts).residuals(values, sampling.times if trend else None)
    # The slow part at a segment's start is one more innovation.
    slow = slow_variance(noise.phi, noise.theta)[:, None] + 1e-200
    both = np.array([noise.innovations, (residuals - noise.innovations) * starts / np.sqrt(slow)])
    squares = (both**2).sum(axis=(0, 2)) + 1e-200

    row, place = (each[:, None] for each in np.nonzero(own))
    near, lines = place + np.arange(-TRANSITION, TRANSITION + 1), values - residuals
    across = (lines[row, place] - lines[row, place - 1]) * np.where(near < place, 1, -1)
    way = residuals[row, near] * across
    usual = sampling.mean(np.abs(noise.innovations))
    most = np.where((way > 0) & (way < across**2), LARGEST_IN_TRANSITION * usual[row, 0], np.inf)
    both[:, row, near] = both[:, row, near].clip(-most, most)

    inflation = np.where(sampling.seen, gap_inflation(sampling, noise.phi[:, None], noise.theta[:, None]), 1)
    inflation = np.broadcast_to(inflation, values.shape)
    n, sizes = sampling.n_values[:, 0], np.abs([both[0] / np.sqrt(inflation), both[1]])
    far = POWER_TAIL * usual + 1e-200
    heavy = np.minimum(sizes, far) + far * np.log((sizes / far).clip(1))
    least = np.minimum(LAPLACE * heavy.sum(axis=(0, 2)) ** 2 / n, (sizes**2).sum(axis=(0, 2)))
    added = n * np.log((least + 1e-200) / squares) + np.log(inflation).sum(axis=1)
    return noise._replace(deviance=noise.deviance + added, innovations=both[0])


def change_price(left: Any, right: Any, variance: Any, trend: bool) -> Any:
    """Return what a change between segments of these moments pays for its size, less for its vague place."""
    square = np.maximum(joined(left, right)[1] / variance, 1e-9)
    n_places = left[0] * right[0] / (left[0] + right[0]) * np.minimum(VAGUENESS / square, 0.5)
    return np.log1p(square) + SLOPE_PRICE * trend - 2 * np.log1p(n_places)


def price(
    noise: Noise,
    values: np.ndarray,
    sampling: Sampling,
    starts: np.ndarray,
    own: np.ndarray,
    trend: bool,
    shortest: int,
) -> np.ndarray:
    """Return what each series pays for the changes that `own` marks."""
    segments, times, k = Segments(starts), sampling.times * trend, own.sum(axis=1)
    offsets, length = segments.centred(times), segments.length
    means = [segments.sum(each) / length for each in (values, times)]
    sums = [segments.sum(offsets * each) for each in (offsets, segments.centred(values), 0)]
    moments = np.array([length, *means, *sums])
    each = change_price(np.roll(moments, 1, axis=1), moments, noise.variance[segments.row], trend)
    free = np.maximum(sampling.n_values[:, 0] - (shortest - 1) * (k + 1) - 1, k)
    n_ways = gammaln(free + 1) - gammaln(k + 1) - gammaln(free - k + 1)
    return 2 * n_ways + segments.by_series(segments.head(own) * each)
