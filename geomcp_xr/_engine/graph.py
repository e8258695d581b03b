"""The one shape of graph: tasks fold blocks into a state for each part, and a tree merges the states."""

import copy
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from dask.task_spec import List, Task, TaskRef

from .block import Layout
from .field import Part, Region
from .folds import Gathering, Model, State, Summary, TwoPassFold
from .scheduler import Argument, Graph, Key, Scheduler
from .source import load

LARGE_STATE_BYTES = 2**20


class Read(NamedTuple):
    """A region to be read, and the task arguments that go with it."""

    region: Region
    source: Argument
    weights: Argument = None
    reference: Argument = None
    models: Argument = None


class Regions:
    """Regions, wrapped so that Dask does not search them for keys."""

    def __init__(self, regions: Iterable[Region]) -> None:
        self.regions = list(regions)


def _add(fold: Any, states: dict[Part, Any], layout: Layout, read: Read) -> None:
    for block in layout.blocks(load(read.source, read.region), read.region, read.weights, read.reference):
        if block.part not in states:
            states[block.part] = fold.start(block)
        if read.models is None:
            fold.add(states[block.part], block)
        else:
            fold.add(states[block.part], block, read.models[block.part])


def _fold(
    fold: Gathering[State],
    layout: Layout,
    where: Regions,
    arguments: list[list[Argument]],
    earlier: dict[Part, State] | None = None,
) -> dict[Part, State]:
    states = earlier or {}
    for region, own in zip(where.regions, arguments, strict=True):
        _add(fold, states, layout, Read(region, *own))
    return states


def _merge(fold: Gathering[State], in_place: bool, *results: dict[Part, State]) -> dict[Part, State]:
    states: dict[Part, State] = {}
    ours: set[Part] = set()
    for result in results:
        for part, state in result.items():
            if part in states:
                own = states[part] if in_place or part in ours else copy.deepcopy(states[part])
                state = fold.merge(own, state)
                ours.add(part)
            states[part] = state
    return states


def conclude(
    fold: TwoPassFold[Summary, Model, State],
    layout: Layout,
    where: Regions,
    summaries: dict[Part, Summary],
    weights: object,
    reference: object,
) -> dict[Part, Model]:
    (column,) = where.regions
    shape = [0 if axis == layout.axes.time else span.stop - span.start for axis, span in enumerate(column)]
    blocks = layout.blocks(np.empty(shape), column, weights, reference)
    return {block.part: fold.conclude(summaries[block.part], block) for block in blocks}


class FoldTasks:
    """Tasks whose states are merged into one result."""

    def __init__(self, graph: Graph, scheduler: Scheduler, name: str) -> None:
        self._graph, self._scheduler, self._name = graph, scheduler, name
        self.readers: list[Key] = []
        self._unmerged: list[Key] = []
        self._state_bytes = 0

    def can_chain(self, state_bytes: int) -> bool:
        """Tell whether each thread should carry one state from task to task.

        A tree keeps a state waiting at each level, and so grows with the store. A chain does not.
        """
        return self._scheduler.shares_memory and state_bytes > LARGE_STATE_BYTES

    def add(
        self,
        fold: Argument,
        layout: Layout,
        batches: Iterable[Sequence[Read]],
        state_bytes: int,
        *,
        chained: bool,
    ) -> None:
        """Add a task for each batch."""
        self._state_bytes = max(self._state_bytes, state_bytes)
        for batch in batches:
            key = (self._name, len(self._graph))
            arguments = List([List(list(read[1:])) for read in batch])
            takes_over = chained and len(self._unmerged) >= self._scheduler.n_threads
            earlier = [TaskRef(self._unmerged.pop(0))] if takes_over else []
            where = Regions(read.region for read in batch)
            self._graph[key] = Task(key, _fold, fold, layout, where, arguments, *earlier)
            self.readers.append(key)
            self._unmerged.append(key)

    def merged(self, fold: Argument) -> Key:
        """Add the tasks that merge all states, and return the last one's key."""
        name, keys = self._name.replace("geomcp-", "geomcp-merge-"), self._unmerged
        # States wait in memory until their siblings are done, so large ones get few siblings.
        fan_in = 2 if self._state_bytes > LARGE_STATE_BYTES else 8
        # A cluster may run a task again, and then needs its arguments as they were.
        in_place = self._scheduler.shares_memory
        while len(keys) > 1:
            groups = [keys[i : i + fan_in] for i in range(0, len(keys), fan_in)]
            keys = [(name, len(self._graph) + i) for i in range(len(groups))]
            for key, group in zip(keys, groups, strict=True):
                self._graph[key] = Task(key, _merge, fold, in_place, *map(TaskRef, group))
        return keys[0]
