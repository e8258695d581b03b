"""A lazy array whose rows each follow from a range of items, with one task for many rows."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import dask.array
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, Task, TaskRef

from ..planning.graph import Key, block_name, dask_array, new_key
from ..stretches import RowSummary

Chunks = Sequence[tuple[int, ...]]
# From a summary, the values of its sources, some items and some series, to (item, sum, series).
Gather = Callable[..., np.ndarray]

# The sums that one task gathers, unless a single row needs more.
GATHERED_BYTES = 16 * 2**20
# Series are finished in tiles of about so many of each sum, so that what follows from those stays small.
_TILE_VALUES, _NARROWEST_TILE = 2**15, 64


def most_items(n_sums: int, pooled_chunks: Chunks) -> int:
    return max(GATHERED_BYTES // (8 * n_sums * math.prod(map(max, pooled_chunks))), 1)


def _items(summary: RowSummary, first: int, last: int) -> slice:
    return slice(summary.needs[0][first], summary.needs[1][last - 1])


def _finish(
    summary: RowSummary, gather: Gather, first: int, last: int, shape: list[int], *sources: object
) -> np.ndarray:
    items = _items(summary, first, last)
    outputs = np.empty((summary.n_outputs, last - first, math.prod(shape)))
    width = max(_TILE_VALUES // (items.stop - items.start), _NARROWEST_TILE)
    for series in (slice(j, j + width) for j in range(0, outputs.shape[2], width)):
        outputs[..., series] = summary.finish(gather(summary, sources, items, series), slice(first, last))
    return outputs.reshape(*outputs.shape[:2], *shape)


@dataclass(frozen=True)
class RowTasks:
    summary: RowSummary
    pooled_chunks: Chunks
    graph: dict[Key, object]
    shared: Key  # of the summary in the graph

    def as_array(
        self,
        most: int,
        sources: Callable[[slice], list[tuple[object, ...]]],
        gather: Gather,
        upon: dask.array.Array,
    ) -> dask.array.Array:
        """`sources` gives the keys that hold some items, less their last part: the block of series."""
        (low, high), name = self.summary.needs, new_key("summarise")
        width = (high - low).max(initial=most)
        edges = np.r_[np.flatnonzero(np.diff((high - 1) // width, prepend=-1)), len(high)].tolist()
        chunks = ((self.summary.n_outputs,), tuple(np.diff(edges).tolist()) or (0,), *self.pooled_chunks)
        if not len(high):
            return dask.array.zeros(tuple(map(sum, chunks)), chunks=chunks)
        for number, (first, last) in enumerate(pairwise(edges)):
            holders = sources(_items(self.summary, first, last))
            for column in np.ndindex(*map(len, self.pooled_chunks)):
                key = (name, 0, number, *column)
                shape = [sizes[i] for sizes, i in zip(self.pooled_chunks, column, strict=True)]
                held = (TaskRef((*holder, *column)) for holder in holders)
                self.graph[key] = Task(key, _finish, TaskRef(self.shared), gather, first, last, shape, *held)
        layers = HighLevelGraph.from_collections(name, self.graph, dependencies=[upon])
        return dask_array(layers, name, chunks, float)


@dataclass(frozen=True)
class _ChunkedRows:
    edges: np.ndarray

    def holding(self, items: slice) -> range:
        return range(self.edges.searchsorted(items.start, "right") - 1, self.edges.searchsorted(items.stop))

    def __call__(
        self, _: RowSummary, blocks: tuple[np.ndarray, ...], items: slice, series: slice
    ) -> np.ndarray:
        joined = np.concatenate(
            [block.reshape(*block.shape[:2], -1)[..., series] for block in blocks], axis=1
        )
        skipped = items.start - self.edges[self.holding(items).start]
        return joined[:, skipped:][:, : items.stop - items.start].swapaxes(0, 1)


def summarise_rows(earlier: dask.array.Array, summary: RowSummary) -> dask.array.Array:
    """Return (output, row, pooled axes...) from an earlier summary, whose rows are the items."""
    name, shared, pooled_chunks = block_name(earlier), new_key("summary"), earlier.chunks[2:]
    rows = _ChunkedRows(np.cumsum((0, *earlier.chunks[1])))
    tasks = RowTasks(summary, pooled_chunks, {shared: DataNode(shared, summary)}, shared)

    def sources(items: slice) -> list[tuple[object, ...]]:
        return [(name, 0, number) for number in rows.holding(items)]

    return tasks.as_array(most_items(len(earlier), pooled_chunks), sources, rows, earlier)
