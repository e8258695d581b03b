"""Whether one series carries a change: tests of its level, spread and slope, from moments alone.

examples/calibration/changed.py measures how often they are wrong, in real and in simulated noise.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import erfc

from . import sweeps
from .fits import Fits

if TYPE_CHECKING:
    import dask.array

# For each way of changing, the expected share of the series marked at a change that do not carry it.
FALSE_DISCOVERY_RATE = 0.005
# Noise is judged from the segments that reach within so many steps of a change.
NEIGHBOURHOOD = 250
# Slow waves hide from the lag-1 correlation, but show in the means of batches of steps.
MOST_BATCHES, SHORTEST_BATCH = 6, 16
# What two long segments give. Short ones count as much, since their variance is never put below AR(1)'s.
_WAVE_DOF = 2 * (MOST_BATCHES - 1)
# A segment's own variance counts, where it exceeds the neighbourhood's, beside so many values of that.
_PRIOR_VALUES = 4
_MOST_CORRELATION = 0.99
# Of the size of a move in Gaussian white noise: its squared coefficient of variation, and how far its
# long-run variance falls short of twice that. Under heavy tails neighbouring moves are all but equal.
_GAUSSIAN_VARIATION, _GAUSSIAN_SHORTFALL = np.pi / 2 - 1, 0.315
# One outlier can make a ratio of spreads as large as it likes, so its logarithm counts only up to this.
_MOST_LOG_RATIO = 2.0


def _p_value(t_squared: np.ndarray, dof: np.ndarray) -> np.ndarray:
    """Return Student's two-sided tail, by a normal approximation that is many times faster."""
    return erfc(np.sqrt((dof - 0.5) * np.log1p(t_squared / dof) / 2))


def _inflation(rho: np.ndarray, n: np.ndarray) -> np.ndarray:
    """Return how much the variance of a mean of n values grows by their AR(1) correlation."""
    return (1 + rho - 2 * rho * (1 - rho**n) / (n * (1 - rho))) / (1 - rho)


