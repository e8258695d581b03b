"""Running sums from which a segment's variance comes out whole, however far its mean lies from zero.

Each sum is kept as a coarse part, on a grid on which additions are exact, and a small remainder. Column 0
counts the steps; each series then has four columns: sum and sum of squares, coarse and fine.
"""

import numpy as np

from ..._jit import fma, kernel, subroutine


def running_moments(values: np.ndarray) -> np.ndarray:
    """Return the `sums` of a table for values of shape (step, series)."""
    totals = np.stack([np.abs(values).sum(axis=0), np.square(values).sum(axis=0)])
    # Two spare bits keep the mean of two rows exact.
    grids = np.ldexp(1.0, np.frexp(totals)[1] - 50)
    sums = np.zeros((len(values) + 2, 1 + 4 * values.shape[1]))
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
def total_and_scatter(sums: np.ndarray, series: int, start: int, end: int) -> tuple[float, float]:
    """Return a segment's sum, and its length times its sum of squared deviations."""
    column = 1 + 4 * series
    length = sums[end, 0] - sums[start, 0]
    coarse = sums[end, column] - sums[start, column]
    fine = sums[end, column + 1] - sums[start, column + 1]
    coarse_squares = sums[end, column + 2] - sums[start, column + 2]
    fine_squares = sums[end, column + 3] - sums[start, column + 3]
    product = coarse * coarse
    leading = fma(length, coarse_squares, -product) - fma(coarse, coarse, -product)
    return coarse + fine, leading + (length * fine_squares - fine * (2 * coarse + fine))


@subroutine
def gaussian_cost(count: float, variance: float, floor: float) -> float:
    """Return count * log(variance), continued below the floor as the constrained likelihood."""
    if variance >= floor:
        return count * np.log(variance)
    return count * (np.log(floor) + max(variance, 0.0) / floor - 1)
