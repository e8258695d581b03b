"""From a statistic to its score: minus the log of the chance of a larger one."""

import math

from .._jit import subroutine


@subroutine
def gamma_score(ratio: float, shape: float) -> float:
    """Score a gamma variable at this ratio to its mean, by the saddle point. It is 0 up to the mean."""
    if ratio <= 1:
        return 0.0
    return shape * (ratio - 1 - math.log(ratio)) + math.log1p(
        math.sqrt(2 * math.pi * shape) * (ratio - 1)
    ) * (1 + 0.04 / shape)


@subroutine
def square_score(squared: float) -> float:
    """Score the square of a standard normal variable."""
    return squared / 2 + 0.5 * math.log1p(math.pi / 2 * squared) if squared > 0 else 0.0


@subroutine
def tail_scale(variance: float, n_series: float) -> float:
    """Return the scale of the gamma tail of a mean of squares, given its variance.

    What independent series would not give is put down to one pattern that all share: the worst case.
    """
    even = 1 / n_series
    shared = min(even + math.sqrt(max(variance / 2 - even, 0.0) * (1 - even)), 1.0)
    return 4 * (shared**3 + (1 - shared) ** 3 / max(n_series - 1, 1.0) ** 2) / variance


@subroutine
def mean_square_score(mean_square: float, variance: float, scale: float) -> float:
    """Score a mean of squared standard normals, by the gamma variable with the same three moments."""
    return gamma_score(1 + (mean_square - 1) * scale / variance, variance / scale**2)


@subroutine
def usual_greatest(n_series: float) -> float:
    """Return the mean of the greatest of so many independent squared standard normals, to a few percent."""
    log = math.log(n_series)
    return 1 + log * (2 - 1 / (1 + 0.2 * log))
