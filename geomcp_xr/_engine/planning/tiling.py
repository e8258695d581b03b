"""How an array's chunks are gathered into blocks, and its blocks into tasks."""

import itertools
import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from ..._memory import require_memory
from ..field import Edges, Field, Region
from ..folds import Gathering, State
from ..storage.source import Source
from ..storage.wrappers import regular_edges
from .graph import Graph
from .scheduler import Scheduler

Item = TypeVar("Item")

# Smaller chunks are read together, up to this size.
BLOCK_BYTES = 16 * 2**20
# But only up to this size, if threads would otherwise have no block.
SMALL_BLOCK_BYTES = 2**20
# A block cut from memory should stay in the processor's cache.
CACHE_BYTES = 10 * 2**20
# The most that a task holds at once to have all steps of its series, unless one chunk is larger.
COLUMN_BYTES = 64 * 2**20
# What a task streams through, at most, unless its result is large enough to call for more.
TASK_BYTES = 256 * 2**20


def regions(edges: Edges) -> list[Region]:
    return list(
        itertools.product(*([slice(*pair) for pair in itertools.pairwise(e.tolist())] for e in edges))
    )


def size_of(region: Region) -> int:
    return math.prod(part.stop - part.start for part in region)


def relative(region: Region, outer: Region) -> Region:
    return tuple(slice(r.start - o.start, r.stop - o.start) for r, o in zip(region, outer, strict=True))


def within(edges: Edges, region: Region) -> Edges:
    return tuple(
        along[along.searchsorted(span.start) : along.searchsorted(span.stop) + 1]
        for along, span in zip(edges, region, strict=True)
    )


def _widths(edges: Edges) -> list[int]:
    return [int(np.diff(along).max()) for along in edges]


def _coarsen(edges: np.ndarray, width: int) -> np.ndarray:
    """Join neighbouring chunks into about equal parts no wider than `width`."""
    chunk = np.diff(edges).max()
    width = min(width, math.ceil(edges[-1] / math.ceil(edges[-1] / width)) + chunk - 1)
    kept = [0]
    while kept[-1] < len(edges) - 1:
        kept.append(max(kept[-1] + 1, int(edges.searchsorted(edges[kept[-1]] + width, "right")) - 1))
    return edges[kept]


def _gather(edges: Edges, axes: Sequence[int], n_values: int) -> Edges:
    """Join chunks along each of these axes in turn, while a block holds at most so many values."""
    joined = list(edges)
    for axis in axes:
        widths = _widths(tuple(joined))
        room = n_values * widths[axis] // math.prod(widths)
        if room > widths[axis]:
            joined[axis] = _coarsen(joined[axis], room)
    return tuple(joined)


