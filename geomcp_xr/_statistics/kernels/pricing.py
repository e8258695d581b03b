"""The loops of `_statistics.pricing`. `is_own` is 1 at the bounds that are changes, and 0 at the runs'."""

import math

import numpy as np

from ..._jit import formula, routine
from ..noise import slow_variance
from ..pricing import LAPLACE, LARGEST_IN_TRANSITION, POWER_TAIL, TRANSITION, change_price
from .loops import line, log1p
from .noise import gap_inflation

formula(change_price)


@formula
def _heavy(size: float, far: float) -> float:
    return min(size, far) + far * log1p(max(size / far - 1, 0.0))


@routine
def with_heavy_tails(
    values: np.ndarray,
    times: np.ndarray,
    residuals: np.ndarray,
    bounds: np.ndarray,
    is_own: np.ndarray,
    noise: tuple[float, float, float, float],
    innovations: np.ndarray,
    inflation: np.ndarray,
) -> float:
    """Clip the innovations, and return the deviance."""
    n, sizes, before = len(values), 0.0, 1e-200
    for t in range(n):
        sizes, before = sizes + abs(innovations[t]), before + innovations[t] * innovations[t]
    most, slow = LARGEST_IN_TRANSITION * sizes / n, math.sqrt(slow_variance(noise[0], noise[1]) + 1e-200)
    far = POWER_TAIL * sizes / n + 1e-200
    sizes = squares = determinant = 0.0
    for k in range(len(bounds) - 1):
        first = bounds[k]
        size = abs(residuals[first] - innovations[first]) / slow
        before += size * size
        shift = values[first] - residuals[first] - values[first - 1] + residuals[first - 1]
        for t in range(first - TRANSITION, first + TRANSITION + 1 if is_own[k] else first - TRANSITION):
            if 0 < residuals[t] * (shift if t < first else -shift) < shift * shift:
                size = min(size, most) if t == first else size
                innovations[t] = min(max(innovations[t], -most), most)
        sizes, squares = sizes + _heavy(size, far), squares + size * size
    has_gaps = gap_inflation(times, noise[0], noise[1], inflation)
    for t in range(n if has_gaps else 0):
        determinant += log1p(inflation[t] - 1)
        inflation[t] = innovations[t] / math.sqrt(inflation[t])
    even, n_far = inflation if has_gaps else innovations, 0
    for t in range(n):
        sizes, squares, n_far = (
            sizes + abs(even[t]),
            squares + even[t] * even[t],
            n_far + (abs(even[t]) > far),
        )
    for t in range(n if n_far else 0):
        sizes += _heavy(abs(even[t]), far) - abs(even[t])
    return (
        noise[3] + n * math.log((min(LAPLACE * sizes * sizes / n, squares) + 1e-200) / before) + determinant
    )


@routine
def price(
    values: np.ndarray,
    times: np.ndarray,
    bounds: np.ndarray,
    is_own: np.ndarray,
    variance: float,
    trend: bool,
    shortest: int,
) -> float:
    k, total, before = 0, 0.0, (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for i in range(len(bounds) - 1):
        a, b = bounds[i], bounds[i + 1]
        mean, slope, centre, square = line(values[a:b], times[a:b], trend)
        after = float(b - a), mean, centre, square, slope * square, 0.0
        if is_own[i]:
            k, total = k + 1, total + change_price(before, after, variance, trend)
        before = after
    free = max(len(values) - (shortest - 1) * (k + 1) - 1, k)
    return total + 2 * (math.lgamma(free + 1.0) - math.lgamma(k + 1.0) - math.lgamma(free - k + 1.0))
