"""Weights and reference values, cut to the columns that need them."""

from typing import Any

import numpy as np
from dask.task_spec import TaskRef

from .field import Axes, Field, Lane, Region, quiet_copy
from .scheduler import Graph, Scheduler
from .source import Edges, plain
from .tiling import regions


def _arguments(factor: Any, edges: Edges, graph: Graph, scheduler: Scheduler) -> dict[tuple[int, ...], Any]:
    """Return a task argument for each column, by its corner."""
    own = tuple(along if size > 1 else np.arange(2) for along, size in zip(edges, factor.shape, strict=True))
    parts = regions(own)
    if isinstance(factor, np.ndarray):
        arguments = scheduler.share(graph, [factor[part] for part in parts])
    else:
        factor = factor.rechunk(tuple(tuple(np.diff(along).tolist()) for along in own), method="tasks")
        graph.update(factor.__dask_optimize__(factor.__dask_graph__(), factor.__dask_keys__()))
        arguments = [TaskRef((factor.name, *index)) for index in np.ndindex(factor.numblocks)]
    by_corner = {
        tuple(p.start for p in part): argument for part, argument in zip(parts, arguments, strict=True)
    }
    corners = (tuple(p.start for p in column) for column in regions(edges))
    return {
        c: by_corner[tuple(i * (size > 1) for i, size in zip(c, factor.shape, strict=True))] for c in corners
    }


class Factors:
    """The task arguments that bring a column its weights and its reference values."""

    def __init__(self, field: Field, edges: Edges, graph: Graph, scheduler: Scheduler) -> None:
        self._arguments = [
            {} if factor is None else _arguments(factor, edges, graph, scheduler)
            for factor in (field.weights, field.reference)
        ]

    def of(self, column: Region) -> list[Any]:
        return [arguments.get(tuple(part.start for part in column)) for arguments in self._arguments]


def by_lane(factor: Any, region: Region, axes: Axes) -> dict[Lane, np.ndarray]:
    """Spread a column's weights or reference values over each lane's series."""
    if factor is None:
        return {}
    shape = [1 if axis == axes.time else part.stop - part.start for axis, part in enumerate(region)]
    spread = np.broadcast_to(quiet_copy(plain(factor)), shape)
    return {lane: values[0] for lane, values in axes.flatten(spread, region)}
