"""What the mean of z² over many series is like without a change, learnt scale by scale (18)."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from ..._statistics.tuning import TUNING

# The mean is read off this quantile, which changes do not raise while they leave some windows alone.
_QUANTILE = 0.35
# A scale's correlations start from those of the one before, which are worth so many pairs of windows.
# Few series show them less well, which adds the second number over theirs.
_PRIOR_PAIRS, _FOR_FEW = 10.0, 200.0
# Where most windows have no noise at all, their energy is no yardstick for the others.
LEAST_ENERGY = 0.25


class Null(NamedTuple):
    """Each is (part,), (part, scale) or (window,)."""

    energy: np.ndarray  # that is usual
    mean: np.ndarray
    error: np.ndarray  # the variance of the log of that mean
    second: np.ndarray  # the mean square of the series' correlations with each other
    third: np.ndarray  # and their mean product round a triangle

    def at(self, part: np.ndarray, side: np.ndarray) -> "Null":
        """Return that of windows with so many steps a side."""
        scale = np.log2(np.maximum(side, 1)).round().astype(int).clip(max=self.mean.shape[1] - 1)
        return Null(*(column[part, scale] for column in self))

    def gamma(self, n_series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the shape and scale of a gamma variable with the mean square's variance and skewness."""
        variance = 2 * (self.second + 1 / n_series)
        third = np.minimum(self.third, self.second**1.5) + (3 * self.second + 1 / n_series) / n_series
        scale = (4 * third / variance).clip(variance)
        return variance / scale**2, scale

    def by_chance(self, ratio: np.ndarray, n_series: np.ndarray) -> np.ndarray:
        """Return minus the log of the chance of a larger ratio to the mean, by the saddle point."""
        shape, scale = self.gamma(n_series)
        excess = (ratio - 1).clip(0) / (shape * scale)
        return shape * (excess - np.log1p(excess)) + np.log1p(np.sqrt(2 * np.pi * shape) * excess)

    def score(self, mean_square: np.ndarray, energy: np.ndarray, n_series: np.ndarray) -> np.ndarray:
        """Judge mean squares against chance and the error of their mean together."""
        ratio = (mean_square / np.maximum(energy, self.energy) / self.mean).clip(1 + 1e-9)
        return 1 / (1 / self.by_chance(ratio, n_series).clip(1e-9) + 2 * self.error / np.log(ratio) ** 2)


class Sample(NamedTuple):
    """Windows of one scale that do not overlap."""

    z: np.ndarray  # (part, window, series) weighted so that its squares add up to the mean square
    is_used: np.ndarray  # (part, window) false where it holds a change
    energy: np.ndarray
    n_series: np.ndarray  # (part,)
    error: np.ndarray  # (part,) the variance of the log of a series' own noise


def _quantile(values: np.ndarray, is_used: np.ndarray, share: float) -> np.ndarray:
    ordered, place = (
        np.sort(np.where(is_used, values, np.inf)),
        (share * (is_used.sum(axis=1) + 1) - 1).clip(0),
    )
    low, high = (ordered[np.arange(len(place)), side(place).astype(int)] for side in (np.floor, np.ceil))
    low = np.where(low < np.inf, low, 1)
    return low + place % 1 * (np.where(high < np.inf, high, low) - low)


def _correlations(
    z: np.ndarray, n_windows: np.ndarray, n_series: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return `Null.second` and `third` from (part, window, series), whose squares add up to about 1 a
    window.
    """
    lengths, has_few_series = np.vecdot(z, z), z.shape[2] < z.shape[1]
    products = z.swapaxes(1, 2) @ z if has_few_series else z @ z.swapaxes(1, 2)
    # These are sums over windows that all differ, so that no window is compared with itself.
    squares = (np.vecdot(z @ products, z) if has_few_series else np.vecdot(products, products)) - lengths**2
    cubes = ((products @ products) * products).sum(axis=(1, 2)) - (lengths**3 + 3 * lengths * squares).sum(
        axis=1
    )
    pairs = (n_windows * (n_windows - 1)).clip(1)
    second = squares.sum(axis=1) / pairs - 1 / n_series
    return second, cubes / (pairs * (n_windows - 2).clip(1)) - (3 * second + 1 / n_series) / n_series


def _next_null(last: Null, rise: np.ndarray, sample: Sample, is_first: bool) -> Null:
    """`rise` is how much the log of the mean rose to the last scale."""
    is_used, n_used, n_series = sample.is_used, sample.is_used.sum(axis=1), sample.n_series
    usual = np.where(n_used > 3, _quantile(sample.energy, is_used, 0.5).clip(LEAST_ENERGY), last.energy)
    factors = is_used / np.maximum(sample.energy, usual[:, None])
    squares = np.vecdot(sample.z, sample.z) * factors

    # A window that may hold an unknown change counts as if it lay only so far out.
    second = last.second + is_first
    most = (1 + 3 * (np.sqrt(2 * (second + 1 / n_series)) + np.sqrt(second))) * last.mean
    capped = np.minimum(squares, most[:, None])
    mean = (capped.sum(axis=1) + 2 * last.mean / n_series) / (n_used + 2 / n_series)
    shrunk = np.sqrt(factors * capped / squares.clip(1e-9) / mean[:, None]).astype(np.float32)
    second, third = _correlations(sample.z * shrunk[:, :, None], n_used, n_series)
    pairs = n_used * (n_used - 1) / 2
    gain = pairs / (pairs + (1e-9 if is_first else _PRIOR_PAIRS + _FOR_FEW / n_series))
    null = last._replace(
        energy=usual,
        second=np.minimum(last.second + gain * (second - last.second).clip(0), 1),
        third=last.third + gain * (third - last.third).clip(0) * (n_used > 2),
    )

    # A Kalman filter: the log of the mean drifts from scale to scale, and the more so the more it has lately.
    shape, scale = null.gamma(n_series)
    expected = (1 + scale * (gammaincinv(shape, _QUANTILE) - shape)).clip(0.05)
    chance = 1.6 * shape * scale**2 / expected / n_used.clip(1e-9)
    surprise = np.log((_quantile(squares, is_used, _QUANTILE) / expected).clip(1e-3) / last.mean)
    doubt = np.maximum(
        last.error + TUNING.drift**2 + rise**2, (surprise.clip(0) ** 2 - 4 * chance) * (n_used > 1)
    )
    gain = doubt / (doubt + chance) * (n_used > 1)
    return null._replace(
        mean=(last.mean * np.exp(gain * surprise)).clip(TUNING.least_mean), error=(1 - gain) * doubt
    )


def learn_null(samples: Iterable[Sample], n_parts: int) -> Null:
    """Return (part, scale), from the finest scale's windows to the widest's."""
    ones = np.ones(n_parts)
    nulls: list[Null] = []
    null, rise = Null(ones, ones, 0 * ones, 0 * ones, 0 * ones), 0 * ones
    for scale, sample in enumerate(samples):
        last, null = null, _next_null(null, rise, sample, not scale)
        rise = np.log(null.mean / last.mean).clip(0) * bool(scale)
        # Series that move together are also wrong together about their own noise.
        shared = sample.error * (null.second + 1 / sample.n_series + TUNING.shared_error)
        if scale:
            shared += (
                TUNING.slow_error * (null.second - nulls[0].second - 0.5 / sample.n_series).clip(0) ** 1.5
            )
        nulls.append(null._replace(error=null.error + shared))
    return Null(*np.moveaxis(np.array(nulls), 0, -1))
