"""Fields as lazy Dask arrays: as they are, or with a function applied to each whole series."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import dask.array
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, Task, TaskRef

from .block import Block, Layout, plain
from .faults import Fault, faults_as_errors
from .field import Decode, Field, Region
from .graph import Regions
from .scheduler import Argument, new_key
from .source import Edges, load
from .tiling import Tiling, regions

Describe = Callable[[Fault], str]


def _chunks(edges: Edges) -> tuple[tuple[int, ...], ...]:
    return tuple(tuple(np.diff(along).tolist()) for along in edges)


def _decoded(values: object, decode: Decode | None) -> np.ndarray:
    return decode(plain(values)) if decode else plain(values)


def _read(source: Argument, where: Regions, decode: Decode | None, describe: Describe) -> np.ndarray:
    with faults_as_errors(describe):
        return _decoded(load(source, where.regions[0]), decode)


def as_dask(field: Field, describe: Describe) -> dask.array.Array:
    """Return the decoded values as a Dask array of NumPy blocks, with the field's axes."""
    tiling, meta = Tiling(field, whole_series=False), np.empty((0,) * field.array.ndim, field.dtype)
    source = tiling.source
    if not source.streams:
        return field.array.map_blocks(_decoded, field.decode, meta=meta)
    graph, name, words = source.graph(), new_key("read"), new_key("labels")
    graph[words] = DataNode(words, describe)
    indices = np.ndindex(*(len(along) - 1 for along in tiling.edges))
    for index, region in zip(indices, regions(tiling.edges), strict=True):
        key = (name, *index)
        graph[key] = Task(
            key, _read, source.argument(region), Regions([region]), field.decode, TaskRef(words)
        )
    return dask.array.Array(
        HighLevelGraph.from_collections(name, graph), name, _chunks(tiling.edges), meta=meta
    )


@dataclass(frozen=True)
class _SeriesMap:
    function: Callable[[Block], np.ndarray]
    n_outputs: int
    layout: Layout
    describe: Describe

    def __call__(self, values: np.ndarray, region: Region) -> np.ndarray:
        axes = self.layout.axes
        others = (*axes.kept, *axes.pooled)
        shape = [region[axis].stop - region[axis].start for axis in others]
        outputs = np.empty(
            (self.n_outputs, math.prod(shape[: len(axes.kept)]), math.prod(shape[len(axes.kept) :]))
        )
        for number, block in enumerate(self.layout.blocks(values, region)):
            outputs[:, number] = self.function(block)
        return outputs.reshape(self.n_outputs, *shape).transpose(0, *(1 + np.argsort(others)))


def _map(series_map: _SeriesMap, source: Argument, where: Regions) -> np.ndarray:
    (region,) = where.regions
    with faults_as_errors(series_map.describe):
        return series_map(load(source, region), region)


def map_series(
    field: Field, function: Callable[[Block], np.ndarray], n_outputs: int, describe: Describe
) -> dask.array.Array:
    """Apply a function of whole series lazily, and return float64 (output, the field's other axes...).

    The function takes a block and returns (output, series). Nothing is read until the result is computed.
    """
    tiling = Tiling(field, whole_series=True)
    source, edges, time = tiling.source, tiling.column_edges, field.axes.time
    graph, name, shared = source.graph(), new_key("map"), new_key("function")
    graph[shared] = DataNode(shared, _SeriesMap(function, n_outputs, Layout.of(field), describe))
    others = edges[:time] + edges[time + 1 :]
    for index, region in zip(np.ndindex(*(len(along) - 1 for along in others)), regions(edges), strict=True):
        key = (name, 0, *index)
        graph[key] = Task(key, _map, TaskRef(shared), source.argument(region), Regions([region]))
    chunks, meta = ((n_outputs,), *_chunks(others)), np.empty((0,) * field.array.ndim)
    return dask.array.Array(HighLevelGraph.from_collections(name, graph), name, chunks, meta=meta)
