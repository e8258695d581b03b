"""Lazy sums over given stretches of steps. The graph grows with the blocks, and not with the stretches."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import dask.array
import numpy as np
from dask.task_spec import DataNode, Task, TaskRef

from ..._blas import one_blas_thread
from ..block import kernel_dtype, quiet_copy
from ..faults import Describe
from ..field import Field
from ..planning.graph import Key, block_name, new_key
from ..stretches import StretchSummary
from .lazy import as_dask
from .row_tasks import RowTasks, most_items

_FAN_IN = 4


@dataclass(frozen=True)
class _Sums:
    stretches: np.ndarray
    values: np.ndarray

    def __sizeof__(self) -> int:
        return self.stretches.nbytes + self.values.nbytes


@dataclass(frozen=True)
class _Band:
    """The stretches of the parts that one block holds, all along the steps."""

    stretches: np.ndarray
    local_part: np.ndarray
    n_parts: int


@one_blas_thread()
def _sum_block(
    summary: StretchSummary, band: _Band, block: np.ndarray, order: list[int], first: int, last: int
) -> _Sums:
    start, stop = (ends[band.stretches].clip(first, last) - first for ends in summary.stretches[1:])
    inside, n_steps = start < stop, last - first
    block, dtype = block.transpose(order), kernel_dtype(block.dtype)
    values = np.ascontiguousarray(block if block.dtype == dtype else quiet_copy(block, dtype))
    values = values.reshape(band.n_parts * n_steps, -1)
    values.flags.writeable = False  # one signature for the kernels
    offset = band.local_part[inside] * n_steps
    sums = summary.sums(values, start[inside] + offset, stop[inside] + offset, slice(first, last))
    return _Sums(band.stretches[inside], sums)


def _gathered(
    summary: StretchSummary, stretches: np.ndarray, pieces: tuple[_Sums, ...], series: slice = slice(None)
) -> np.ndarray:
    sums = np.zeros((len(stretches), *pieces[0].values[..., series].shape[1:]))
    for piece in pieces:
        wanted = slice(*piece.stretches.searchsorted([stretches[0], stretches[-1] + 1]))
        later = np.ascontiguousarray(piece.values[wanted, :, series])
        summary.append(sums, stretches.searchsorted(piece.stretches[wanted]), later)
    return sums


def _merge(summary: StretchSummary, *pieces: _Sums) -> _Sums:
    stretches = np.unique(np.concatenate([piece.stretches for piece in pieces]))
    return _Sums(stretches, _gathered(summary, stretches, pieces))


def _gather_range(
    summary: StretchSummary, pieces: tuple[_Sums, ...], items: slice, series: slice
) -> np.ndarray:
    return _gathered(summary, np.r_[items], pieces, series)


class _Node(NamedTuple):
    """The tasks, one for each block of series, that hold the sums over these steps."""

    key: tuple[object, ...]
    first: int
    last: int


class _Plan:
    def __init__(self, field: Field, array: dask.array.Array, summary: StretchSummary) -> None:
        self.axes, self.array, self.summary = field.axes, array, summary
        self.block_name = block_name(array)
        self.pooled_chunks = [array.chunks[axis] for axis in self.axes.pooled]
        self.columns = list(np.ndindex(*map(len, self.pooled_chunks)))
        self.most_stretches = most_items(summary.n_sums, self.pooled_chunks)
        self.name, self.shared = new_key("sums"), new_key("summary")
        self.graph: dict[Key, object] = {self.shared: DataNode(self.shared, summary)}

    def bands(self) -> list[tuple[tuple[int, ...], _Band]]:
        """Return the band of each block of parts that has any stretch."""
        part, kept = self.summary.stretches.part, self.axes.kept
        parts = np.arange(math.prod(self.array.shape[axis] for axis in kept))
        firsts = part.searchsorted(np.arange(len(parts) + 1))
        parts = parts.reshape([self.array.shape[axis] for axis in kept])
        edges, bands = [np.cumsum((0, *self.array.chunks[axis])) for axis in kept], []
        for index in np.ndindex(*(len(along) - 1 for along in edges)):
            own = parts[
                tuple(slice(*along[i : i + 2]) for along, i in zip(edges, index, strict=True))
            ].ravel()
            counts = firsts[own + 1] - firsts[own]
            if counts.any():
                stretches = np.arange(counts.sum()) + np.repeat(firsts[own + 1] - counts.cumsum(), counts)
                bands.append((index, _Band(stretches, np.repeat(np.arange(len(own)), counts), len(own))))
        return bands

    def add_band(self, index: tuple[int, ...], band: _Band) -> list[_Node]:
        """Add the tasks that sum a band's blocks, and merge neighbours for as long as their sums are few."""
        starts, stops = (np.sort(ends[band.stretches]) for ends in self.summary.stretches[1:])

        def n_stretches(first: int, last: int) -> int:
            return int(starts.searchsorted(last) - stops.searchsorted(first, "right"))

        order, held = [*self.axes.kept, self.axes.time, *self.axes.pooled], new_key("band")
        self.graph[held], nodes, back = DataNode(held, band), [], np.argsort(order)
        edges = np.cumsum((0, *self.array.chunks[self.axes.time])).tolist()
        for number, (first, last) in enumerate(pairwise(edges)):
            if n_stretches(first, last):
                nodes.append(_Node((self.name, len(self.graph)), first, last))
                for column in self.columns:
                    place, key = (*index, number, *column), (*nodes[-1].key, *column)
                    block = TaskRef((self.block_name, *(place[axis] for axis in back)))
                    self.graph[key] = Task(
                        key, _sum_block, TaskRef(self.shared), TaskRef(held), block, order, first, last
                    )
        most = max(self.most_stretches, 2 * band.n_parts)
        while True:
            groups: list[list[_Node]] = []
            for node in nodes:
                if (
                    groups
                    and len(groups[-1]) < _FAN_IN
                    and n_stretches(groups[-1][0].first, node.last) <= most
                ):
                    groups[-1].append(node)
                else:
                    groups.append([node])
            if len(groups) == len(nodes):
                return nodes
            nodes = [group[0] if len(group) == 1 else self._add_merge(group) for group in groups]

    def _add_merge(self, group: list[_Node]) -> _Node:
        node = _Node((self.name.replace("sums", "merge"), len(self.graph)), group[0].first, group[-1].last)
        for column in self.columns:
            key: Key = (*node.key, *column)
            pieces = (TaskRef((*member.key, *column)) for member in group)
            self.graph[key] = Task(key, _merge, TaskRef(self.shared), *pieces)
        return node

    def outputs(self, bands: list[tuple[_Band, list[_Node]]]) -> dask.array.Array:
        _, start, stop = self.summary.stretches
        reach = [np.array([node[1:] for node in nodes]).T for _, nodes in bands]

        def sources(items: slice) -> list[tuple[object, ...]]:
            found: list[_Node] = []
            for (band, nodes), (firsts, lasts) in zip(bands, reach, strict=True):
                own = band.stretches[slice(*band.stretches.searchsorted([items.start, items.stop]))]
                if len(own):
                    found += nodes[
                        lasts.searchsorted(start[own].min(), "right") : firsts.searchsorted(stop[own].max())
                    ]
            return [node.key for node in found]

        rows = RowTasks(self.summary, self.pooled_chunks, self.graph, self.shared)
        return rows.as_array(self.most_stretches, sources, _gather_range, self.array)


def summarise_stretches(field: Field, summary: StretchSummary, describe: Describe) -> dask.array.Array:
    """Return float64 (output, row, pooled axes...). It reads once each block that holds a stretch."""
    plan = _Plan(field, as_dask(field, describe), summary)
    return plan.outputs([(band, plan.add_band(index, band)) for index, band in plan.bands()])
