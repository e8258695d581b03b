"""What the mean of z² over many series is like without a change (18)."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._statistics.noise import Noise, on_rungs
from ..._statistics.noise_models import slow_scatters
from ..._statistics.tuning import TUNING

# A scale's correlations start from those of the one before, which are worth so many pairs of windows.
# Few series show them less well, which adds the second number over theirs.
_PRIOR_PAIRS, _FOR_FEW = 10.0, 200.0
# What the models' slow noise adds to the white one at the widest scale.
_RATIOS = np.geomspace(0.05, 1e7, 64)


class Sample(NamedTuple):
    """Windows of one scale that do not overlap."""

    z: np.ndarray  # (part, window, series) weighted so that its squares add up to the mean square
    is_used: np.ndarray  # (part, window) false where the segments have no room for it
    n_series: np.ndarray  # (part,)
    unit: np.ndarray  # (part,) the variance for which 1 stands in z


class Null(NamedTuple):
    """Each is (part, rung) or (window,)."""

    error: np.ndarray  # the variance of the log of the pool's noise
    second: np.ndarray  # the mean square of the series' correlations with each other
    third: np.ndarray  # and their mean product round a triangle

    def by_chance(self, mean_square: np.ndarray, n_series: np.ndarray) -> np.ndarray:
        """Return minus the log of the chance of a larger one.

        It is that of a shifted gamma variable with the same variance and skewness, by the saddle point.
        """
        variance = 2 * (self.second + 1 / n_series)
        third = np.minimum(self.third, self.second**1.5) + (3 * self.second + 1 / n_series) / n_series
        scale = (4 * third / variance).clip(variance)
        shape, excess = variance / scale**2, (mean_square - 1).clip(0) * scale / variance
        return shape * (excess - np.log1p(excess)) + np.log1p(np.sqrt(2 * np.pi * shape) * excess)

    def score(self, mean_square: np.ndarray, n_series: np.ndarray) -> np.ndarray:
        """Judge mean squares against chance and the error of the noise together."""
        ratio = mean_square.clip(1 + 1e-9)
        of_chance = self.by_chance(ratio, n_series)
        of_error = np.log(ratio) ** 2 / (2 * self.error)
        # The likeliest way to this ratio is that the error makes about so much of its log.
        share = of_chance / (of_chance + of_error)
        return np.minimum(self.by_chance(ratio ** (1 - share), n_series) + share**2 * of_error, of_chance)


def median_of(values: np.ndarray, is_used: np.ndarray) -> np.ndarray:
    """Return (part,) from (part, window), and 1 for a part without windows."""
    ordered = np.sort(np.where(is_used, values, np.inf))
    middle = (is_used.sum(axis=1) - 1).clip(0) // 2
    return np.nan_to_num(ordered[np.arange(len(middle)), middle], posinf=1)


def _correlations(z: np.ndarray, n_windows: np.ndarray, n_series: np.ndarray) -> np.ndarray:
    """Return `Null.second` and `third` from (part, window, series), with a mean square of about 1."""
    lengths, has_few_series = np.vecdot(z, z), z.shape[2] < z.shape[1]
    products = z.swapaxes(1, 2) @ z if has_few_series else z @ z.swapaxes(1, 2)
    # These are sums over windows that all differ, so that no window is compared with itself.
    squares = (np.vecdot(z @ products, z) if has_few_series else np.vecdot(products, products)) - lengths**2
    cubes = ((products @ products) * products).sum(axis=(1, 2))
    cubes -= (lengths**3 + 3 * lengths * squares).sum(axis=1)
    pairs = (n_windows * (n_windows - 1)).clip(1)
    second = squares.sum(axis=1) / pairs - 1 / n_series
    third = cubes / (pairs * (n_windows - 2).clip(1)) - (3 * second + 1 / n_series) / n_series
    return np.array([second, third * (n_windows > 2)])


def _measured(samples: Sequence[Sample]) -> np.ndarray:
    """Return (4, part, scale) the mean square, the variance of its log, `Null.second` and `third`."""
    rows: list[list[np.ndarray]] = []
    correlations = np.zeros((2, len(samples[0].z)))
    for z, is_used, n_series, unit in samples:
        squares, n_used = np.vecdot(z, z) * is_used, is_used.sum(axis=1)
        # A window that may hold an unknown change counts as if it lay only so far out.
        second = correlations[0] + (not rows)
        most = (1 + 3 * (np.sqrt(2 * (second + 1 / n_series)) + np.sqrt(second))) * median_of(
            squares, is_used
        )
        capped = np.minimum(squares, most[:, None])
        mean = (capped.sum(axis=1) / n_used.clip(1)).clip(1e-6)

        factors = np.sqrt(capped / squares.clip(1e-9) / mean[:, None]).astype(np.float32)
        pairs = n_used * (n_used - 1) / 2
        gain = pairs / (pairs + (_PRIOR_PAIRS + _FOR_FEW / n_series if rows else 1e-9))
        rise = _correlations(z * factors[:, :, None], n_used, n_series) - correlations
        correlations = (correlations + gain * rise.clip(0)).clip(max=1)
        rows.append([mean * unit, 2 * (correlations[0] + 1 / n_series) / n_used.clip(1e-9), *correlations])
    return np.moveaxis(np.array(rows), 0, -1)


@cache
def _models(octaves: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return (model, scale) the log variances of white noise alone and over slow noise, and their prior."""
    families = slow_scatters(octaves, math.ceil(octaves[-1]) + 1, per_octave=2)
    shapes = np.vstack(families)
    weights = np.repeat(TUNING.pool_shapes, list(map(len, families)))
    red = np.log1p(_RATIOS[:, None, None] * shapes / shapes[:, -1:]).reshape(-1, len(octaves))
    is_red = np.ptp(red, axis=1) > _RATIOS[0] / 2
    red, weights = red[is_red], np.tile(weights, len(_RATIOS))[is_red]
    prior = np.r_[TUNING.white_prior, (1 - TUNING.white_prior) * weights / weights.sum()]
    return np.vstack([np.zeros(len(octaves)), red]), prior


