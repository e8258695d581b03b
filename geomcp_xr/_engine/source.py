"""How a task gets its block.

An array that comes straight from storage is sliced inside the task, so a task can stream through many
blocks and no chunk waits in memory. Any other Dask array hands its blocks over as dependencies.
"""

import itertools
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from typing import Any

import dask
import numpy as np
from dask.task_spec import DataNode, List, TaskRef

from .block import plain
from .direct import fastest_reader
from .failures import CORRUPT
from .faults import Fault, Unreadable
from .field import Field, Region
from .scheduler import Graph, new_key

Edges = tuple[np.ndarray, ...]  # along each axis, where the chunks begin, and the length


@dataclass(frozen=True)
class Stored:
    array: Any
    variable: int
    edges: tuple[tuple[int, ...], ...]

    def read(self, region: Region) -> np.ndarray:
        try:
            return plain(self.array[region])
        except MemoryError:
            raise
        except Exception as error:
            what = f"The data could not be read ({type(error).__name__}: {error})"
            raise Unreadable(Fault(what, self.variable, self._narrowed(region), CORRUPT)) from error

    def _narrowed(self, region: Region) -> Region:
        """Halve a region that cannot be read until one chunk is left."""
        for axis, edges in enumerate(self.edges):
            inner = edges[bisect_right(edges, region[axis].start) : bisect_left(edges, region[axis].stop)]
            if inner:
                middle = inner[len(inner) // 2]
                for half in (slice(region[axis].start, middle), slice(middle, region[axis].stop)):
                    part = (*region[:axis], half, *region[axis + 1 :])
                    try:
                        plain(self.array[part])
                    except Exception:
                        return self._narrowed(part)
        return region


def load(source: Any, region: Region) -> np.ndarray:
    """Return a block from what `Source.argument` became in the task."""
    if not isinstance(source, list):
        return source.read(region)
    blocks = _plain_blocks(source)
    single = blocks
    while isinstance(single, list) and len(single) == 1:
        single = single[0]
    return np.block(blocks) if isinstance(single, list) else single


def _plain_blocks(nested: Any) -> Any:
    return [_plain_blocks(part) for part in nested] if isinstance(nested, list) else plain(nested)


def storage_behind(array: Any) -> Any:
    """Return what a Dask array does nothing but slice, or None if it computes anything."""
    layers, key = array.dask.layers, f"original-{array.name}"
    if set(layers) != {key, array.name}:
        return None
    storage = layers[key].get(key)
    task: Any = getattr(layers[array.name], "task", None)
    # Only these are known to do their own locking and to hold the array's values as they are.
    known = type(storage).__module__.partition(".")[0] in ("xarray", "zarr")
    slices_plainly = getattr(getattr(task, "func", None), "__name__", "") == "getter" and not task.kwargs
    return storage if known and slices_plainly else None


def _regular_edges(shape: tuple[int, ...], chunks: tuple[int, ...]) -> Edges:
    return tuple(np.r_[0:size:step, size] for size, step in zip(shape, chunks, strict=True))


def _chunks_suit(field: Field) -> bool:
    """Tell whether to read storage by the caller's chunks and not by its own: they may save a pass."""
    if field.storage_chunks is None:
        return True
    array = field.array
    aligned = all(
        size % step == 0
        for sizes, step in zip(array.chunks, field.storage_chunks, strict=True)
        for size in sizes[:-1]
    )
    return aligned and array.numblocks[field.axes.time] == 1 and array.nbytes / array.npartitions <= 2**28


class Source:
    """The chunks of a field, and the part of a graph that supplies them."""

    def __init__(self, field: Field, chunks: tuple[int, ...]) -> None:
        array = field.array
        self.storage = storage_behind(array) if dask.is_dask_collection(array) else array
        if dask.is_dask_collection(array) and (self.storage is None or _chunks_suit(field)):
            self._all_edges = tuple(np.cumsum((0, *sizes)) for sizes in array.chunks)
        else:
            self._all_edges = _regular_edges(array.shape, chunks)
        self.edges: Edges = tuple(np.unique(edges) for edges in self._all_edges)
        self._field = field
        self._key = new_key("source")

    @property
    def streams(self) -> bool:
        """Whether a task can take up its blocks one at a time."""
        return self.storage is not None

    def graph(self) -> Graph:
        if not self.streams:
            array = self._field.array
            return dict(array.__dask_optimize__(array.__dask_graph__(), array.__dask_keys__()))
        edges = () if self._field.in_memory else tuple(tuple(edges.tolist()) for edges in self.edges)
        return {
            self._key: DataNode(
                self._key, Stored(fastest_reader(self.storage), self._field.axes.variable, edges)
            )
        }

    def argument(self, region: Region) -> Any:
        """Return the task argument from which `load` makes a region, whose edges must be those of chunks."""
        if self.streams:
            return TaskRef(self._key)
        spans = [
            range(edges.searchsorted(part.start, "right") - 1, edges.searchsorted(part.stop))
            for edges, part in zip(self._all_edges, region, strict=True)
        ]
        nested = [TaskRef((self._field.array.name, *index)) for index in itertools.product(*spans)]
        for span in reversed(spans):
            nested = [List(nested[i : i + len(span)]) for i in range(0, len(nested), len(span))]
        return nested[0]
