"""Segmentations of a series as if its noise were white, from fine to coarse."""

import numpy as np

from .twins import twinned


def _joined(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the moments of two segments together, and how much their joining adds to the squared residuals.

    The rows: the count, the mean value and time, the centred sums of t² and t y, and what the slope explains.
    """
    n = left[0] + right[0]
    share = right[0] / n
    both, dy, dt = left[0] * share, right[1] - left[1], right[2] - left[2]
    tt, ty = left[3] + right[3] + both * dt * dt, left[4] + right[4] + both * dt * dy
    explained = ty * ty / (tt + 1e-9)
    joined = np.array([n, left[1] + share * dy, left[2] + share * dt, tt, ty, explained])
    return joined, both * dy * dy + left[5] + right[5] - explained


@twinned
def merged(
    values: np.ndarray, times: np.ndarray, barriers: np.ndarray, thresholds: np.ndarray, shortest: int
) -> np.ndarray:
    """Join neighbours while that costs less than each threshold in turn (7). Mark the starts that are left.

    Segments are lines, or levels if all times are 0. `barriers` is what cutting at each place saves besides:
    infinite where a cut must stay, and elsewhere a trifle that breaks ties.
    """
    first, moments = np.arange(values.size), np.zeros((6, values.size))
    moments[0], moments[1], moments[2] = 1, values.ravel(), times.ravel()
    starts = np.zeros((len(thresholds), values.size), bool)
    for threshold, marks in zip(thresholds, starts, strict=True):
        while True:
            joined, cost = _joined(moments[:, :-1], moments[:, 1:])
            cost += barriers.ravel()[first[1:]]
            is_short = np.minimum(moments[0, :-1], moments[0, 1:]) < shortest
            cost = np.r_[np.inf, np.where((cost < threshold) | is_short, cost, np.inf), np.inf]
            goes = (cost[1:-1] < cost[:-2]) & (cost[1:-1] <= cost[2:])
            if not goes.any():
                break
            moments[:, :-1][:, goes] = joined[:, goes]
            stays = np.flatnonzero(np.r_[True, ~goes])
            first, moments = first[stays], moments.take(stays, axis=1)
        marks[first] = True
    return starts.reshape(-1, *values.shape)
