"""The one shape of graph: tasks fold blocks into a state for each part, and a tree merges the states."""

import copy
import itertools
import operator
from collections.abc import Callable, Sequence
from queue import LifoQueue
from typing import Any, Generic, NamedTuple

import numpy as np
from dask.task_spec import List, Task, TaskRef

from ..._blas import one_blas_thread
from ..._memory import memory_limit, require_memory
from ..block import Layout
from ..field import Part, Region
from ..folds import Gathering, Model, State, Summary, TwoPassFold
from ..planning.graph import Argument, Graph, Key, Regions, new_key
from ..planning.scheduler import Scheduler
from ..storage.source import load

LARGE_STATE_BYTES = 2**20
HUGE_STATE_BYTES = 32 * 2**20
# The share of this process's memory that states may fill. Fewer threads work if they would need more.
_STATES_SHARE = 1 / 3


class Read(NamedTuple):
    """A region to be read, and the task arguments that go with it."""

    region: Region
    source: Argument
    weights: Argument = None
    reference: Argument = None
    models: Argument = None


def _arguments(batch: Sequence[Read]) -> List:
    """Return each read's arguments, or only the first's if all are the same, which keeps a graph small."""
    first = batch[0][1:]
    alike = all(all(map(operator.is_, read[1:], first)) for read in batch)
    return List([List(list(read[1:])) for read in batch[: 1 if alike else None]])


def _add(fold: Any, states: dict[Part, State], layout: Layout, read: Read) -> None:
    for block in layout.blocks(load(read.source, read.region), read.region, read.weights, read.reference):
        if block.part not in states:
            states[block.part] = fold.start(block)
        if read.models is None:
            fold.add(states[block.part], block)
        else:
            fold.add(states[block.part], block, read.models[block.part])


@one_blas_thread()
def _fold(
    fold: Gathering[State],
    layout: Layout,
    where: Regions,
    arguments: list[list[Argument]],
    earlier: dict[Part, State] | None = None,
) -> dict[Part, State]:
    states = {} if earlier is None else earlier
    for region, own in zip(where.regions, itertools.cycle(arguments)):
        _add(fold, states, layout, Read(region, *own))
    return states


class _SharedStates(Generic[State]):
    """A few states that stay in this process. A task adds to one that is free, or waits for one."""

    def __init__(self, size: int) -> None:
        self._free: LifoQueue[dict[Part, State]] = LifoQueue()
        for _ in range(size):
            self._free.put({})

    def fold(
        self, fold: Gathering[State], layout: Layout, where: Regions, arguments: list[list[Argument]]
    ) -> None:
        states = self._free.get()
        try:
            _fold(fold, layout, where, arguments, states)
        finally:
            self._free.put(states)

    def merged(self, fold: Gathering[State], _: list[None]) -> dict[Part, State]:
        return _merge(fold, True, *(self._free.get() for _ in range(self._free.qsize())))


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
        and memory is shared, each thread has at most one state. A chain of tasks hands it on, in a fixed
        order and so with repeatable rounding. But Dask would compute the caller's chunks for the later links
        ahead of their turn; such tasks add to whichever shared state is free.
        """
        local = self._scheduler.shares_memory
        if (on_workers := self._scheduler.worker_memory) is not None:
            remedy = "Give the workers more memory, or use Dask's threads."
            require_memory(2 * state_bytes, "Merging two partial results", remedy, on_workers)
        n_states = self._scheduler.n_threads
        if local and state_bytes > HUGE_STATE_BYTES:
            n_states = max(1, min(n_states, int(_STATES_SHARE * memory_limit() / state_bytes)))
        chained = local and can_chain and state_bytes > LARGE_STATE_BYTES
        shared = (
            _SharedStates[object](n_states)
            if local and not chained and state_bytes > HUGE_STATE_BYTES
            else None
        )
        self._state_bytes = max(self._state_bytes, state_bytes)
        keys: list[Key] = []
        for batch in share_out(reads, 0 if chained or shared else state_bytes):
            keys.append(key := (self._name, len(self._graph)))
            arguments = _arguments(batch)
            takes_over = chained and len(self._unmerged) >= n_states
            earlier = [TaskRef(self._unmerged.pop(0))] if takes_over else []
            function, where = shared.fold if shared else _fold, Regions(read.region for read in batch)
            self._graph.add(Task(key, function, fold, layout, where, arguments, *earlier))
            self._unmerged += [] if shared else [key]
        self.readers += keys
        if shared:
            self._unmerged.append(end := new_key("merge"))
            self._graph.add(Task(end, shared.merged, fold, List(list(map(TaskRef, keys)))))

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
