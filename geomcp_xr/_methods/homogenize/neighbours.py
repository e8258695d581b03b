"""Each station's neighbours, and what they say of it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

# A break between two stations could be either's.
FEWEST = 2
# So many of the nearest stations are tried for each neighbour, since many may cover other years.
_CANDIDATES = 4
# A usable neighbour shares so many differences, whose correlation has this size and so many standard errors.
_FEWEST_SHARED, _LEAST_CORRELATION, _CLEARLY = 10, 0.1, 3.5
# In standard deviations: no break or bad value counts for more in a correlation.
_LARGEST_DIFFERENCE = 3.0
_VALUES_AT_ONCE = 2**22


def batches(count: int, values_each: int) -> Iterator[slice]:
    width = max(_VALUES_AT_ONCE // values_each, 1)
    return (slice(first, first + width) for first in range(0, count, width))


class Neighbours(NamedTuple):
    """Each is (station, neighbour)."""

    stations: np.ndarray
    weights: np.ndarray  # which add up to 1, or are all 0; 0 for a place that is not used

    @property
    def counts(self) -> np.ndarray:
        return np.count_nonzero(self.weights, axis=1)

    def reference(self, values: np.ndarray) -> np.ndarray:
        """Return (station, step) the weighted mean of the neighbours that have a value, if enough do."""
        n_stations, width = self.stations.shape
        layout = self.stations.ravel(), np.arange(n_stations + 1) * width
        weights, used = (
            sparse.csr_array((weights.ravel().astype(values.dtype), *layout), (n_stations, n_stations))
            for weights in (self.weights, self.weights > 0)
        )
        means = np.empty_like(values)
        for steps in batches(values.shape[1], n_stations):
            seen = np.isfinite(values[:, steps]).astype(values.dtype)
            total = np.where(used @ seen >= FEWEST, weights @ seen, np.nan)
            means[:, steps] = weights @ np.nan_to_num(values[:, steps]) / total
        return means


def _differences(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the differences in their own standard deviations, with 0 for a gap, and which are no gap."""
    differences = np.zeros((len(values), values.shape[1] - 1), np.float32)
    seen = np.isfinite(np.diff(values))
    for some in batches(*values.shape):
        scaled = np.nan_to_num(np.diff(values[some]))
        count = seen[some].sum(axis=1, keepdims=True).clip(1)
        for _ in range(3):
            deviation = np.sqrt((scaled**2).sum(axis=1, keepdims=True, dtype=float) / count) + 1e-100
            scaled = (scaled / deviation).clip(-_LARGEST_DIFFERENCE, _LARGEST_DIFFERENCE)
        differences[some] = scaled
    return differences, seen


def _most_alike(differences: np.ndarray, stations: np.ndarray, count: int) -> np.ndarray:
    found = np.empty((len(stations), count), np.intp)
    for some in batches(len(stations), len(differences) // 4 + 1):
        found[some] = (-differences[stations[some]] @ differences.T).argpartition(count - 1, axis=1)[
            :, :count
        ]
    return found


def choose_neighbours(values: np.ndarray, places: np.ndarray | None, n_nearest: int) -> Neighbours:
    """`values` is (station, step), and `places` (station, axis), with NaN where one is not known."""
    (differences, seen), n_stations = _differences(values), len(values)
    has_place = np.zeros(n_stations, bool) if places is None else np.isfinite(places).all(axis=1)
    has_differences = differences.any(axis=1)
    n_tried = min(1 + n_nearest * (_CANDIDATES if has_place.any() else 1), n_stations)
    tried = np.arange(n_stations)[:, None].repeat(n_tried, axis=1)
    if places is not None and len(placed := np.flatnonzero(has_place & has_differences)):
        count = min(n_tried, len(placed))
        tried[placed, :count] = placed[KDTree(places[placed]).query(places[placed], range(1, count + 1))[1]]
    others = np.flatnonzero(~has_place & has_differences)
    tried[others] = _most_alike(differences, others, n_tried)

    products, n_shared = np.empty((2, *tried.shape))
    packed = np.packbits(seen, axis=1)
    for some in batches(n_stations, n_tried * differences.shape[1]):
        products[some] = np.einsum("st,snt->sn", differences[some], differences[tried[some]])
        n_shared[some] = np.bitwise_count(packed[some, None] & packed[tried[some]]).sum(axis=2)
    correlation = products / n_shared.clip(1)
    is_usable = (tried != np.arange(n_stations)[:, None]) & (n_shared >= _FEWEST_SHARED)
    is_usable &= correlation >= np.maximum(_CLEARLY / np.sqrt(n_shared + _CLEARLY**2), _LEAST_CORRELATION)
    # The sum of the products is large where a neighbour is both alike and present.
    best = (-products * is_usable).argsort(axis=1, kind="stable")[:, :n_nearest]
    # A pair's difference has a variance in proportion to this, which is known to about its last term.
    variance = (1 - correlation).clip(0) + 1 / np.sqrt(n_shared.clip(1))
    stations, weights = (np.take_along_axis(table, best, axis=1) for table in (tried, is_usable / variance))
    weights *= np.count_nonzero(weights, axis=1, keepdims=True) >= FEWEST
    return Neighbours(stations, weights / weights.sum(axis=1, keepdims=True).clip(1e-9))
