"""What the mean of z² is like without a change, learnt scale by scale from windows that hold none (18)."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from .setup import Setup
from .sums import Sums, sampled_windows

# A scale starts from the one before, which is worth so many windows.
PRIOR_WINDOWS = 12.0
# The mean is read off this quantile, which changes do not raise while they leave some windows alone.
_QUANTILE = 0.3
# A window counts for the correlations as if it lay at most so many standard deviations out.
_FURTHEST = 3.0
# Where most windows have no noise at all, their energy is no yardstick for the others.
_LEAST_ENERGY = 0.25
# Standard deviations of the log of the mean: at least, for each log of it, and in wide windows of red noise.
LEAST_DOUBT, DOUBT_OF_EXCESS, DOUBT_OF_RED = 0.02, 0.5, 0.3


class Null(NamedTuple):
    """Each is (window,)."""

    energy: np.ndarray  # that is usual
    mean: np.ndarray
    second: np.ndarray  # the mean square of the series' correlations
    third: np.ndarray  # and their mean product round a triangle
    doubt: np.ndarray  # the variance of the log of `mean`


def _gamma(second: np.ndarray, third: np.ndarray, n_series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the shape and scale of a gamma variable with the mean square's variance and skewness."""
    variance = 2 * (second + 1 / n_series)
    scale = (4 * (np.minimum(third, second**1.5) + 1 / n_series**2) / variance).clip(variance)
    return variance / scale**2, scale


def gamma_score(ratio: np.ndarray, second: np.ndarray, third: np.ndarray, n_series: np.ndarray) -> np.ndarray:
    """Return minus the log of the chance of a larger ratio to the mean, by the saddle point."""
    shape, scale = _gamma(second, third, n_series)
    excess = (ratio - 1).clip(0) / (shape * scale)
    return shape * (excess - np.log1p(excess)) + np.log1p(np.sqrt(2 * np.pi * shape) * excess)


def _correlations(products: np.ndarray, most: float, n_series: float) -> tuple[float, float]:
    """Return `second` and `third`, from the mean products of the series' z in windows that do not overlap."""
    k, shrunk = len(products), np.sqrt(np.minimum(most / np.diag(products).clip(1e-9), 1))
    products = products * shrunk * shrunk[:, None] * (1 - np.eye(k))
    second = (products**2).sum() / (k * (k - 1))
    third = (products @ products * products).sum() / (k * (k - 1) * max(k - 2, 1))
    return second - 1 / n_series, third - 1 / n_series**2


def learn_null(
    setup: Setup,
    sums: Sums,
    kind: int,
    energy: np.ndarray,
    is_clear: np.ndarray,
    half: np.ndarray,
    redness: float,
) -> Null:
    """Return the null for windows that are worth `half` steps on each side. It never falls as they widen."""
    (weight, squared_weight), (_, total, squared_total) = sums["weights", kind], sums["totals"]
    n_series, samples = total**2 / squared_total, sampled_windows(setup.grid)
    usual, mean, moments, table = 1.0, 1.0, None, []
    for scale, sampled in samples:
        spoken = scale.where.start + np.flatnonzero(weight[scale.where])
        usual = max(np.median(energy[spoken]), _LEAST_ENERGY) if len(spoken) else usual

        is_used = is_clear[sampled] & (weight[sampled] > 0)
        if (k := is_used.sum()) >= (2 if moments is not None else np.clip(len(samples[0][1]) // 2, 2, 8)):
            root = np.sqrt(mean * weight[sampled[is_used]] * energy[sampled[is_used]].clip(usual))
            products = sums["products", kind, scale.length][np.ix_(is_used, is_used)] / np.outer(root, root)
            second = 1.0 if moments is None else moments[0]
            most = 1 + _FURTHEST * (np.sqrt(2 * (second + 1 / n_series)) + np.sqrt(second))
            measured = np.array(_correlations(products, most, n_series))
            moments = measured.clip(0) if moments is None else _raised(moments, measured, k)

        if len(clear := spoken[is_clear[spoken]]) and moments is not None:
            shape, gamma_scale = _gamma(moments[0], moments[1], weight[clear] ** 2 / squared_weight[clear])
            expected = 1 + gamma_scale * (gammaincinv(np.median(shape), _QUANTILE) - np.median(shape))
            ratios = (
                sums["squares", kind][clear] / weight[clear] / energy[clear].clip(usual) / expected.clip(0.1)
            )
            error = np.sqrt(np.mean(shape * gamma_scale**2) / (len(clear) / 2))
            mean = float(_raised(mean, np.quantile(ratios, _QUANTILE) / (1 + error), len(clear) / 2))

        wide = min(16 * scale.length / setup.n_steps, 1)
        doubt = LEAST_DOUBT**2 + (DOUBT_OF_EXCESS * np.log(mean)) ** 2 + wide * (DOUBT_OF_RED * redness) ** 2
        table.append([usual, mean, *([np.nan] * 2 if moments is None else moments), doubt])

    # Scales that were too narrow to measure take the first measurement. With none, all series may be one.
    columns = np.transpose(table)
    columns[2:4] = np.fmin(np.fmin.accumulate(columns[2:4, ::-1], axis=1)[:, ::-1], 1)
    octaves, wanted = np.log([scale.length for scale, _ in samples]), np.log(half.clip(1))
    return Null(*(np.interp(wanted, octaves, column) for column in columns))


def _raised(earlier: np.ndarray | float, measured: np.ndarray, n_windows: float) -> np.ndarray:
    return earlier + np.maximum(measured - earlier, 0) * n_windows / (n_windows + PRIOR_WINDOWS)
