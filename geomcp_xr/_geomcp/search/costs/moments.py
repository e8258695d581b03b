"""Running sums from which a segment's variance comes out whole, however far its mean lies from zero.

Each sum is kept as a coarse part, on a grid on which additions are exact, and a small remainder. Column 0
counts the steps; each series then has four columns: sum and sum of squares, coarse and fine. Any sums
of products come last, in two columns each.
"""

from collections.abc import Sequence

import numpy as np

from ...._jit import fma, kernel, subroutine

_BITS_OF_ROOT_HALF = int(np.sqrt(0.5).view(np.int64))
_LOG_2 = float(np.log(2))


def running_moments(values: np.ndarray, pairs: Sequence[tuple[int, int]] = ()) -> np.ndarray:
    """Return the `sums` of a table for values of shape (step, series), and the products of these pairs."""
    columns, ones = [np.ascontiguousarray(column) for column in values.T], np.ones(len(values))
    factors = [(column, other) for column in columns for other in (ones, column)]
    factors += [(columns[first], columns[second]) for first, second in pairs]
    # Column by column, so that neighbouring steps are neighbours in memory.
    sums = np.zeros((1 + 2 * len(factors), len(values) + 2))
    sums[0, :-1] = np.arange(len(values) + 1)
    for i, (first, second) in enumerate(factors):
        # Two spare bits keep the mean of two rows exact.
        grid = np.ldexp(1.0, np.frexp(np.abs(first * second).sum())[1] - 50)
        _accumulate(first, second, grid, sums[1 + 2 * i], sums[2 + 2 * i])
    return sums.T


@kernel
def _accumulate(
    first: np.ndarray, second: np.ndarray, grid: float, coarse: np.ndarray, fine: np.ndarray
) -> None:
    coarse_sum = fine_sum = 0.0
    for step in range(len(first)):
        rounded = np.rint(first[step] * second[step] / grid) * grid
        coarse_sum += rounded
        fine_sum += fma(first[step], second[step], -rounded)
        coarse[step + 1], fine[step + 1] = coarse_sum, fine_sum


@subroutine
def _between(sums: np.ndarray, column: int, start: int, end: int) -> float:
    # Unsigned indices spare numba its check for negative ones.
    return sums[np.uint64(end), column] - sums[np.uint64(start), column]


@subroutine
def segment_length(sums: np.ndarray, start: int, end: int) -> float:
    return _between(sums, 0, start, end)


@subroutine
def total_and_scatter(sums: np.ndarray, series: int, start: int, end: int) -> tuple[float, float]:
    """Return a segment's sum, and its length times its sum of squared deviations."""
    column, length = 1 + 4 * series, segment_length(sums, start, end)
    coarse, fine = _between(sums, column, start, end), _between(sums, column + 1, start, end)
    coarse_squares = _between(sums, column + 2, start, end)
    fine_squares = _between(sums, column + 3, start, end)
    product = coarse * coarse
    leading = fma(length, coarse_squares, -product) - fma(coarse, coarse, -product)
    return coarse + fine, leading + (length * fine_squares - fine * (2 * coarse + fine))


@subroutine
def co_scatter(sums: np.ndarray, first: int, second: int, column: int, start: int, end: int) -> float:
    """Return a segment's length times its sum of products of deviations. `column` holds those products."""
    length = segment_length(sums, start, end)
    x, fine_x = _between(sums, 1 + 4 * first, start, end), _between(sums, 2 + 4 * first, start, end)
    y, fine_y = _between(sums, 1 + 4 * second, start, end), _between(sums, 2 + 4 * second, start, end)
    product = x * y
    leading = fma(length, _between(sums, column, start, end), -product) - fma(x, y, -product)
    return leading + (length * _between(sums, column + 1, start, end) - fine_x * (y + fine_y) - x * fine_y)


@subroutine
def _log(value: float) -> float:
    """Return the logarithm of a positive normal number. Unlike the C library's, this vectorises."""
    bits = np.float64(value).view(np.int64)
    exponent = (bits - _BITS_OF_ROOT_HALF) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)  # within a factor √2 of 1
    # log m = 2 (s + s³/3 + s⁵/5 + ...), in which ten terms reach the last digit.
    s = (mantissa - 1) / (mantissa + 1)
    s2 = s * s
    s4 = s2 * s2
    even = fma(s4, fma(s4, fma(s4, fma(s4, 2 / 19, 2 / 15), 2 / 11), 2 / 7), 2 / 3)
    odd = fma(s4, fma(s4, fma(s4, 2 / 17, 2 / 13), 2 / 9), 2 / 5)
    return fma(float(exponent), _LOG_2, fma(s * s2, fma(s2, odd, even), 2 * s))


@subroutine
def gaussian_cost(count: float, variance: float, floor: float) -> float:
    """Return count * log(variance), continued below the floor as the constrained likelihood."""
    shortfall = min(max(variance, 0.0) - floor, 0.0) * (1 / floor)
    return count * (_log(max(variance, floor)) + shortfall)
