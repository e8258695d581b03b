"""Passes over the data: as it comes, by whole series, or twice."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack
from functools import partial
from typing import Self, TypeVar

from dask.task_spec import Task, TaskRef

from .._memory import require_memory
from .block import Layout
from .factors import Factors
from .failures import naming_storage_errors
from .field import Field, Part
from .folds import Fold, Gathering, Model, State, Summary, TwoPassFold
from .graph import FoldTasks, Read, Regions, conclude
from .scheduler import Argument, Graph, Key, Scheduler, new_key
from .spill import Spill, scratch_folder, spilled_bytes
from .tiling import Tiling, regions

Outcome = TypeVar("Outcome")


class _Pass:
    """One graph that folds some fields, in the making."""

    def __init__(self, scheduler: Scheduler, fold: Gathering[State]) -> None:
        self.scheduler = scheduler
        self.graph: Graph = {}
        self.tasks = FoldTasks(self.graph, scheduler, new_key("read"))
        (self.shared,) = scheduler.share(self.graph, [fold])

    def add_blocks(self, tiling: Tiling, fold: Argument, state_bytes: int) -> None:
        """Fold the blocks as the tiling has them."""
        source = tiling.source
        self.graph.update(source.graph())
        factors = Factors(tiling.field, tiling.column_edges, self.graph, self.scheduler)
        reads = [Read(block, source.argument(block), *factors.of(block)) for block in regions(tiling.edges)]
        _add_reads(self.tasks, tiling, fold, reads, state_bytes, streams=source.streams)

    def add_spilled(self, tiling: Tiling, spill: Spill, state_bytes: int) -> None:
        factors = Factors(tiling.field, spill.edges, self.graph, self.scheduler)
        reads = [Read(read.region, read.source, *factors.of(read.region)) for read in spill.reads(self.graph)]
        _add_reads(self.tasks, tiling, self.shared, reads, state_bytes, streams=True, spilled=spill)

    def compute(self, label: str) -> dict[Part, State]:
        root = self.tasks.merged(self.shared)
        states = self.scheduler.compute(self.graph, root, self.tasks.readers, label)
        return {part: states[part] for part in sorted(states)}


def _add_reads(
    tasks: FoldTasks,
    tiling: Tiling,
    fold: Argument,
    reads: Sequence[Read],
    state_bytes: int,
    *,
    streams: bool,
    spilled: Spill | None = None,
) -> None:
    # In a chain, Dask would compute the chunks of the later links ahead of their turn.
    chained = streams and tasks.can_chain(state_bytes)
    batches = tiling.batches(reads, 0 if chained else state_bytes, spilled.edges if spilled else None)
    tasks.add(
        fold,
        Layout.of(tiling.field) if spilled is None else spilled.layout,
        batches,
        state_bytes,
        chained=chained,
    )


class Reader:
    """Folds over fields that agree in their steps and parts. Each returns a state for every part.

    Use it in a `with` block: what it spills serves every fold in that block, and is removed at the end.
    """

    def __init__(self, fields: Sequence[Field], *, progress: bool = False) -> None:
        self._fields = fields
        self._scheduler = Scheduler(local=all(field.in_memory for field in fields), progress=progress)
        self._spills: dict[int, Spill] = {}
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._spills.clear()
        self._cleanup.close()

    def fold_blocks(self, fold: Fold[State], label: str) -> dict[Part, State]:
        """Fold blocks of any steps and any series, in one read."""
        return self._run(partial(self._fold_blocks, fold, label))

    def fold_series(self, fold: Fold[State], label: str) -> dict[Part, State]:
        """Fold blocks of whole series. A field whose chunks do not allow that is spilled, once."""
        return self._run(partial(self._fold_series, fold, label))

    def fold_twice(
        self, fold: TwoPassFold[Summary, Model, State], first_label: str, label: str
    ) -> dict[Part, State]:
        """Fold without spilling: in one read where blocks can hold all steps, and otherwise in two."""
        return self._run(partial(self._fold_twice, fold, first_label, label))

    def _run(self, work: Callable[[], Outcome]) -> Outcome:
        attempts_left = 3
        while True:
            try:
                with naming_storage_errors():
                    return work()
            except CancelledError:
                # Dask recomputes whatever a lost worker held, except what came from this process.
                attempts_left -= 1
                if not (attempts_left and self._scheduler.has_scattered):
                    raise

    def _tilings(self, *, whole_series: bool) -> list[Tiling]:
        return [Tiling(field, whole_series=whole_series) for field in self._fields]

    def _fold_blocks(self, fold: Fold[State], label: str) -> dict[Part, State]:
        tilings, last = self._tilings(whole_series=False), _Pass(self._scheduler, fold)
        for tiling in tilings:
            last.add_blocks(tiling, last.shared, tiling.state_bytes(fold))
        return last.compute(label)

    def _fold_series(self, fold: Fold[State], label: str) -> dict[Part, State]:
        tilings = self._tilings(whole_series=True)
        for number, tiling in enumerate(tilings):
            if not tiling.spans_time and number not in self._spills:
                folder = self._cleanup.enter_context(scratch_folder(spilled_bytes(tiling)))
                self._spills[number] = Spill(tiling, folder, self._scheduler)
        last = _Pass(self._scheduler, fold)
        for number, tiling in enumerate(tilings):
            if spill := self._spills.get(number):
                last.add_spilled(tiling, spill, tiling.state_bytes(fold, spill.edges))
            else:
                last.add_blocks(tiling, last.shared, tiling.state_bytes(fold))
        return last.compute(label)

    def _fold_twice(
        self, fold: TwoPassFold[Summary, Model, State], first_label: str, label: str
    ) -> dict[Part, State]:
        tilings, last = self._tilings(whole_series=False), _Pass(self._scheduler, fold)
        for tiling in tilings:
            field, state_bytes = tiling.field, tiling.state_bytes(fold)
            if tiling.spans_time:
                last.add_blocks(tiling, _derived(last.graph, _in_one_pass, last.shared), state_bytes)
                continue
            models = self._first_pass(tiling, fold, last, first_label)
            last.graph.update(tiling.source.graph())
            factors = Factors(field, tiling.column_edges, last.graph, self._scheduler)
            columns = [
                [
                    Read(block, tiling.source.argument(block), *factors.of(block), model)
                    for block in tiling.blocks_of(column)
                ]
                for column, model in zip(regions(tiling.column_edges), models, strict=True)
            ]
            # Neighbouring tasks share whichever is larger, their steps' sums or their series' models.
            ordered = (
                zip(*columns, strict=True) if field.n_steps**2 > math.prod(field.array.shape) else columns
            )
            reads = [read for row in ordered for read in row]
            batches = tiling.batches(reads, state_bytes)
            last.tasks.add(last.shared, Layout.of(field), batches, state_bytes, chained=False)
        return last.compute(label)

    def _first_pass(
        self, tiling: Tiling, fold: TwoPassFold[Summary, Model, State], last: _Pass, label: str
    ) -> list[Argument]:
        """Read a field, and return each column's models as an argument for the last pass.

        The passes are separate graphs. In one, Dask would keep every chunk until the first had finished.
        """
        field, source, scheduler = tiling.field, tiling.source, self._scheduler
        if scheduler.client is None:
            n_series = math.prod(field.array.shape) // field.n_steps
            remedy = "Use a cluster, or chunks that span the steps."
            require_memory(fold.model_bytes * n_series, f"The minima of {n_series:,} series", remedy)
        graph = source.graph()
        (shared,) = scheduler.share(graph, [fold])
        first = _derived(graph, _first_pass, shared)
        factors = Factors(field, tiling.column_edges, graph, scheduler)
        reader_name, name = new_key("summarise"), new_key("conclude")
        readers: list[Key] = []
        keys: list[Key] = []
        state_bytes, layout = tiling.state_bytes(fold.first_pass), Layout.of(field)
        for column in regions(tiling.column_edges):
            tasks = FoldTasks(graph, scheduler, reader_name)
            reads = [Read(b, source.argument(b), *factors.of(b)) for b in tiling.blocks_of(column)]
            _add_reads(tasks, tiling, first, reads, state_bytes, streams=source.streams)
            key, summaries = (name, len(keys)), TaskRef(tasks.merged(first))
            graph[key] = Task(
                key, conclude, shared, layout, Regions([column]), summaries, *factors.of(column)
            )
            readers += tasks.readers
            keys.append(key)
        return scheduler.keep(graph, keys, readers, label, last.graph)


def _in_one_pass(fold: TwoPassFold[Summary, Model, State]) -> Fold[State]:
    return fold.in_one_pass()


def _first_pass(fold: TwoPassFold[Summary, Model, State]) -> Fold[Summary]:
    return fold.first_pass


def _derived(graph: Graph, function: Callable[..., object], argument: Argument) -> Argument:
    """Return an argument that is a function of another, so that the other travels only once."""
    key = new_key("fold")
    graph[key] = Task(key, function, argument)
    return TaskRef(key)
