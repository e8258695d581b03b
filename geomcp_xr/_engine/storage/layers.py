"""Recognising a Dask array that does nothing but slice and transpose a stored one."""

import operator
from typing import Any, NamedTuple

import numpy as np
from dask.array import Array
from dask.array.chunk import getitem
from dask.highlevelgraph import HighLevelGraph, Layer
from dask.task_spec import Alias, DataNode, Task, TaskRef

from ..field import Chunks
from .view import View
from .wrappers import package_of, view_of


class _Chunked(NamedTuple):
    view: View
    chunks: Chunks


def _function_of(layer: Layer) -> object:
    return getattr(getattr(layer, "task", None), "func", None)


def _opened(layer: Layer, original: object) -> _Chunked | None:
    # Only these are known to do their own locking and to hold the array's values as they are.
    if package_of(original) not in ("xarray", "zarr"):
        return None
    if getattr(_function_of(layer), "__name__", "") != "getter" or layer.task.kwargs:
        return None
    (slices,) = layer.io_deps.values()
    return _Chunked(view_of(original), slices.chunks)


def _transposed(layer: Layer, below: _Chunked) -> _Chunked:
    ((_, indices),) = (argument for argument in layer.indices if argument[1] is not None)
    order = [indices.index(index) for index in layer.output_indices]
    view = below.view.select(list(map(range, below.view.shape)), order)
    return _Chunked(view, tuple(below.chunks[axis] for axis in order))


def _slicing(task: object, ndim: int) -> tuple[tuple[Any, ...], tuple[slice | int, ...]] | None:
    """Return the key of the block that a task slices, and the index, which holds only slices and integers."""
    if isinstance(task, Alias):
        return task.target, (slice(None),) * ndim
    if not isinstance(task, Task) or task.func not in (getitem, operator.getitem):
        return None
    block, index = task.args
    index = index.value if isinstance(index, DataNode) else index
    if not isinstance(block, TaskRef | Alias) or not isinstance(index, tuple) or len(index) != ndim:
        return None
    return (block.key, index) if all(isinstance(i, slice | int | np.integer) for i in index) else None


def _joined(runs: list[range]) -> range | None:
    """Return the one range that these make up."""
    runs = [run for run in runs if run]
    if not runs:
        return None
    first = [position for run in runs[:2] for position in run[:2]]
    step = first[1] - first[0] if len(first) > 1 else 1
    if not step:
        return None
    whole, done = range(first[0], runs[-1][-1] + step, step), 0
    for run in runs:
        if whole[done : done + len(run)] != run:
            return None
        done += len(run)
    return whole if done == len(whole) else None


def _sliced(layer: Layer, name: str, below_name: str, below: _Chunked) -> _Chunked | None:
    ndim = len(below.chunks)
    starts = [np.cumsum((0, *sizes)).tolist() for sizes in below.chunks]
    # For each axis below, by the position of the block that is made: the block that it is cut from, and how.
    cuts: list[dict[int, tuple[int, slice | int]]] = [{} for _ in range(ndim)]
    kept: list[int] = []
    for key, task in layer.items():
        found = _slicing(task, ndim)
        if found is None or key[0] != name or found[0][0] != below_name:
            return None
        (_, *blocks), index = found
        kept = [axis for axis in range(ndim) if isinstance(index[axis], slice)]
        if len(kept) != len(key) - 1:
            return None
        made = dict(zip(kept, key[1:], strict=True))
        for axis, cut in enumerate(zip(blocks, index, strict=True)):
            if cuts[axis].setdefault(made.get(axis, 0), cut) != cut:
                return None
    which, chunks = [], []
    for along, begins in zip(cuts, starts, strict=True):
        taken = [range(begins[block], begins[block + 1])[i] for _, (block, i) in sorted(along.items())]
        runs = [run if isinstance(run, range) else range(run, run + 1) for run in taken]
        if (whole := _joined(runs)) is None:
            return None
        which.append(whole)
        chunks.append(tuple(map(len, runs)))
    return _Chunked(below.view.select(which, kept), tuple(chunks[axis] for axis in kept))


def _chunked(graph: HighLevelGraph, name: str) -> _Chunked | None:
    layer, below_names = graph.layers.get(name), graph.dependencies.get(name, ())
    if layer is None or len(below_names) != 1:
        return None
    (below_name,) = below_names
    if below_name == f"original-{name}":
        return _opened(layer, graph.layers[below_name].get(below_name))
    transposes = _function_of(layer) is np.transpose and name.startswith("transpose-")
    if not (transposes or name.startswith("getitem-")):
        return None
    below = _chunked(graph, below_name)
    if below is None:
        return None
    return _transposed(layer, below) if transposes else _sliced(layer, name, below_name, below)


def view_behind(array: Array) -> View | None:
    """Return the view that a Dask array is of its storage, or None if it computes anything."""
    graph = array.__dask_graph__()
    found = _chunked(graph, array.name) if hasattr(graph, "layers") else None
    return found.view if found and found.chunks == array.chunks else None
