"""A look at a few values, for what attributes alone cannot settle."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

import numpy as np

from ..._engine import Region, faults_as_errors, plain, quiet_copy

# The windows lie this far along every axis.
_PLACES = (0.5, 0.2, 0.8)
_WINDOW_VALUES = 2**17
_SAMPLE_VALUES = 2**14


def _window(array: Any, stored: tuple[int, ...] | None, place: float) -> Region:
    """Return a small region that lies within one chunk."""
    region, room = [slice(None)] * array.ndim, float(_WINDOW_VALUES)
    chunks = getattr(array, "chunks", None)
    for done, axis in enumerate(np.argsort(array.shape)):
        size = array.shape[axis]
        edges = (
            [0, *accumulate(chunks[axis])]
            if chunks
            else [*range(0, size, stored[axis] if stored else size), size]
        )
        middle = int(place * size)
        chunk = bisect_right(edges, middle)
        first, stop = edges[chunk - 1], edges[chunk]
        length = min(stop - first, max(1, round(room ** (1 / (array.ndim - done)))))
        start = min(max(first, middle - length // 2), stop - length)
        region[axis], room = slice(start, start + length), room / length
    return tuple(region)


def _read(array: Any, region: Region) -> np.ndarray:
    from ..._engine.storage.failures import naming_storage_errors

    with faults_as_errors(lambda fault: f"{fault.what}. {fault.remedy}"), naming_storage_errors():
        part = array[region]
        return plain(part.compute() if hasattr(part, "compute") else part)


def windows(array: Any, stored: tuple[int, ...] | None) -> Iterator[tuple[Region, np.ndarray]]:
    """Read up to three small parts of a bare array."""
    seen = []
    for place in _PLACES:
        if (region := _window(array, stored, place)) not in seen:
            seen.append(region)
            yield region, _read(array, region)


def _some(values: np.ndarray) -> np.ndarray:
    if values.size <= _SAMPLE_VALUES:
        return values.ravel()
    return values.flat[np.random.default_rng(0).integers(values.size, size=_SAMPLE_VALUES)]


def sample_values(array: object, stored: tuple[int, ...] | None) -> np.ndarray:
    """Return some finite values of a bare array, as float64."""
    parts = [array] if isinstance(array, np.ndarray) else [part for _, part in windows(array, stored)]
    values = quiet_copy(np.concatenate([_some(part) for part in parts]))
    return values[np.isfinite(values)]
