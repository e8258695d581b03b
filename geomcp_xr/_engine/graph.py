"""A Dask graph in the making, which keeps the annotations of the caller's arrays."""

import uuid
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import dask
import numpy as np
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import DataNode, Task, TaskRef
from numpy.typing import DTypeLike

from .field import Chunks, Region

if TYPE_CHECKING:
    from dask.array import Array

Key = str | tuple[object, ...]
# What stands for a value in a task: the value, a reference to a key, or a cluster's future.
Argument = Any
Annotations = Mapping[str, object]


def new_key(name: str) -> str:
    """Return a key that no earlier call has used, so that no stale result can answer for this one."""
    return f"geomcp-{name}-{uuid.uuid4().hex}"


class Regions:
    """Regions, wrapped so that Dask does not search them for keys."""

    def __init__(self, regions: Iterable[Region]) -> None:
        self.regions = list(regions)


def annotations_of(array: "Array") -> dict[str, object]:
    """Return the annotations of all of a Dask array's layers, for a task that does the work of all."""
    merged: dict[str, object] = {}
    for layer in getattr(array.__dask_graph__(), "layers", {}).values():
        merged |= layer.annotations or {}
    return merged


class Graph:
    def __init__(self) -> None:
        self.tasks: dict[Key, object] = {}
        self._own: dict[Key, Annotations] = {}
        # By a key of data: the annotations of whichever task takes it.
        self._handed_on: dict[Key, Annotations] = {}

    def __len__(self) -> int:
        return len(self.tasks)

    def add(self, task: Task | DataNode) -> Argument:
        self.tasks[task.key] = task
        return TaskRef(task.key)

    def hold(self, key: Key, value: object, annotations: Annotations | None = None) -> Argument:
        """Add a value that many tasks share."""
        if annotations:
            self._handed_on[key] = annotations
        return self.add(DataNode(key, value))

    def add_array(self, array: "Array") -> None:
        """Add the tasks of a Dask array."""
        layers, keys = array.__dask_graph__(), array.__dask_keys__()
        if not isinstance(layers, HighLevelGraph):  # under `array.query-planning`
            self.tasks.update(layers)
        elif not annotations_of(array):
            self.tasks.update(array.__dask_optimize__(layers, keys))
        else:
            with dask.config.set({"optimization.fuse.active": False}):  # which would drop them
                layers = array.__dask_optimize__(layers, keys)
            for layer in layers.layers.values():
                self.tasks.update(layer)
                self._own |= dict.fromkeys(layer if layer.annotations else (), layer.annotations)

    def layered(self, name: str) -> HighLevelGraph:
        """Return the graph with a layer for each set of annotations. The keys called `name` come last."""
        groups: dict[tuple[bool, int], dict[Key, object]] = defaultdict(dict)
        annotations: dict[int, Annotations | None] = {}
        for key, task in self.tasks.items():
            own = self._own.get(key)
            if self._handed_on and own is None:
                taken = self._handed_on.keys() & getattr(task, "dependencies", ())
                own = self._handed_on[taken.pop()] if taken else None
            annotations[id(own)] = own
            groups[key[0] == name, id(own)][key] = task
        layers = {
            name if last else f"{name}-{number}": MaterializedLayer(tasks, annotations=annotations[own])
            for number, ((last, own), tasks) in enumerate(groups.items())
        }
        earlier = layers.keys() - {name}
        return HighLevelGraph(layers, {layer: earlier if layer == name else set() for layer in layers})

    @property
    def annotated(self) -> bool:
        return bool(self._own or self._handed_on)


def block_name(array: "Array") -> str:
    """Return the name in the keys of a Dask array's blocks. Query planning makes it differ from its own."""
    return str(next(flatten(array.__dask_keys__()))[0])


def dask_array(layers: HighLevelGraph, name: str, chunks: Chunks, dtype: DTypeLike) -> "Array":
    """Return the array whose blocks have keys of this name, of the class that Dask is set to use."""
    import dask.array

    meta = np.empty((0,) * len(chunks), dtype)
    if dask.array.Array is dask.array.core.Array:
        return dask.array.Array(layers, name, chunks, meta=meta)
    from dask.array._array_expr._collection import from_graph

    keys = [(name, *index) for index in np.ndindex(*map(len, chunks))]
    return from_graph(dict(layers), meta, chunks, keys, name)
