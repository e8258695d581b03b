"""What the other kernels do with one series: sums, packing and least-squares lines."""

from typing import Any

import numpy as np

from ..._jit import formula, routine
from .lanes import WIDTH, decayed_sums, lane, load, spread, store

# A float's bits, less these, have the exponent that leaves its mantissa between √½ and √2.
_ROOT_HALF = int(np.sqrt(0.5, dtype=np.float32).view(np.int32))

# Casts. An index that might be negative keeps a loop from vectorising.
# And numba would compile a routine again for each constant that it is handed as it stands.
unsigned: Any = np.uint64
integer: Any = np.int64
boolean: Any = np.bool_


def flat(array: np.ndarray, dtype: type = np.float64) -> np.ndarray:
    """Return an array of the one type for which a kernel is compiled."""
    is_fit = array.dtype == dtype and array.flags.carray
    return array if is_fit else np.array(array, dtype, order="C")


@formula
def bits_of(size: float) -> Any:
    """Sizes have the order of their bits, and only a maximum of those can be vectorised."""
    return np.float64(size).view(np.int64)


@formula
def size_of(bits: int) -> float:
    return np.int64(bits).view(np.float64)


@formula
def log1p(x: float) -> Any:
    """For x ≥ 0, to seven digits. The library's cannot be vectorised."""
    bits = np.float32(1 + x).view(np.int32)
    exponent = np.int32(bits - _ROOT_HALF) >> 23
    excess = np.int32(bits - (exponent << 23)).view(np.float32) - np.float32(1)
    excess = excess if np.int32(exponent) > 0 else np.float32(x)
    s = excess / (np.float32(2) + excess)
    q = s * s
    odd = np.float32(2 / 3) + q * (np.float32(2 / 5) + q * (np.float32(2 / 7) + q * np.float32(2 / 9)))
    return np.float32(np.int32(exponent)) * np.float32(0.6931471805599453) + s * (np.float32(2) + q * odd)


@formula
def faded(x: float) -> float:
    """Return 1 - exp(-x) for x ≥ 0, likewise. A short series is doubled up, as 1 - (1 - y)²."""
    x = min(x, 20.0) / 64
    y = x * (1 - x / 2 * (1 - x / 3 * (1 - x / 4 * (1 - x / 5))))
    for _ in range(6):
        y *= 2 - y
    return y


@routine
def total(values: np.ndarray) -> float:
    so_far = 0.0
    for t in range(len(values)):
        so_far += values[t]
    return so_far


@routine
def dot(one: np.ndarray, other: np.ndarray) -> float:
    """Over the length of the first."""
    so_far = 0.0
    for t in range(len(one)):
        so_far += one[t] * other[t]
    return so_far


@routine
def fill(out: np.ndarray, value: float) -> None:
    for t in range(len(out)):
        out[t] = value


@routine
def copy(values: np.ndarray, out: np.ndarray) -> None:
    for t in range(len(values)):
        out[t] = values[t]


@routine
def filtered(values: np.ndarray, decay: float, start: float, out: np.ndarray) -> None:
    """Write the decayed sum before each value, and after the last. A decay of 1 gives running sums."""
    whole, later, so_far, out[0] = len(values) // WIDTH * WIDTH, out[1:], start, start
    kept = 1 - (1 - decay) * decayed_sums(spread(1), decay)  # the decay's powers
    for t in range(0, whole, WIDTH):
        sums = decayed_sums(load(values, t), decay)
        store(later, t, sums + kept * so_far)
        so_far = lane(sums, WIDTH - 1) + lane(kept, WIDTH - 1) * so_far
    for t in range(unsigned(whole), unsigned(len(values))):
        later[t] = so_far = decay * so_far + values[t]


@routine
def add(out: np.ndarray, factor: float, values: np.ndarray) -> None:
    for t in range(len(out)):
        out[t] += factor * values[t]


@routine
def pack(values: np.ndarray, place: np.ndarray, out: np.ndarray) -> int:
    """Write those of the steps' values at which a series was observed, and return their number."""
    if place[-1] == len(values):
        copy(values, out)
    else:
        for t in range(len(values)):
            out[unsigned(place[t])] = values[t]  # a gap's is overwritten by the next
    return place[-1]


@routine
def to_bounds(edges: np.ndarray, place: np.ndarray, out: np.ndarray) -> int:
    """Write the distinct places of some steps, which part a series' segments, and return their number."""
    count, out[0] = 1, 0
    for k in range(len(edges)):
        if place[edges[k]] > out[count - 1]:
            out[count] = place[edges[k]]
            count += 1
    return count


@routine
def line(values: np.ndarray, times: np.ndarray, trend: bool) -> tuple[float, float, float, float]:
    """Return the mean value, the slope, the mean time and the sum of squares about that."""
    mean = total(values) / len(values)
    if not trend:
        return mean, 0.0, 0.0, 0.0
    centre, product, square = total(times) / len(values), 0.0, 0.0
    for t in range(len(values)):
        product += (times[t] - centre) * (values[t] - mean)
        square += (times[t] - centre) * (times[t] - centre)
    return mean, product / max(square, 1e-9), centre, square


@routine
def lines(
    values: np.ndarray,
    times: np.ndarray,
    place: np.ndarray,
    edges: np.ndarray,
    trend: bool,
    levels: np.ndarray,
    slopes: np.ndarray,
) -> None:
    """Write the line between each two steps. Without values it is the one before, or else the first."""
    for k in range(len(edges) - 1):
        a, b = place[edges[k]], place[edges[k + 1]]
        if a < b:
            mean, slope, centre, _ = line(values[a:b], times[a:b], trend)
            for own in range(k if a else 0, k + 1):
                levels[own], slopes[own] = mean - slope * centre, slope
        elif a:
            levels[k], slopes[k] = levels[k - 1], slopes[k - 1]


@routine
def residuals(
    values: np.ndarray, times: np.ndarray, bounds: np.ndarray, trend: bool, out: np.ndarray
) -> float:
    """Write what the segments' levels or lines leave, and return its sum of squares. `out` is no input."""
    squares = 0.0
    for k in range(len(bounds) - 1):
        a, b = bounds[k], bounds[k + 1]
        own, when, left = values[a:b], times[a:b], out[a:b]
        mean, slope, centre, _ = line(own, when, trend)
        for t in range(len(own)):
            left[t] = residual = own[t] - mean - (slope * (when[t] - centre) if trend else 0.0)
            squares += residual * residual
    return squares
