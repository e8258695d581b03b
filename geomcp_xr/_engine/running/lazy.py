"""Fields as lazy Dask arrays: as they are, or with a function applied to each whole series."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import dask.array
import numpy as np
from dask.task_spec import List, Task

from ..._blas import one_blas_thread
from ..._errors import warn
from ..block import Block, Layout, plain
from ..faults import Describe, faults_as_errors
from ..field import Chunks, Decode, Edges, Field, Region
from ..planning.graph import Argument, Regions, dask_array, new_key
from ..planning.scheduler import Scheduler
from ..planning.tiling import Tiling, narrowed, regions, relative, size_of, within
from ..storage.lookup import decoded
from ..storage.source import load
from .lazy_spill import LazySpill
from .spill import SpilledColumn, spilled_layout

# What a task holds of a column that is larger.
GATHERED_BYTES = 128 * 2**20
# A stored column is read by each task that needs some of it, if they are no more than this.
MOST_READS = 2
# Or than this, without a word, on a scheduler that cannot spill.
TOLERATED_READS = 8
# The function is given blocks of about this size, so that its own copies stay small.
_CALL_BYTES = 32 * 2**20


def _chunks(edges: Edges) -> Chunks:
    return tuple(tuple(np.diff(along).tolist()) for along in edges)


def _decoded(values: object, decode: Decode | None) -> np.ndarray:
    return decoded([decode] if decode else [], plain(values))


def _read(source: Argument, where: Regions, decode: Decode | None, describe: Describe) -> np.ndarray:
    with faults_as_errors(describe):
        return _decoded(load(source, where.regions[0]), decode)


def as_dask(field: Field, describe: Describe) -> dask.array.Array:
    """Return the decoded values as a Dask array of NumPy blocks, with the field's axes."""
    tiling = Tiling(field, Scheduler([field]), whole_series=False)
    if not tiling.source.streams:
        meta = np.empty((0,) * field.array.ndim, field.dtype)
        array = field.array
        if any(0 in along for along in array.chunks):
            array = array.rechunk(_chunks(tiling.source.edges or ()), method="tasks")
        return array.map_blocks(_decoded, field.decode, meta=meta)
    graph, name = tiling.graph(), new_key("read")
    words = graph.hold(new_key("labels"), describe)
    indices = np.ndindex(*(len(along) - 1 for along in tiling.edges))
    for index, region in zip(indices, regions(tiling.edges), strict=True):
        source = tiling.source.argument(region)
        graph.add(Task((name, *index), _read, source, Regions([region]), field.decode, words))
    return dask_array(graph.layered(name), name, _chunks(tiling.edges), field.dtype)


