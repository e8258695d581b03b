"""The twins of those in `screening`. Both take values whose rows are contiguous."""

import numpy as np

from .._jit import kernel

# So many running extremes are kept side by side, since a single one would not vectorise.
_WIDTH = 1024


@kernel
def extremes(values: np.ndarray, bits: np.ndarray, mark: np.ndarray) -> tuple[float, float, int]:
    width = min(_WIDTH, values.shape[1])
    low, high = np.full(width, np.inf, values.dtype), np.full(width, -np.inf, values.dtype)
    n_marked, marked = 0, mark[0]
    for i in range(len(values)):
        whole_row, whole_bits = np.ascontiguousarray(values[i]), np.ascontiguousarray(bits[i])
        for first in range(0, len(whole_row), width):
            row, row_bits = whole_row[first : first + width], whole_bits[first : first + width]
            for j in range(len(row)):
                value, least, most = row[j], low[j], high[j]
                low[j] = value if value < least else least
                high[j] = value if value > most else most
                n_marked += row_bits[j] == marked
    return low.min(), high.max(), n_marked


@kernel
def between(values: np.ndarray, low: float, high: float, stride: int) -> tuple[int, float, float, float]:
    count, total, least, most = 0, 0.0, np.inf, -np.inf
    width = values.shape[1]
    for i in range(len(values)):
        for j in range(-i * width % stride, width, stride):
            value = values[i, j]
            if low < value < high:
                count, total, least, most = count + 1, total + value, min(least, value), max(most, value)
    return count, total, least, most