def _fill(shape: Sequence[int], axes: Sequence[int], n_values: int) -> list[int]:
    """Return the shape of at most so many values that takes as much as it can of each axis in turn."""
    chunks = [1] * len(shape)
    for axis in axes:
        chunks[axis] = max(1, min(shape[axis], n_values // math.prod(chunks)))
    return chunks


def narrowed(columns: Edges, time: int, n_values: int) -> Edges:
    """Cut columns, but not their steps, into about equal ones that hold at most so many values."""
    widths = _widths(columns)
    space = [axis for axis in reversed(range(len(columns))) if axis != time]
    most = _fill(widths, space, n_values // widths[time])
    most[time] = widths[time]
    steps = [math.ceil(width / math.ceil(width / limit)) for width, limit in zip(widths, most, strict=True)]
    return tuple(
        np.concatenate([*(np.arange(a, b, step) for a, b in itertools.pairwise(along)), along[-1:]])
        for along, step in zip(columns, steps, strict=True)
    )


class Tiling:
    """The blocks in which one field is read."""

    def __init__(self, field: Field, scheduler: Scheduler, *, whole_series: bool) -> None:
        self.field = field
        self.itemsize = max(4, field.dtype.itemsize)
        self.source, self._scheduler = Source(field), scheduler
        self._n_bytes = math.prod(field.array.shape) * self.itemsize
        time = field.axes.time
        edges = self.source.edges or regular_edges(field.array.shape, self._free_chunks(whole_series))
        self._space = [axis for axis in reversed(range(len(edges))) if axis != time]
        column = field.n_steps * math.prod(_widths(edges)[axis] for axis in self._space)
        shared_out = max(SMALL_BLOCK_BYTES, self._n_bytes // (4 * scheduler.n_threads))
        n_values = (CACHE_BYTES if field.in_memory else min(BLOCK_BYTES, shared_out)) // self.itemsize
        self.spans_time = len(edges[time]) == 2 or column * self.itemsize <= COLUMN_BYTES
        # Joining large chunks costs a copy, which pays only if they are very thin.
        if math.prod(_widths(edges)) * 8 >= n_values and _widths(edges)[time] >= 16:
            n_values = 0
        if self.spans_time:
            self.edges = _gather(self._whole_time(edges), self._space, n_values)
        else:
            self.edges = _gather(edges, [time], n_values)
        remedy = "Open it with smaller chunks."
        require_memory(2 * self.block_bytes, "One chunk of the array", remedy, scheduler.worker_memory)

    def graph(self, graph: Graph | None = None) -> Graph:
        """Add what supplies the blocks to a graph, or to a new one."""
        graph = Graph() if graph is None else graph
        # However few the blocks, a slow store should see as many requests as there are threads.
        n_blocks = math.prod(len(along) - 1 for along in self.edges)
        self.source.add_to(graph, math.ceil(self._scheduler.n_threads / n_blocks))
        return graph

    def _whole_time(self, edges: Edges) -> Edges:
        return tuple(
            along[[0, -1]] if axis == self.field.axes.time else along for axis, along in enumerate(edges)
        )

    def _free_chunks(self, whole_series: bool) -> tuple[int, ...]:
        """Choose chunks for an array that has none, following its order in memory or on disk."""
        field, order = self.field, self.source.stored_order
        if not field.in_memory:
            return tuple(_fill(field.array.shape, order, BLOCK_BYTES // self.itemsize))
        n_values = CACHE_BYTES // self.itemsize
        # Very narrow columns would use only a little of each cache line that they fetch.
        if whole_series or field.n_steps <= n_values // 64:
            order.sort(key=lambda axis: axis != field.axes.time)
            chunks = _fill(field.array.shape, order, n_values)
            chunks[field.axes.time] = field.n_steps
            return tuple(chunks)
        return tuple(_fill(field.array.shape, order, n_values))

    @property
    def block_bytes(self) -> int:
        return math.prod(_widths(self.edges)) * self.itemsize

    @property
    def column_edges(self) -> Edges:
        return self._whole_time(self.edges)

    def blocks_of(self, column: Region) -> list[Region]:
        time = self.field.axes.time
        pairs = itertools.pairwise(self.edges[time].tolist())
        return [(*column[:time], slice(*pair), *column[time + 1 :]) for pair in pairs]

    def narrow_column_edges(self) -> Edges:
        """Cut the columns finely enough that a task can hold all steps of each."""
        return narrowed(self.column_edges, self.field.axes.time, COLUMN_BYTES // 2 // self.itemsize)

    def state_bytes(self, fold: Gathering[State], edges: Edges | None = None) -> int:
        """Return the size of the states that one block leaves."""
        widths, axes = _widths(edges or self.edges), self.field.axes
        n_parts, n_series = (math.prod(widths[axis] for axis in some) for some in (axes.kept, axes.pooled))
        return n_parts * fold.state_bytes(widths[axes.time], n_series)

    def batches(
        self, blocks: Sequence[Item], result_bytes: int, spilled: Edges | None = None
    ) -> list[Sequence[Item]]:
        """Share blocks out among tasks, each of which returns about so many bytes."""
        n_threads = self._scheduler.n_threads
        if self.field.in_memory:
            task_bytes = max(self._n_bytes // n_threads, BLOCK_BYTES)
        else:
            # Several for each thread, so that they finish together, and more for a cluster, which may grow.
            task_bytes = self._n_bytes // max(128 if self._scheduler.client else 32, 4 * n_threads)
        # Each should be long beside the cost of merging its result, unless that leaves threads idle.
        worthwhile = max(result_bytes, min(8 * result_bytes, self._n_bytes // n_threads))
        task_bytes = max(min(task_bytes, TASK_BYTES), worthwhile)
        block_bytes = math.prod(_widths(spilled or self.edges)) * self.itemsize
        if not (self.source.streams or spilled):
            task_bytes = min(task_bytes, COLUMN_BYTES)
        count = math.ceil(len(blocks) / max(1, task_bytes // block_bytes))
        count = min(count + count % 2 if count > 1 else 1, len(blocks))
        return [blocks[len(blocks) * i // count : len(blocks) * (i + 1) // count] for i in range(count)]
