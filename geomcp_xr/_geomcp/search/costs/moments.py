"""Running sums from which a segment's variance comes out whole, however far its mean lies from zero.

Each sum is kept as a coarse part, on a grid on which additions are exact, and a small remainder. Column 0
counts the steps; each series then has four columns: sum and sum of squares, coarse and fine.
"""

import numpy as np

from ...._jit import fma, kernel, subroutine

_BITS_OF_ROOT_HALF = int(np.sqrt(0.5).view(np.int64))
_LOG_2 = float(np.log(2))


def running_moments(values: np.ndarray) -> np.ndarray:
    """Return the `sums` of a table for values of shape (step, series)."""
    totals = np.stack([np.abs(values).sum(axis=0), np.square(values).sum(axis=0)])
    # Two spare bits keep the mean of two rows exact.
    grids = np.ldexp(1.0, np.frexp(totals)[1] - 50)
    sums = np.zeros((len(values) + 2, 1 + 4 * values.shape[1]), order="F")
    _accumulate(np.ascontiguousarray(values), grids, sums)
    return sums


@kernel
def _accumulate(values: np.ndarray, grids: np.ndarray, sums: np.ndarray) -> None:
    for step in range(len(values)):
        sums[step + 1, 0] = step + 1
        for series in range(values.shape[1]):
            value = values[step, series]
            square = value * value
            coarse = np.rint(value / grids[0, series]) * grids[0, series]
            coarse_square = np.rint(square / grids[1, series]) * grids[1, series]
            parts = (coarse, value - coarse, coarse_square, fma(value, value, -coarse_square))
            for part in range(4):
                column = 1 + 4 * series + part
                sums[step + 1, column] = sums[step, column] + parts[part]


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
    coarse_squares, fine_squares = (
        _between(sums, column + 2, start, end),
        _between(sums, column + 3, start, end),
    )
    product = coarse * coarse
    leading = fma(length, coarse_squares, -product) - fma(coarse, coarse, -product)
    return coarse + fine, leading + (length * fine_squares - fine * (2 * coarse + fine))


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