def _smoothed(
    logs: np.ndarray, errors: np.ndarray, octaves: tuple[float, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Return (part, scale) the log of the noise and its error, where models carry on what was measured.

    The models are to be right at the widest scales, and so may miss the others the more the finer those are.
    """
    widest = np.where(errors < 1e3, octaves, 0).max(axis=1, keepdims=True)
    misfit = TUNING.misfit**2 * (widest - octaves).clip(0) ** 3 + TUNING.least_error**2
    (models, prior), weights = _models(octaves), 1 / (errors + misfit)
    total = weights.sum(axis=1, keepdims=True)
    sizes = (np.vecdot(weights, logs)[:, None] - weights @ models.T) / total
    deviance = weights @ models.T**2 - 2 * weights * logs @ models.T - total * sizes**2
    posterior = prior * np.exp(((deviance.min(axis=1, keepdims=True) - deviance) / 2).clip(-60))
    posterior /= posterior.sum(axis=1, keepdims=True)

    sized = posterior * sizes
    mean = posterior @ models + sized.sum(axis=1, keepdims=True)
    square = posterior @ models**2 + 2 * sized @ models + np.vecdot(sized, sizes)[:, None]
    trust = misfit * weights
    error = (1 - trust) * ((square - mean**2).clip(0) + 1 / total) + trust * errors
    return mean + trust * (logs - mean), error + TUNING.least_error**2


def learn_null(
    samples: Sequence[Sample], octaves: tuple[float, ...], least: np.ndarray, is_hopeful: bool
) -> tuple[Noise, Null]:
    """Return the noise of each part's pool, and its null, from the finest scale's windows to the widest's.

    Each part's noise is at least `least`. A hopeful look takes the noise for white, unless its two finest
    scales plainly differ.
    """
    means, errors, second, third = _measured(samples)
    logs, error = _smoothed(np.log(np.maximum(means, least[:, None])), errors, octaves)
    if is_hopeful and logs[0, :2][-1] - logs[0, 0] < TUNING.plainly_red:
        logs, error, second, third = (each[:, :1] + 0 * each for each in (logs, error, second, third))

    # Few windows show the correlations of slow noise, but those grow with the square of its share.
    slow_share, rise = 1 - np.exp(logs[:, :1] - logs).clip(max=1), second - second[:, :1]
    weights = slow_share**2 / errors**2
    of_slow = np.vecdot(weights, rise) / (np.vecdot(weights, slow_share**2) + 1)
    raised = np.maximum(second, second[:, :1] + of_slow[:, None] * slow_share**2).clip(max=1)
    third = np.maximum(third * ((raised + 1e-4) / (second + 1e-4)) ** 1.5, raised**2)
    error += (TUNING.red_error * slow_share) ** 2
    return Noise.of(logs, 1 / error, octaves), Null(
        *(on_rungs(each, octaves) for each in (error, raised, third))
    )
