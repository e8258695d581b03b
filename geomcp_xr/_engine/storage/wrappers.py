"""Finding the stored array behind xarray's lazy wrappers, and the fastest way to read it.

Whatever is not recognised here is read through the wrapper that was not recognised.
"""

import base64
import itertools
import math
import struct
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..block import plain
from ..field import Edges
from .failures import retry_delay
from .view import Positions, View, as_slice

# A shard this small is read whole, which takes one request and not one for each of its chunks.
_SHARD_BYTES = 32 * 2**20
# But from a file, where requests cost nothing, chunks this large are not worth the copy that joins them.
_LARGE_CHUNK_BYTES = 2 * 2**20
# The wrappers that leave the values as they are, and the attribute that holds what each wraps.
_TRANSPARENT = {
    "Variable": "_data",
    "ImplicitToExplicitIndexingAdapter": "array",
    "MemoryCachedArray": "array",
    "CopyOnWriteArray": "array",
}


def package_of(thing: object) -> str:
    return type(thing).__module__.partition(".")[0]


def regular_edges(shape: Sequence[int], chunks: Sequence[int]) -> Edges:
    return tuple(np.r_[0:size:step, size] for size, step in zip(shape, chunks, strict=True))


def _lazily_indexed(array: Any, key: tuple[Any, ...], basic: bool) -> Any:
    from xarray.core.indexing import BasicIndexer, LazilyIndexedArray, OuterIndexer

    return LazilyIndexedArray(array, (BasicIndexer if basic else OuterIndexer)(key))


@dataclass(frozen=True)
class _Ordinary:
    """Reads an array by its own indexing."""

    array: Any

    def _read(self, positions: Sequence[Positions]) -> object:
        key: tuple[Any, ...] = tuple(as_slice(p) if isinstance(p, range) else p for p in positions)
        basic = all(isinstance(p, range) for p in positions)
        if not hasattr(self.array, "get_duck_array"):
            return self.array[key] if basic else self.array.oindex[key]
        return _lazily_indexed(self.array, key, basic).get_duck_array()

    def __call__(self, positions: Sequence[Positions]) -> np.ndarray:
        for attempt in itertools.count():
            try:
                return plain(self._read(positions))
            except Exception as error:
                time.sleep(retry_delay(error, attempt))
        raise AssertionError


def chunk_and_shard_edges(array: Any) -> tuple[Edges, Edges]:
    """Of a zarr array. Without shards the two are the same."""
    if hasattr(array, "read_chunk_sizes"):  # zarr 3.2 and later, whose chunks may differ in size
        chunks, shards = (
            tuple(np.cumsum((0, *along)) for along in sizes)
            for sizes in (array.read_chunk_sizes, array.write_chunk_sizes)
        )
    else:
        chunks, shards = (regular_edges(array.shape, c) for c in (array.chunks, array.shards or array.chunks))
    return chunks, shards


def _zarr_edges(array: Any) -> Edges:
    chunks, shards = chunk_and_shard_edges(array)
    chunk_bytes, shard_bytes = (
        math.prod(int(np.diff(along).max()) for along in edges) * array.dtype.itemsize
        for edges in (chunks, shards)
    )
    alone = chunk_bytes >= _LARGE_CHUNK_BYTES and type(array.store).__name__ == "LocalStore"
    return shards if shard_bytes <= _SHARD_BYTES and not alone else chunks


def _declared_fill(array: Any) -> Any:
    """Return the value by which the variable marks missing data, or None."""
    fill = array.attrs.get("_FillValue", array.attrs.get("missing_value"))
    if isinstance(fill, str) and array.dtype.kind == "f" and fill.endswith("="):  # as xarray writes floats
        fill = struct.unpack("<d", base64.b64decode(fill))[0]
    is_number = isinstance(fill, int | float) and array.dtype.kind in "iuf"
    return np.array(fill).astype(array.dtype)[()] if is_number else None


