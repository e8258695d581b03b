"""Segmentations of a series as if its noise were white, from fine to coarse (7)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .gls import larger

# In variances of the noise: the first threshold, what lines add to it, and the factor to each next one.
THRESHOLD, FOR_LINES, COARSER = 10.0, 3.0, 3.0
# Multiples of this break ties between joins.
GOLDEN = 0.618034


def joined(left: Any, right: Any) -> tuple[Any, Any]:
    """Return the moments of two segments together, and how much their joining adds to the squared residuals.

    The moments are the count, the mean value and time, the centred sums of t² and t y, and those squares.
    """
    n = left[0] + right[0]
    share = right[0] / n
    both, dy, dt = left[0] * share, right[1] - left[1], right[2] - left[2]
    tt, ty = left[3] + right[3] + both * dt * dt, left[4] + right[4] + both * dt * dy
    apart = left[4] * left[4] / (left[3] + 1e-9) + right[4] * right[4] / (right[3] + 1e-9)
    added = both * dy * dy + apart - ty * ty / (tt + 1e-9)
    return (n, left[1] + share * dy, left[2] + share * dt, tt, ty, left[5] + right[5] + added), added


def joining_cost(left: Any, right: Any) -> Any:
    """Return what a join adds, over the two segments' own variance where that is above 1."""
    n = left[0] + right[0]
    return joined(left, right)[1] * n / larger(left[5] + right[5], n)


def merged(
    values: np.ndarray, times: np.ndarray | None, runs: np.ndarray, shortest: int
) -> Iterator[np.ndarray]:
    """Join neighbours while that costs less than each threshold in turn, and yield the starts that are left.

    Without times the segments are levels, and otherwise lines. `runs` marks the starts that stay.
    """
    first, moments = np.arange(values.size), np.zeros((6, *values.shape))
    moments[0], moments[1], moments[2] = 1, values, 0 if times is None else times
    moments, threshold = moments.reshape(6, -1), THRESHOLD + FOR_LINES * (times is not None)
    barriers = np.where(runs, np.inf, np.arange(values.shape[1]) * GOLDEN % 1 * 1e-6).ravel()
    while len(first) > runs.sum():
        cost = joining_cost(moments[:, :-1], moments[:, 1:]) + barriers[first[1:]]
        is_short = np.minimum(moments[0, :-1], moments[0, 1:]) < shortest
        cost = np.r_[np.inf, np.where((cost < threshold) | is_short, cost, np.inf), np.inf]
        goes = np.flatnonzero((cost[1:-1] < cost[:-2]) & (cost[1:-1] <= cost[2:]))
        if len(goes):
            moments[:, goes] = joined(moments[:, goes], moments[:, goes + 1])[0]
            first, moments = np.delete(first, goes + 1), np.delete(moments, goes + 1, axis=1)
        else:
            starts = np.zeros(values.shape, bool)
            starts.flat[first] = True
            yield starts
            threshold *= COARSER