@dataclass(frozen=True)
class _SeriesMap:
    function: Callable[[Block], np.ndarray]
    n_outputs: int
    layout: Layout
    describe: Describe

    @one_blas_thread()
    def __call__(self, values: np.ndarray, column: Region) -> np.ndarray:
        axes = self.layout.axes
        # The outputs stand where the steps did, until the end.
        outputs = np.empty((*values.shape[: axes.time], self.n_outputs, *values.shape[axes.time + 1 :]))
        edges = tuple(np.array([span.start, span.stop]) for span in column)
        for region in regions(narrowed(edges, axes.time, _CALL_BYTES // max(4, values.itemsize))):
            place = list(relative(region, column))
            some = values[tuple(place)]
            place[axes.time] = slice(None)
            target = outputs[tuple(place)].transpose(*axes.kept, axes.time, *axes.pooled)
            parts = np.ndindex(target.shape[: len(axes.kept)])
            for part, block in zip(parts, self.layout.blocks(some, region), strict=True):
                target[part] = np.reshape(self.function(block), target[part].shape)
        return np.moveaxis(outputs, axes.time, 0)


def _gathered(column: Region, chunks: list[Region], sources: list[Argument]) -> np.ndarray:
    values = None
    for chunk, source in zip(chunks, sources, strict=True):
        shared = tuple(
            slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(chunk, column, strict=True)
        )
        some = (
            load(source, chunk)[relative(shared, chunk)] if isinstance(source, list) else load(source, shared)
        )
        if shared == column:
            return some
        if values is None:
            values = np.empty([span.stop - span.start for span in column], some.dtype)
        # Only the masked blocks of an integer array come as floats.
        values = values.astype(np.result_type(values, some), copy=False)
        values[relative(shared, column)] = some
    assert values is not None
    return values


def _map(
    series_map: _SeriesMap, column: Regions, spilled: SpilledColumn | None, chunks: Regions, sources: Argument
) -> np.ndarray:
    (region,) = column.regions
    with faults_as_errors(series_map.describe):
        if spilled:
            return series_map(spilled.read(region), region)
        each = sources if isinstance(sources, list) else [sources] * len(chunks.regions)
        return series_map(_gathered(region, chunks.regions, each), region)


def _gathered_edges(tiling: Tiling, scheduler: Scheduler, n_values: int) -> Edges:
    """Cut the columns so that a task can gather each, and so that every thread has one."""
    if tiling.spans_time:
        return tiling.edges
    total, n_threads = math.prod(tiling.field.array.shape), scheduler.n_threads
    n_tasks = n_threads * math.ceil(total / n_values / n_threads)
    n_values = min(n_values, max(n_values // 4, math.ceil(total / n_tasks) + tiling.field.n_steps))
    return narrowed(tiling.column_edges, tiling.field.axes.time, n_values)


def _with_even_chunks(array: dask.array.Array) -> dask.array.Array:
    """Return the array in chunks that zarr can store: equal, but for a smaller last one."""
    even = dask.array.core.normalize_chunks(tuple(map(max, array.chunks)), array.shape)
    return array if even == array.chunks else array.rechunk(even, method="tasks")


def map_series(
    field: Field, function: Callable[[Block], np.ndarray], n_outputs: int, describe: Describe
) -> dask.array.Array:
    """Apply a function of whole series lazily, and return float64 (output, the field's other axes...).

    The function takes a block and returns (output, series). Nothing is read until the result is computed.
    """
    scheduler, time = Scheduler([field]), field.axes.time
    tiling = Tiling(field, scheduler, whole_series=True)
    source, columns = tiling.source, regions(tiling.column_edges)
    # The outputs count too, since they may be as many as the steps.
    n_values = GATHERED_BYTES // (tiling.itemsize + 8 * n_outputs // field.n_steps)
    n_shares = math.ceil(max(map(size_of, columns)) / n_values)
    regroup = not tiling.spans_time and n_shares > (MOST_READS if source.streams else 1)
    if regroup and not scheduler.shares_memory and (scheduler.client or not source.streams):
        narrow = _chunks(narrowed(tiling.column_edges, time, n_values // 8))
        regrouped = as_dask(field, describe).rechunk(narrow, method="p2p" if scheduler.client else "tasks")
        return map_series(replace(field, array=regrouped, decode=None), function, n_outputs, describe)

    graph, name, spill, layout = tiling.graph(), new_key("map"), None, Layout.of(field)
    if regroup and scheduler.shares_memory:
        # Narrow shares cost a spill no more reading. But computed elsewhere after all, each reads the column.
        can_reread = source.streams and n_shares <= TOLERATED_READS
        n_values //= 1 if can_reread else 4
        spill = LazySpill(tiling, graph, describe, can_reread=can_reread)
        layout = spilled_layout(tiling)
    elif regroup and n_shares > TOLERATED_READS:
        warn(
            f"The array is chunked along its steps, and on this scheduler each chunk will be read "
            f"{n_shares:,} times. Use Dask's threads or a `distributed.Client`, which read it once."
        )
    edges = _gathered_edges(tiling, scheduler, n_values)
    shared = graph.hold(new_key("function"), _SeriesMap(function, n_outputs, layout, describe))
    for column in columns:
        chunks = Regions(tiling.blocks_of(column))
        spilled = spill.add_column(column, edges) if spill else None
        if source.streams:
            sources = source.argument(column)
        else:
            sources = None if spill else List(list(map(source.argument, chunks.regions)))
        for share in regions(within(edges, column)):
            index = [int(along.searchsorted(span.start)) for along, span in zip(edges, share, strict=True)]
            key = (name, 0, *index[:time], *index[time + 1 :])
            graph.add(Task(key, _map, shared, Regions([share]), spilled, chunks, sources))
    chunks_of_result = ((n_outputs,), *_chunks(edges[:time] + edges[time + 1 :]))
    return _with_even_chunks(dask_array(graph.layered(name), name, chunks_of_result, np.dtype(np.float64)))
