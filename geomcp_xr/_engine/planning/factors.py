"""Weights and reference values, cut to the columns that need them."""

from typing import TYPE_CHECKING

import numpy as np
from dask.task_spec import TaskRef

from ..field import Edges, Field, Region
from .graph import Argument, Graph, block_name
from .scheduler import Scheduler
from .tiling import regions

if TYPE_CHECKING:
    from dask.array import Array


def _arguments(
    factor: "np.ndarray | Array", edges: Edges, graph: Graph, scheduler: Scheduler
) -> dict[tuple[int, ...], Argument]:
    """Return a task argument for each column, by its corner."""
    own = tuple(along if size > 1 else np.arange(2) for along, size in zip(edges, factor.shape, strict=True))
    parts = regions(own)
    if isinstance(factor, np.ndarray):
        arguments = scheduler.share(graph, [factor[part] for part in parts])
    else:
        factor = factor.rechunk(tuple(tuple(np.diff(along).tolist()) for along in own), method="tasks")
        graph.add_array(factor)
        name = block_name(factor)
        arguments = [TaskRef((name, *index)) for index in np.ndindex(factor.numblocks)]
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
        self._time = field.axes.time
        self._arguments = [
            {} if factor is None else _arguments(factor, edges, graph, scheduler)
            for factor in (field.weights, field.reference)
        ]

    def of(self, region: Region) -> tuple[Argument, Argument]:
        weights, reference = self._arguments
        if not (weights or reference):
            return None, None
        corner = tuple(0 if axis == self._time else span.start for axis, span in enumerate(region))
        return weights.get(corner), reference.get(corner)
