"""Taking gaps and outliers out of one series, while its changes stay whole."""

import math

import numpy as np

from .._jit import subroutine, summing_kernel, vector_routine
from .noise import SPAN
from .series import Axis, Series

F = np.float32
# A spike stands out from both its neighbours by so many mean moves.
_SPIKE = 4.0
# An outlier lies so many standard deviations from the mean.
FAR = 4.0
_MOST_ROUNDS = 3
# Values beyond the bound are a change and not outliers, once so long a run of them has this chance.
_RUN_CHANCE = 1e-3


@subroutine
def median_of_three(a: float, b: float, c: float) -> float:
    return max(min(a, b), min(max(a, b), c))


@summing_kernel
def gather(row: np.ndarray, axis: Axis, series: Series) -> tuple[int, float]:
    """Put the observed values side by side, centred and scaled. Return their count and their unit.

    The unit is 0 if all are equal.
    """
    values, steps, edges, n = series.innovations, series.steps, axis.edges, 0
    first = 0
    while first < len(row) and np.isnan(row[first]):
        first += 1
    if first == len(row):
        return 0, 0.0
    # A median, since an outlier at the centre would leave float32 no digits for the rest.
    a, b, c = np.float64(row[first]), np.float64(row[len(row) // 2]), np.float64(row[-1])
    centre = a if np.isnan(b + c) else median_of_three(a, b, c)
    reach = 0.0
    for t in range(len(row)):
        seen = row[t] == row[t]
        n += seen
        reach += abs(row[t] - centre) if seen else 0.0
    if reach == 0:
        return n, 0.0
    scale = SPAN / reach
    if n == len(row):
        for t in range(n):
            values[t] = (row[t] - centre) * scale
        for run in range(len(edges)):
            series.starts[run] = edges[run]
        return n, 1 / scale
    i = 0
    for run in range(len(edges) - 1):
        for t in range(edges[run], edges[run + 1]):
            values[i], steps[i] = (row[t] - centre) * scale, t
            i += row[t] == row[t]
        series.starts[run + 1] = i
    return n, 1 / scale


@subroutine
def _without_spike(before: F, value: F, after: F, bound: F) -> F:
    return min(max(value, min(before, after) - bound), max(before, after) + bound)


@vector_routine
def clip_spikes(values: np.ndarray, clipped: np.ndarray, usual_move: float) -> None:
    """Draw in each value that lies far beyond both its neighbours, by the measure of the moves around it."""
    n, least, far = len(values), F(usual_move), F(_SPIKE)
    if n < 5:
        for i in range(n):
            clipped[i] = values[i]
        return
    inner = clipped[2:]
    for i in range(n - 4):
        a, b, c, d, e = values[i], values[i + 1], values[i + 2], values[i + 3], values[i + 4]
        around = (abs(b - a) + abs(d - b) + abs(e - d)) * F(1 / 3)
        inner[i] = _without_spike(b, c, d, far * max(least, around))
    for i, b, d in ((0, 1, 2), (1, 0, 2), (n - 2, n - 1, n - 3), (n - 1, n - 2, n - 3)):
        bound = far * max(least, abs(values[d] - values[b]))
        clipped[i] = _without_spike(values[b], values[i], values[d], bound)


@vector_routine
def _clipped_moments(values: np.ndarray, centre: F, bound: F) -> tuple[float, float, float]:
    """Return the mean and the standard deviation within a bound of the centre, and how many lie beyond."""
    total = squares = n_beyond = F(0)
    for i in range(len(values)):
        offset = values[i] - centre
        n_beyond += F(1) if abs(offset) > bound else F(0)
        offset = min(max(offset, -bound), bound)
        total += offset
        squares += offset * offset
    mean = float(total) / len(values)
    return float(centre) + mean, math.sqrt(max(float(squares) / len(values) - mean**2, 0.0)), float(n_beyond)


@vector_routine
def winsorise(values: np.ndarray, noise: float) -> float:
    """Clip the values that lie far from the rest, unless they stay there. Return their mean."""
    n = len(values)
    mean, spread, n_beyond = _clipped_moments(values, F(0), F(np.inf))
    centre = bound = F(0)
    for _ in range(_MOST_ROUNDS):
        centre, bound = F(mean), F(FAR * max(spread, noise))
        mean, spread, n_beyond = _clipped_moments(values, centre, bound)
        if n_beyond == 0:
            return mean
    long_run = math.log(_RUN_CHANCE / n) / math.log(min(n_beyond / n, 0.5))
    i = 0
    while i < n:
        stop, side = i, F(1) if values[i] > centre else F(-1)
        while stop < n and side * (values[stop] - centre) > bound:
            stop += 1
        if stop - i < long_run:
            for k in range(i, stop):
                values[k] = centre + side * bound
        i = max(stop, i + 1)
    return mean