def _with_absent_missing(array: Any) -> Any:
    """Return a zarr array whose absent chunks hold the variable's own fill value, if it has one."""
    # In format 2 xarray takes zarr's fill value for the variable's.
    if array.metadata.zarr_format == 2 or (fill := _declared_fill(array)) is None:
        return array
    stored = array.async_array
    metadata = replace(array.metadata, fill_value=fill)
    return type(array)(
        type(stored)(metadata, stored.store_path, getattr(stored, "config", None) or stored._config)
    )


def _basic_or_outer(view: View, key: Sequence[Any]) -> View:
    which = [
        range(size)[k] if isinstance(k, slice) else np.atleast_1d(k)
        for k, size in zip(key, view.shape, strict=True)
    ]
    return view.select(which, [axis for axis, k in enumerate(key) if isinstance(k, slice) or np.ndim(k)])


def _vectorized(view: View, key: Sequence[np.ndarray], shape: tuple[int, ...]) -> View | None:
    """Undo xarray's lazy transpose, which indexes every value, if each index varies along its own axis."""
    order: list[int | None] = [None] * len(shape)
    which = []
    for source, indices in enumerate(key):
        varying = [a for a in range(indices.ndim) if (indices != indices.take([0], a)).any()]
        if len(varying) > 1 or (varying and order[varying[0]] is not None):
            return None
        if varying:
            order[varying[0]] = source
        which.append(
            indices[tuple(slice(None) if a in varying else slice(1) for a in range(indices.ndim))].ravel()
        )
    return view.select(which, order)


def _behind(array: Any) -> View | None:
    name = type(array).__name__
    if package_of(array) == "zarr" and name == "Array":
        return View.whole(_Ordinary(array), array.shape, _zarr_edges(array))
    if package_of(array) != "xarray":
        return None
    if name in _TRANSPARENT:
        return view_of(getattr(array, _TRANSPARENT[name]))
    if name == "ZarrArrayWrapper":
        return _behind(_with_absent_missing(array._array))
    if name == "LazilyIndexedArray":
        return _basic_or_outer(view_of(array.array), array.key.tuple)
    if name == "LazilyVectorizedIndexedArray":
        return _vectorized(view_of(array.array), array.key.tuple, array.shape)
    if name == "_ElementwiseFunctionArray":
        function = getattr(array.func, "func", array.func)
        if getattr(function, "__module__", "").partition(".")[0] in ("xarray", "numpy"):
            inner = view_of(array.array)
            return replace(inner, decoders=(*inner.decoders, array.func))
    return None


def ordinary_view(array: Any) -> View:
    return View.whole(_Ordinary(array), array.shape)


def view_of(array: Any) -> View:
    """Return a view of anything that reads what it is sliced by."""
    if (view := _behind(array)) and view.shape == tuple(array.shape):
        return view
    if hasattr(array, "get_duck_array"):  # so that what reading needs is missed now, and not in a task
        _lazily_indexed(array, tuple(map(slice, array.shape)), basic=False)
    elif package_of(array) == "xarray" and not hasattr(array, "dims"):
        raise AttributeError(f"{type(array).__name__} has no known way of being read")
    return ordinary_view(array)


def with_chunks(view: View, chunks: tuple[int, ...] | None) -> View:
    """Give a view whose storage names no chunks those of this shape, along the view's own axes."""
    if view.stored_edges is not None or chunks is None:
        return view
    by_axis = dict(zip(view.axes, chunks, strict=True))
    stored = [by_axis.get(axis, 1) for axis in range(len(view.stored_shape))]
    return replace(view, stored_edges=regular_edges(view.stored_shape, stored))


def fastest(view: View, in_flight: int) -> View:
    """Return the view with its zarr chunks decoded directly, if they can be."""
    array = getattr(view.read, "array", None)
    if package_of(array) != "zarr" or not all(isinstance(p, range) for p in view.positions):
        return view
    from .chunk_format import chunk_format
    from .direct import DirectZarr

    known = chunk_format(array)
    return replace(view, read=DirectZarr(array, known, in_flight)) if known else view  # type: ignore[arg-type]
