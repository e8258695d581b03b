"""What the mean of z² is like without a change, learnt scale by scale from windows that hold none (18)."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from ..._statistics.gls import span_of
from .layout import are_clear
from .pooled.pool import Pool

# A scale starts from the one before, which is worth so many windows.
PRIOR_WINDOWS = 12.0
# The mean is read off this quantile, which changes do not raise while they leave some windows alone.
_QUANTILE = 0.3
# So many windows of a stride are enough for that.
_MOST_WINDOWS = 2000
# A window counts for the correlations as if it lay at most so many standard deviations out.
_FURTHEST = 3.0
# Where most windows have no noise at all, their energy is no yardstick for the others.
_LEAST_ENERGY = 0.25
# Standard deviations of the log of the mean: at least, for each log of it, and in wide windows of red noise.
LEAST_ERROR, ERROR_OF_EXCESS, ERROR_OF_RED = 0.02, 0.5, 0.55


class Null(NamedTuple):
    """Each is (stride,), or (window,)."""

    length: np.ndarray  # of a step's side
    energy: np.ndarray  # that is usual
    mean: np.ndarray
    second: np.ndarray  # the mean square of the series' correlations
    third: np.ndarray  # and their mean product round a triangle
    log_variance: np.ndarray  # the variance of the log of `mean`

    def at(self, white_span: np.ndarray) -> "Null":
        """Return the null for other windows, by the steps that have their spans."""
        octaves, wanted = np.log(self.length), np.log(2 * white_span)
        null = Null(*(np.interp(wanted, octaves, column) for column in self))
        return null._replace(third=_possible(null.second, null.third))


def _possible(second: np.ndarray, third: np.ndarray) -> np.ndarray:
    return np.minimum(third, second**1.5)


def _gamma(second: np.ndarray, third: np.ndarray, n_series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the shape and scale of a gamma variable with the mean square's variance and skewness."""
    variance = 2 * (second + 1 / n_series)
    scale = (4 * (third + 1 / n_series**2) / variance).clip(variance)
    return variance / scale**2, scale


def gamma_score(ratio: np.ndarray, second: np.ndarray, third: np.ndarray, n_series: np.ndarray) -> np.ndarray:
    """Return minus the log of the chance of a larger ratio to the mean, by the saddle point."""
    shape, scale = _gamma(second, third, n_series)
    excess = (ratio - 1).clip(0) / (shape * scale)
    return shape * (excess - np.log1p(excess)) + np.log1p(np.sqrt(2 * np.pi * shape) * excess)


def least_ratio(score: np.ndarray, second: np.ndarray, n_series: float) -> np.ndarray:
    """Return a ratio below the one that has this score, by the lighter tail of the normal distribution."""
    score = score.clip(0)
    squared = (2 * score - 2 * np.log1p(np.sqrt(4 * np.pi * score))).clip(0)
    return 1 + np.sqrt(squared * 2 * (second + 1 / n_series))


def _correlations(products: np.ndarray, most: float, n_series: float) -> tuple[float, float]:
    """Return `second` and `third`, from the mean products of the series' z in windows that do not overlap."""
    k, shrunk = len(products), np.sqrt(np.minimum(most / np.diag(products).clip(1e-9), 1))
    products = products * shrunk * shrunk[:, None] * (1 - np.eye(k))
    second = (products**2).sum() / (k * (k - 1))
    # Not by BLAS, whose threads would go on spinning through the next read.
    third = (np.einsum("ik,jk->ij", products, products) * products).sum() / (k * (k - 1) * max(k - 2, 1))
    return second - 1 / n_series, third - 1 / n_series**2


def _variance_of_red(pool: Pool, length: int) -> float:
    """Red noise may remember more than its model does. That shows in wide windows' levels, not in jumps."""
    autocorrelation, squared_gain, time_constant = pool.noise
    white = length / (8 if pool.is_beside_a_line else 2)  # a line takes three quarters of a step's evidence
    of_levels = 1 - min(white, 0.5) * (1 - squared_gain) / span_of(white, squared_gain, time_constant)
    return (
        min(16 * length / pool.request.layout.n_steps, 1) * (ERROR_OF_RED * autocorrelation * of_levels) ** 2
    )


def learn_null(pool: Pool) -> Null:
    """Return the null of each stride's steps. It never falls as they widen."""
    grid, request, n_series, changes = pool.grid, pool.request, pool.n_series, pool.request.layout.changes
    usual, mean, moments, table = 1.0, 1.0, None, []
    measured_on, n_narrowest = grid.steps_apart(0.5, _MOST_WINDOWS), len(np.r_[request.sampled[2]])
    for octave, (length, where) in enumerate(request.sampled.items()):
        sampled, spoken = np.r_[where], request.windows.shape[1] + measured_on.get(length, np.zeros(0, int))
        spoken = spoken[pool.weight(spoken) > 0]
        windows = pool.windows(spoken)
        energy = pool.energy(windows)
        usual = max(np.median(energy), _LEAST_ENERGY) if len(spoken) else usual

        used = np.flatnonzero(
            are_clear(request.windows[0, where], request.windows[3, where], changes, changes)
            & (pool.weight(sampled) > 0)
        )
        if len(used) >= (2 if moments is not None else np.clip(n_narrowest // 2, 2, 8)):
            own_energy = pool.energy(request.windows[:, sampled[used]]).clip(usual)
            root = np.sqrt(mean * pool.weight(sampled[used]) * own_energy)
            products = pool.products[octave][np.ix_(used, used)] / np.outer(root, root)
            second = 1.0 if moments is None else moments[0]
            most = 1 + _FURTHEST * (np.sqrt(2 * (second + 1 / n_series)) + np.sqrt(second))
            measured = np.array(_correlations(products, most, n_series))
            moments = measured.clip(0) if moments is None else _raised(moments, measured, len(used))

        if (is_clear := are_clear(windows[0], windows[3], changes, changes)).any() and moments is not None:
            weight, n_apart = pool.weight(spoken[is_clear]), is_clear.sum() / 2
            shape, gamma_scale = _gamma(moments[0], _possible(*moments), weight / pool.usual_weight)
            expected = 1 + gamma_scale * (gammaincinv(np.median(shape), _QUANTILE) - np.median(shape))
            ratios = (
                pool.squares[spoken[is_clear]] / weight / energy[is_clear].clip(usual) / expected.clip(0.1)
            )
            error = np.sqrt(np.mean(shape * gamma_scale**2) / n_apart)
            mean = float(_raised(mean, np.quantile(ratios, _QUANTILE) / (1 + error), n_apart))

        log_variance = LEAST_ERROR**2 + (ERROR_OF_EXCESS * np.log(mean)) ** 2 + _variance_of_red(pool, length)
        table.append([length, usual, mean, *([np.nan] * 2 if moments is None else moments), log_variance])

    # Scales that were too narrow to measure take the first measurement. With none, all series may be one.
    columns = np.transpose(table)
    columns[3:5] = np.fmin(np.fmin.accumulate(columns[3:5, ::-1], axis=1)[:, ::-1], 1)
    return Null(*columns)


def _raised(earlier: np.ndarray | float, measured: np.ndarray, n_windows: float) -> np.ndarray:
    return earlier + np.maximum(measured - earlier, 0) * n_windows / (n_windows + PRIOR_WINDOWS)
