"""The one shape of graph: tasks fold blocks into a state for each part, and a tree merges the states."""

import copy
import threading
from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple

import numpy as np
from dask.task_spec import List, Task, TaskRef

from .block import Layout
from .field import Part, Region
from .folds import Gathering, Model, State, Summary, TwoPassFold
from .graph import Argument, Graph, Key, Regions, new_key
from .scheduler import Scheduler
from .source import load

LARGE_STATE_BYTES = 2**20
HUGE_STATE_BYTES = 32 * 2**20


class Read(NamedTuple):
    """A region to be read, and the task arguments that go with it."""

    region: Region
    source: Argument
    weights: Argument = None
    reference: Argument = None
    models: Argument = None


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


class _ByThread(Generic[State]):
    """States that stay with the threads of this process."""

    def __init__(self) -> None:
        self._states: dict[int, dict[Part, State]] = {}

    def fold(self, *arguments: Argument) -> None:
        thread = threading.get_ident()
        self._states[thread] = _fold(*arguments, self._states.get(thread))  # type: ignore[call-arg]

    def merged(self, fold: Gathering[State], _: list[None]) -> dict[Part, State]:
        return _merge(fold, True, *(self._states.pop(thread) for thread in list(self._states)))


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

    def add(
        self,
        fold: Argument,
        layout: Layout,
        reads: Sequence[Read],
        share_out: Callable[[Sequence[Read], int], list[Sequence[Read]]],
        state_bytes: int,
        *,
        can_chain: bool,
    ) -> None:
        """Add tasks for these reads, in the batches that `share_out` makes for results of some size.

        A tree keeps a state waiting at each level, so its memory grows with the store. Where that matters
        and memory is shared, each thread has one state. A chain of tasks hands it on, in a fixed order and
        so with repeatable rounding. But Dask would compute the caller's chunks for the later links ahead of
        their turn; such tasks add to the state of whichever thread runs them.
        """
        local = self._scheduler.shares_memory
        chained = local and can_chain and state_bytes > LARGE_STATE_BYTES
        by_thread = _ByThread[Any]() if local and not chained and state_bytes > HUGE_STATE_BYTES else None
        self._state_bytes = max(self._state_bytes, state_bytes)
        keys: list[Key] = []
        for batch in share_out(reads, 0 if chained or by_thread else state_bytes):
            keys.append(key := (self._name, len(self._graph)))
            arguments = List([List(list(read[1:])) for read in batch])
            takes_over = chained and len(self._unmerged) >= self._scheduler.n_threads
            earlier = [TaskRef(self._unmerged.pop(0))] if takes_over else []
            function, where = by_thread.fold if by_thread else _fold, Regions(read.region for read in batch)
            self._graph.add(Task(key, function, fold, layout, where, arguments, *earlier))
            self._unmerged += [] if by_thread else [key]
        self.readers += keys
        if by_thread:
            self._unmerged.append(end := new_key("merge"))
            self._graph.add(Task(end, by_thread.merged, fold, List(list(map(TaskRef, keys)))))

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
                self._graph.add(Task(key, _merge, fold, in_place, *map(TaskRef, group)))
        return keys[0]
