"""Running sums from which a segment's variance comes out whole, however far its mean lies from zero.

Each sum is kept as a coarse part, on a grid on which additions are exact, and a small remainder. Column 0
counts the steps; each series then has four columns: sum and sum of squares, coarse and fine. Any sums
of products come last, in two columns each.
"""

from collections.abc import Sequence

import numpy as np

from ....._jit import exact_formula, kernel
from ....._twins import SEARCH
from .arithmetic import fma


def running_moments(values: np.ndarray, pairs: Sequence[tuple[int, int]] = ()) -> np.ndarray:
    """Return the `sums` of a table for values of shape (step, series), and the products of these pairs."""
    SEARCH.count(values.size, of=len(values) ** 2 / 2)  # a search is to come
    columns, ones = [np.ascontiguousarray(column) for column in values.T], np.ones(len(values))
    factors = [(column, other) for column in columns for other in (ones, column)]
    factors += [(columns[first], columns[second]) for first, second in pairs]
    # Column by column, so that neighbouring steps are neighbours in memory.
    sums = np.zeros((1 + 2 * len(factors), len(values) + 2))
    sums[0, :-1] = np.arange(len(values) + 1)
    for i, (first, second) in enumerate(factors):
        # Two spare bits keep the mean of two rows exact.
        grid = np.ldexp(1.0, np.frexp(np.abs(first * second).sum())[1] - 50)
        accumulate(first, second, grid, sums[1 + 2 * i], sums[2 + 2 * i])
    return sums.T


@SEARCH.twin(".moments", "_accumulate")
def accumulate(
    first: np.ndarray, second: np.ndarray, grid: float, coarse: np.ndarray, fine: np.ndarray
) -> None:
    rounded = np.rint(first * second / grid) * grid
    coarse[1:-1], fine[1:-1] = rounded.cumsum(), fma(first, second, -rounded).cumsum()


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


@exact_formula
def _between(sums: np.ndarray, column: int, start: int, end: int) -> float:
    # Unsigned indices spare numba its check for negative ones.
    return sums[np.uint64(end), column] - sums[np.uint64(start), column]


@exact_formula
def segment_length(sums: np.ndarray, start: int, end: int) -> float:
    return _between(sums, 0, start, end)


@exact_formula
def total_and_scatter(sums: np.ndarray, series: int, start: int, end: int) -> tuple[float, float]:
    """Return a segment's sum, and its length times its sum of squared deviations."""
    column, length = 1 + 4 * series, segment_length(sums, start, end)
    coarse, fine = _between(sums, column, start, end), _between(sums, column + 1, start, end)
    coarse_squares = _between(sums, column + 2, start, end)
    fine_squares = _between(sums, column + 3, start, end)
    product = coarse * coarse
    leading = fma(length, coarse_squares, -product) - fma(coarse, coarse, -product)
    return coarse + fine, leading + (length * fine_squares - fine * (2 * coarse + fine))


@exact_formula
def co_scatter(sums: np.ndarray, first: int, second: int, column: int, start: int, end: int) -> float:
    """Return a segment's length times its sum of products of deviations. `column` holds those products."""
    length = segment_length(sums, start, end)
    x, fine_x = _between(sums, 1 + 4 * first, start, end), _between(sums, 2 + 4 * first, start, end)
    y, fine_y = _between(sums, 1 + 4 * second, start, end), _between(sums, 2 + 4 * second, start, end)
    product = x * y
    leading = fma(length, _between(sums, column, start, end), -product) - fma(x, y, -product)
    return leading + (length * _between(sums, column + 1, start, end) - fine_x * (y + fine_y) - x * fine_y)
