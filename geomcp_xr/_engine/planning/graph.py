"""A Dask graph in the making, which keeps the annotations of the caller's arrays."""

import math
import uuid
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import dask
import numpy as np
from dask.core import flatten, get_dependencies, toposort
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import DataNode, Task, TaskRef
from numpy.typing import DTypeLike

from ..field import Chunks, Region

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

    def _annotations(self, key: Key) -> Annotations | None:
        taken = self._handed_on.keys() & getattr(self.tasks[key], "dependencies", ())
        return self._own.get(key) or (self._handed_on[taken.pop()] if taken else None)

    def _stages(self) -> dict[Key, tuple[int, Annotations | None]]:
        """Return each task's annotations, after how often they change on the way to it."""
        if not self.annotated:
            return dict.fromkeys(self.tasks, (0, None))
        needs = {key: get_dependencies(self.tasks, key) - {key} for key in self.tasks}
        stages: dict[Key, tuple[int, Annotations | None]] = {}
        for key in toposort(self.tasks, needs):
            own, before = self._annotations(key), map(stages.__getitem__, needs[key])
            stages[key] = max((stage + (other is not own) for stage, other in before), default=0), own
        return stages

    def layered(self, name: str) -> HighLevelGraph:
        """Return the graph in layers, each with one set of annotations. The keys called `name` come last.

        Dask culls layer by layer, so no task may need one in a later layer.
        """
        groups: dict[tuple[float, int], dict[Key, object]] = defaultdict(dict)
        annotations: dict[int, Annotations | None] = {}
        for key, (stage, own) in self._stages().items():
            annotations[id(own)] = own
            groups[math.inf if key[0] == name else stage, id(own)][key] = self.tasks[key]
        layers: dict[str, MaterializedLayer] = {}
        dependencies: dict[str, set[str]] = {}
        for number, ((place, identity), tasks) in enumerate(sorted(groups.items())):
            layer = name if place == math.inf else f"{name}-{number}"
            dependencies[layer] = set(layers)
            layers[layer] = MaterializedLayer(tasks, annotations=annotations[identity])
        return HighLevelGraph(layers, dependencies)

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
