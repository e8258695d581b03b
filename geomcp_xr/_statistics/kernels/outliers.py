"""The loops of `_statistics.outliers`."""

import math

import numpy as np

from ..._jit import formula, routine
from ..outliers import CAPS, ENDS, EVENT, ROUNDING, SPIKE
from .loops import bits_of, size_of


@routine
def _count_from(sizes: np.ndarray, least: float) -> int:
    count = 0
    for t in range(len(sizes)):
        count += sizes[t] >= least
    return count


@routine
def _largest_but(sizes: np.ndarray, n_larger: int, largest: float) -> float:
    """Return the size that so many pass, by bisecting the bits."""
    low, high = 0, bits_of(largest) + 1
    while high - low > 1:
        middle = low + (high - low) // 2
        count = _count_from(sizes, size_of(middle))
        low, high = (middle, high) if count > n_larger else (low, middle)
        if count == n_larger + 1:
            break
    least = top = bits_of(largest)
    for t in range(len(sizes)):
        least = min(least, bits_of(sizes[t]) if bits_of(sizes[t]) >= low else top)
    return size_of(least)


@routine
def white_noise(values: np.ndarray, sizes: np.ndarray) -> float:
    n, later, moves, top, squares = len(values), values[1:], sizes[1:], 0, 0.0
    for t in range(n - 1):
        moves[t] = size = abs(later[t] - values[t])
        top, squares = max(top, bits_of(size)), squares + size * size
    sizes, sizes[0] = sizes[:n], moves[0]
    largest, squares, cap = size_of(top), squares + sizes[0] * sizes[0], np.inf
    for one_in, factor in CAPS:
        n_capped = max(n // one_in, ENDS)
        if _count_from(sizes, largest / factor) <= n_capped:  # or else the cap is above them all
            large = _largest_but(sizes, n_capped, largest)
            if _count_from(sizes, large / 1.01) <= n // 2 and large > ROUNDING * largest:
                cap = min(cap, factor * large)
    if cap < largest:
        squares = 0.0
        for t in range(n):
            size = min(sizes[t], cap)
            squares += size * size
    return math.sqrt(squares / (2 * n))


@formula
def _drawn_in(value: float, before: float, after: float, bound: float) -> float:
    return min(max(value, min(before, after) - bound), max(before, after) + bound)


@routine
def without_spikes(values: np.ndarray, width: int, out: np.ndarray) -> None:
    n, bound = len(values), SPIKE * white_noise(values, out)
    middle, later, inner = values[width:], values[2 * width :], out[width:]
    for t in range(len(later)):
        inner[t] = _drawn_in(middle[t], values[t], later[t], bound)
    for k in range(2 * width):
        t = k if k < width else n - 2 * width + k
        before = min(t + 2 * width, n - 1) if t < width else t - width
        after = max(t - 2 * width, 0) if t >= n - width else t + width
        out[t] = _drawn_in(values[t], values[before], values[after], bound)


@routine
def largest_usual(innovations: np.ndarray) -> float:
    """Return the third largest maximum of the blocks' sizes."""
    first = second = third = 0.0
    n_whole = len(innovations) // EVENT
    for k in range(n_whole + 1):
        block, peak = innovations[EVENT * k :], 0.0
        if k < n_whole:
            for t in range(EVENT):
                peak = max(peak, abs(block[t]))
        else:
            for t in range(len(block)):
                peak = max(peak, abs(block[t]))
        if peak > third:
            first, second, third = max(first, peak), max(second, min(first, peak)), min(second, peak)
    return third
