"""Segmentations of a series as if its noise were white, from fine to coarse."""

from typing import Any

import numpy as np


def joined(left: Any, right: Any) -> tuple[Any, Any]:
    """Return the moments of two segments together, and how much their joining adds to the squared residuals.

    The moments are the count, the mean value and time, and the centred sums of t² and t y.
    """
    n = left[0] + right[0]
    share = right[0] / n
    both, dy, dt = left[0] * share, right[1] - left[1], right[2] - left[2]
    tt, ty = left[3] + right[3] + both * dt * dt, left[4] + right[4] + both * dt * dy
    apart = left[4] * left[4] / (left[3] + 1e-9) + right[4] * right[4] / (right[3] + 1e-9)
    moments = n, left[1] + share * dy, left[2] + share * dt, tt, ty
    return moments, both * dy * dy + apart - ty * ty / (tt + 1e-9)


def merged(
    values: np.ndarray, times: np.ndarray, barriers: np.ndarray, thresholds: np.ndarray, shortest: int
) -> np.ndarray:
    """Join neighbours while that costs less than each threshold in turn (7). Mark the starts that are left.

    Segments are lines, or levels if all times are 0. `barriers` is what cutting at each place saves besides:
    infinite where a cut must stay, and elsewhere a trifle that breaks ties.
    """
    first, moments = np.arange(values.size), np.zeros((5, values.size))
    moments[0], moments[1], moments[2] = 1, values.ravel(), times.ravel()
    starts = np.zeros((len(thresholds), values.size), bool)
    for threshold, marks in zip(thresholds, starts, strict=True):
        while True:
            both, cost = joined(moments[:, :-1], moments[:, 1:])
            cost += barriers.ravel()[first[1:]]
            is_short = np.minimum(moments[0, :-1], moments[0, 1:]) < shortest
            cost = np.r_[np.inf, np.where((cost < threshold) | is_short, cost, np.inf), np.inf]
            goes = (cost[1:-1] < cost[:-2]) & (cost[1:-1] <= cost[2:])
            if not goes.any():
                break
            moments[:, :-1][:, goes] = [own[goes] for own in both]
            stays = np.flatnonzero(np.r_[True, ~goes])
            first, moments = first[stays], moments.take(stays, axis=1)
        marks[first] = True
    return starts.reshape(-1, *values.shape)