def _sums_over(values: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return sweeps.totals(np.ascontiguousarray(values), low, high)[:, 1]


def batch_scatter(segments: Fits, batches: np.ndarray, owner: np.ndarray) -> np.ndarray:
    """Measure how the batches' means vary about their segments' fits, given their moments and segments.

    Return (3, segment, series): the degrees of freedom, and those times the variance and the batches' length.
    """
    count, fitted = batches[:, sweeps.COUNT], segments.mean[owner]
    if lines := segments.lines:
        fitted += lines.slope[owner] * (batches[:, sweeps.MEAN_TIME] - lines.mean_time[owner])
    edges = owner.searchsorted(np.arange(len(segments.mean) + 1))
    n_batches = _sums_over(np.minimum(count, 1), edges[:-1], edges[1:])
    n_spare = n_batches - (segments.n_values - segments.dof)
    squares = _sums_over(count * (batches[:, sweeps.MEAN] - fitted) ** 2, edges[:-1], edges[1:])
    return np.where(n_spare > 0, [n_spare, squares, n_spare * segments.n_values / n_batches], 0)


class SideNoise:
    """Each series' noise around each change, as (change, series): AR(1), and perhaps slow waves besides."""

    def __init__(
        self, segments: Fits, scatter: np.ndarray, low: np.ndarray, after: np.ndarray, high: np.ndarray
    ) -> None:
        """Judge it from the segments `low` to `high`. `scatter` is their `batch_scatter`."""
        count, n_segments, dof, squares, move_squares = (
            _sums_over(values, low, high)
            for values in (
                segments.n_values,
                np.minimum(segments.n_values, 1),
                segments.dof,
                segments.squares,
                segments.move_squares,
            )
        )
        self._variance, move_variance = squares / dof, move_squares / (count - n_segments)
        # Fitting a segment takes up more of correlated noise, so variance and correlation are found by turns.
        for _ in range(3):
            self._rho = np.fmax(np.minimum(1 - move_variance / (2 * self._variance), _MOST_CORRELATION), 0)
            inflation = _inflation(self._rho, count / n_segments)
            self._variance = squares / np.maximum(count - (count - dof) * inflation, dof / 4)
        self._dof = 1 + dof / (1 + 2 * inflation)
        # Waves are judged from the change's own two segments: a step missed further off would pass for one.
        n_spare, observed, self._batch_length = scatter[:, after - 1] + scatter[:, after]
        observed, self._batch_length = observed / n_spare, np.fmax(self._batch_length / n_spare, 1)
        self._waves = np.fmax(observed - self._variance * _inflation(self._rho, self._batch_length), 0)
        # Satterthwaite's rule: the waves' share of the variance is known from only a few batches.
        of_waves = np.fmax((self._waves / observed) ** 2 / _WAVE_DOF, 0)
        self._dof = np.maximum(1 / (1 / self._dof + of_waves), 1)

    def long_run_variance(self, segment: Fits) -> np.ndarray:
        """Return the variance of white noise whose mean over this segment would vary as much."""
        # An outlier that moves a short segment's mean raises its own variance too, and so is no change.
        own = (segment.squares + _PRIOR_VALUES * self._variance) / (segment.dof + _PRIOR_VALUES)
        waves = self._waves * np.minimum(segment.n_values / self._batch_length, 1)
        return np.maximum(own, self._variance) * _inflation(self._rho, segment.n_values) + waves

    def p_value(self, difference: np.ndarray, variance: np.ndarray) -> np.ndarray:
        return _p_value(difference**2 / variance, self._dof)


def spread_p_value(before: Fits, after: Fits, std_ratio: np.ndarray) -> np.ndarray:
    """Test the mean size of the moves from value to value, which neither outliers nor waves sway much."""
    sides = before, after
    n_moves = [side.n_values - 1 for side in sides]
    size = [side.moves / n for side, n in zip(sides, n_moves, strict=True)]
    variation = [side.move_squares * n / side.moves**2 - 1 for side, n in zip(sides, n_moves, strict=True)]
    pooled = (variation[0] * n_moves[0] + variation[1] * n_moves[1]) / (n_moves[0] + n_moves[1])
    pooled = np.fmax(np.where(np.isnan(pooled), np.fmax(*variation), pooled), _GAUSSIAN_VARIATION)
    variance = sum(
        (2 * np.fmax(own, pooled) - _GAUSSIAN_SHORTFALL) / n
        for own, n in zip(variation, n_moves, strict=True)
    )
    # Gaps and slopes also lengthen the moves, so the standard deviations must agree.
    in_moves, in_deviations = np.log(size[1] / size[0]), np.log(std_ratio)
    log_ratio = np.minimum(np.minimum(abs(in_moves), abs(in_deviations)), _MOST_LOG_RATIO)
    log_ratio *= in_moves * in_deviations > 0
    return _p_value(log_ratio**2 / variance, 2 * np.minimum(before.dof, after.dof))


def discoveries(p_values: Sequence["dask.array.Array"]) -> list["dask.array.Array"]:
    """Mark the series that carry each change, given each variable's p-values as (way, change, series...).

    This is Benjamini and Hochberg's rule. Trying only counts that double needs no sorting across chunks.
    """
    n_series = sum(int(np.prod(p.shape[2:])) for p in p_values)
    counts = np.unique(np.minimum(2 ** np.arange(n_series.bit_length() + 1), n_series))

    def beside(per_change: "dask.array.Array", p: "dask.array.Array") -> "dask.array.Array":
        return per_change[(..., *[None] * (p.ndim - 2))]

    n_tested = sum((p == p).sum(axis=tuple(range(2, p.ndim))) for p in p_values)
    thresholds = FALSE_DISCOVERY_RATE * counts[:, None, None] / np.maximum(n_tested, 1)
    n_passing = sum((p <= beside(thresholds, p)).sum(axis=tuple(range(3, p.ndim + 1))) for p in p_values)
    threshold = (thresholds * (n_passing >= counts[:, None, None])).max(axis=0)
    return [(p <= beside(threshold, p)).any(axis=0) for p in p_values]
