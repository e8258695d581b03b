"""Finding zarr chunks that were never written, and that read as data."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..field import Field
from .lookup import decoded
from .source import Source
from .wrappers import chunk_and_shard_edges, package_of

# So many of the chunks beside a step are looked for.
_MOST_ASKED = 16


def _absent_among(array: Any, along: list[np.ndarray], axis: int) -> Iterator[str]:
    """Yield keys of absent chunks whose neighbour along the axis is there. `along` has two for that axis."""
    from zarr.core.sync import sync

    shape = [1 if number == axis else len(each) for number, each in enumerate(along)]
    for number in np.unique(np.linspace(0, math.prod(shape) - 1, _MOST_ASKED).astype(int)):
        chunk = [int(each[k]) for each, k in zip(along, np.unravel_index(number, shape), strict=True)]
        keys = [
            array.metadata.encode_chunk_key((*chunk[:axis], int(k), *chunk[axis + 1 :])) for k in along[axis]
        ]
        if len(lacking := [key for key in keys if not sync((array.store_path / key).exists())]) == 1:
            yield lacking[0]


def absent_beside(field: Field, intervals: np.ndarray) -> list[str]:
    """Return the keys of absent chunks that pass for data, and begin or end within (interval, 2) steps."""
    view = None if field.in_memory or not len(intervals) else Source(field).view
    array: Any = view and getattr(view.read, "array", None)
    if view is None or package_of(array) != "zarr" or (axis := view.axes[field.axes.time]) is None:
        return []
    fill = np.full((1,) * array.ndim, array.fill_value or 0, array.dtype)
    if not np.isfinite(decoded([*view.decoders, *filter(None, [field.decode])], fill)).all():
        return []
    numbers = [
        edges.searchsorted(each, "right") - 1
        for each, edges in zip(view.positions, chunk_and_shard_edges(array)[1], strict=True)
    ]
    along, absent = list(map(np.unique, numbers)), list[str]()
    for lower, upper in intervals:
        along[axis] = np.unique(numbers[axis][max(lower - 1, 0) : upper + 1])
        absent += _absent_among(array, along, axis) if len(along[axis]) == 2 else ()
    return list(dict.fromkeys(absent))
