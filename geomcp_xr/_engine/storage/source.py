"""How a task gets its block.

An array that comes straight from storage is sliced inside the task, so a task can stream through many
blocks and no chunk waits in memory. Any other Dask array hands its blocks over as dependencies.
"""

import itertools
import math
from bisect import bisect_left, bisect_right
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import dask
import numpy as np
from dask.task_spec import List, TaskRef

from ..block import plain
from ..field import Edges, Field, Region
from ..planning.graph import Argument, Graph, annotations_of, block_name, new_key
from .failures import diagnose
from .view import View
from .wrappers import fastest, ordinary_view, view_of, with_chunks

# The caller's chunks are followed only up to this size.
_LARGEST_CHUNK_BYTES = 2**28
# What looking behind the wrappers of xarray, Dask or zarr may raise once those have changed.
_RENAMED = (AttributeError, ImportError, KeyError, TypeError, ValueError)


@dataclass(frozen=True)
class Stored:
    view: View | np.ndarray
    variable: int
    edges: tuple[tuple[int, ...], ...]

    def read(self, region: Region) -> np.ndarray:
        try:
            return plain(self.view[region])
        except MemoryError:
            raise
        except Exception as error:
            failure = diagnose(error)
            raise failure.at(
                self.variable, self._narrowed(region) if failure.in_a_chunk else region
            ) from error

    def _narrowed(self, region: Region) -> Region:
        """Halve a region that cannot be read until one chunk is left."""
        for axis, edges in enumerate(self.edges):
            inner = edges[bisect_right(edges, region[axis].start) : bisect_left(edges, region[axis].stop)]
            if inner:
                middle = inner[len(inner) // 2]
                for half in (slice(region[axis].start, middle), slice(middle, region[axis].stop)):
                    part = (*region[:axis], half, *region[axis + 1 :])
                    try:
                        self.view[part]
                    except Exception:
                        return self._narrowed(part)
        return region


def load(source: Argument, region: Region) -> np.ndarray:
    """Return a region's values from what `Source.argument` became in the task."""
    if not isinstance(source, list):
        return source.read(region)
    blocks = _plain_blocks(source)
    single = blocks
    while isinstance(single, list) and len(single) == 1:
        single = single[0]
    return np.block(blocks) if isinstance(single, list) else single


def _plain_blocks(nested: Argument) -> Argument:
    return [_plain_blocks(part) for part in nested] if isinstance(nested, list) else plain(nested)


def _chunks_suit(field: Field, callers: Edges, stored: Edges) -> bool:
    """Tell whether to read storage by the caller's chunks and not by its own: they may save a pass."""
    aligned = all(np.isin(some, others).all() for some, others in zip(callers, stored, strict=True))
    n_bytes = math.prod(max(sizes) for sizes in field.array.chunks) * field.array.dtype.itemsize
    return aligned and len(callers[field.axes.time]) == 2 and n_bytes <= _LARGEST_CHUNK_BYTES


class Source:
    """The chunks of a field, and the part of a graph that supplies them."""

    def __init__(self, field: Field) -> None:
        array = field.array
        self._field, self._key = field, new_key("source")
        self._stored = TaskRef(self._key)
        self._is_dask = dask.is_dask_collection(array)
        self.view: View | None = None
        if self._is_dask:
            self._dask_edges = tuple(np.cumsum((0, *sizes)) for sizes in array.chunks)
            with suppress(*_RENAMED):
                from .layers import view_behind

                self.view = view_behind(array)
        elif not field.in_memory:
            self.view = ordinary_view(array)
            with suppress(*_RENAMED):
                self.view = view_of(array)
        self.view = self.view and with_chunks(self.view, field.storage_chunks)
        # None for an array that has no chunks.
        self.edges: Edges | None = self.view.edges if self.view else None
        if self._is_dask:
            callers = tuple(map(np.unique, self._dask_edges))
            if self.edges is None or _chunks_suit(field, callers, self.edges):
                self.edges = callers

    @property
    def streams(self) -> bool:
        """Whether a task can take up its blocks one at a time."""
        return self.view is not None or not self._is_dask

    @property
    def stored_order(self) -> list[int]:
        """The axes, beginning with that along which stored values lie closest."""
        axes = range(self._field.array.ndim)
        if view := self.view:
            return sorted(axes, key=lambda axis: -(view.axes[axis] or 0))
        return sorted(axes, key=lambda axis: (abs(self._field.array.strides[axis]), -axis))

    def add_to(self, graph: Graph, in_flight: int) -> None:
        """Add what supplies the blocks. A task may keep so many requests waiting, if zarr allows fewer."""
        array = self._field.array
        if not self.streams:
            graph.add_array(array)
            return
        view = replace(self.view, stored_edges=None) if self.view else array
        with suppress(*_RENAMED):
            view = fastest(view, in_flight) if self.view else view
        edges = tuple(tuple(along.tolist()) for along in self.edges or ())
        stored = Stored(view, self._field.axes.variable, edges)
        graph.hold(self._key, stored, annotations_of(array) if self._is_dask else None)

    @cached_property
    def _block_name(self) -> str:
        return block_name(self._field.array)

    def argument(self, region: Region) -> Argument:
        """Return the task argument from which `load` makes a region, whose edges must be those of chunks."""
        if self.streams:
            return self._stored
        spans = [
            range(edges.searchsorted(part.start, "right") - 1, edges.searchsorted(part.stop))
            for edges, part in zip(self._dask_edges, region, strict=True)
        ]
        nested = [TaskRef((self._block_name, *index)) for index in itertools.product(*spans)]
        for span in reversed(spans):
            nested = [List(nested[i : i + len(span)]) for i in range(0, len(nested), len(span))]
        return nested[0]
