"""Segmentations of a series as if its noise were white, from fine to coarse (10)."""

from collections.abc import Iterator

import numpy as np

# In variances of the noise: the first threshold for levels and for lines, and the factor to each next one.
_THRESHOLD, _THRESHOLD_OF_LINES, _COARSER = 5.0, 13.0, 3.0
# Multiples of this break ties between joins.
_GOLDEN = 0.618034
_COUNT, _WEIGHT, _MEAN, _SQUARES, _TIME, _TIME_SQUARES, _PRODUCTS = range(7)


def _added_squares(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return what joining two segments adds to the squared residuals, from their moments."""
    both = left[_WEIGHT] * right[_WEIGHT] / (left[_WEIGHT] + right[_WEIGHT])
    rise = right[_MEAN] - left[_MEAN]
    added = both * rise * rise
    if len(left) > _TIME:
        run = right[_TIME] - left[_TIME]
        products = left[_PRODUCTS] + right[_PRODUCTS] + both * run * rise
        added -= products**2 / (left[_TIME_SQUARES] + right[_TIME_SQUARES] + both * run * run + 1e-9)
        added += sum(side[_PRODUCTS] ** 2 / (side[_TIME_SQUARES] + 1e-9) for side in (left, right))
    return added


def _joined(left: np.ndarray, right: np.ndarray, added: np.ndarray) -> np.ndarray:
    joined = left + right
    share, rise = right[_WEIGHT] / joined[_WEIGHT], right[_MEAN] - left[_MEAN]
    joined[_MEAN] = left[_MEAN] + share * rise
    joined[_SQUARES] += added
    if len(left) > _TIME:
        run = right[_TIME] - left[_TIME]
        joined[_TIME] = left[_TIME] + share * run
        joined[_TIME_SQUARES] += left[_WEIGHT] * share * run * run
        joined[_PRODUCTS] += left[_WEIGHT] * share * run * rise
    return joined


def merged(
    values: np.ndarray, weights: np.ndarray, times: np.ndarray | None, fixed: np.ndarray, shortest: int
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Join neighbours while that costs less than each threshold in turn. The values' noise is about 1.

    Without times the segments are levels, and otherwise lines. `fixed` marks the starts that stay. Yield the
    flat places of the other starts that are left, what their joins would add, and the span of each.
    """
    first = np.arange(values.size)
    moments = np.zeros((4 if times is None else 7, *values.shape))
    moments[_COUNT], moments[_WEIGHT], moments[_MEAN] = 1, weights + 1e-12, values
    if times is not None:
        moments[_TIME] = times
    moments = moments.reshape(len(moments), -1)
    threshold = _THRESHOLD if times is None else _THRESHOLD_OF_LINES
    barriers = np.where(fixed, np.inf, np.arange(values.shape[1]) * _GOLDEN % 1 * 1e-6).ravel()
    n_fixed = np.count_nonzero(fixed)
    while len(first) > n_fixed:
        left, right = moments[:, :-1], moments[:, 1:]
        added, count = _added_squares(left, right), left[_COUNT] + right[_COUNT]
        # Where two segments scatter by more than 1, their own variance counts.
        cost = added / np.maximum((left[_SQUARES] + right[_SQUARES]) / count, 1) + barriers[first[1:]]
        cost[(cost >= threshold) & (np.minimum(left[_COUNT], right[_COUNT]) >= shortest)] = np.inf
        is_least = cost < np.inf
        is_least[1:] &= cost[1:] < cost[:-1]
        is_least[:-1] &= cost[:-1] <= cost[1:]
        if len(goes := np.flatnonzero(is_least)):
            moments[:, goes] = _joined(
                moments.take(goes, axis=1), moments.take(goes + 1, axis=1), added[goes]
            )
            stays = np.flatnonzero(np.r_[True, ~is_least])
            first, moments = first[stays], moments.take(stays, axis=1)
        else:
            is_free = barriers[first[1:]] < np.inf
            yield first[1:][is_free], added[is_free], (left[_COUNT] * right[_COUNT] / count)[is_free]
            threshold *= _COARSER
