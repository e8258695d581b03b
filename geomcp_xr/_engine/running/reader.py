"""Passes over the data: by whole series, or twice."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack
from functools import partial
from typing import Self, TypeVar

from dask.task_spec import Task, TaskRef

from ..._memory import require_memory
from ..block import Layout
from ..field import Field, Part
from ..folds import Fold, Gathering, Model, State, Summary, TwoPassFold
from ..planning.factors import Factors
from ..planning.graph import Argument, Graph, Key, Regions, new_key
from ..planning.scheduler import Scheduler
from ..planning.tiling import Tiling, regions
from ..storage.failures import naming_storage_errors
from .folding import FoldTasks, Read, conclude
from .spill import Spill, make_folder, place_with_room, remove_folder, spilled_bytes

Outcome = TypeVar("Outcome")


class _Pass:
    """One graph that folds some fields, in the making."""

    def __init__(self, scheduler: Scheduler, fold: Gathering[State]) -> None:
        self.scheduler, self.graph = scheduler, Graph()
        self.tasks = FoldTasks(self.graph, scheduler, new_key("read"))
        (self.shared,) = scheduler.share(self.graph, [fold])

    def add_blocks(self, tiling: Tiling, fold: Argument, state_bytes: int) -> None:
        """Fold the blocks as the tiling has them."""
        source, layout = tiling.source, Layout.of(tiling.field)
        factors = Factors(tiling.field, tiling.column_edges, tiling.graph(self.graph), self.scheduler)
        reads = [Read(block, source.argument(block), *factors.of(block)) for block in regions(tiling.edges)]
        self.tasks.add(fold, layout, reads, tiling.batches, state_bytes, can_chain=source.streams)

    def add_spilled(self, tiling: Tiling, spill: Spill, state_bytes: int) -> None:
        factors = Factors(tiling.field, spill.edges, self.graph, self.scheduler)
        reads = [Read(read.region, read.source, *factors.of(read.region)) for read in spill.reads(self.graph)]
        share_out = partial(tiling.batches, spilled=spill.edges)
        self.tasks.add(self.shared, spill.layout, reads, share_out, state_bytes, can_chain=True)

    def add_modelled(self, tiling: Tiling, models: Sequence[Argument], state_bytes: int) -> None:
        """Fold the blocks, each with its column's models."""
        field, source = tiling.field, tiling.source
        factors = Factors(field, tiling.column_edges, tiling.graph(self.graph), self.scheduler)
        columns = [
            [
                Read(block, source.argument(block), *factors.of(block), own)
                for block in tiling.blocks_of(column)
            ]
            for column, own in zip(regions(tiling.column_edges), models, strict=True)
        ]
        # Neighbouring tasks share whichever is larger, their steps' sums or their series' models.
        is_tall = field.n_steps**2 > math.prod(field.array.shape)
        reads = [read for row in (zip(*columns, strict=True) if is_tall else columns) for read in row]
        # A chain's state would come to hold all steps.
        self.tasks.add(self.shared, Layout.of(field), reads, tiling.batches, state_bytes, can_chain=False)

    def compute(self, label: str) -> dict[Part, State]:
        root = self.tasks.merged(self.shared)
        states = self.scheduler.compute(self.graph, root, self.tasks.readers, label)
        return {part: states[part] for part in sorted(states)}


class Reader:
    """Folds over fields that agree in their steps and parts. Each returns a state for every part.

    Use it in a `with` block: what it spills serves every fold in that block, and is removed at the end.
    """

    def __init__(self, fields: Sequence[Field], *, progress: bool = False) -> None:
        self._fields = fields
        self._scheduler = Scheduler(fields, progress=progress)
        self._spills: dict[int, Spill] = {}
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._spills.clear()
        self._cleanup.close()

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
                with naming_storage_errors(), self._scheduler.waiting():
                    return work()
            except CancelledError:
                # Dask recomputes whatever a lost worker held, except what came from this process.
                attempts_left -= 1
                if not (attempts_left and self._scheduler.has_scattered):
                    raise

    def _tilings(self, *, whole_series: bool) -> list[Tiling]:
        return [Tiling(field, self._scheduler, whole_series=whole_series) for field in self._fields]

    def _fold_series(self, fold: Fold[State], label: str) -> dict[Part, State]:
        tilings = self._tilings(whole_series=True)
        for number, tiling in enumerate(tilings):
            if not tiling.spans_time and number not in self._spills:
                folder = make_folder(place_with_room(spilled_bytes(tiling)))
                self._cleanup.callback(remove_folder, folder)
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
            state_bytes = tiling.state_bytes(fold)
            if tiling.spans_time:
                last.add_blocks(tiling, _derived(last.graph, _in_one_pass, last.shared), state_bytes)
            else:
                last.add_modelled(tiling, self._first_pass(tiling, fold, last, first_label), state_bytes)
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
            require_memory(
                fold.model_bytes * n_series, f"What is kept of {n_series:,} series between two passes", remedy
            )
        graph = tiling.graph()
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
            tasks.add(first, layout, reads, tiling.batches, state_bytes, can_chain=source.streams)
            key, summaries = (name, len(keys)), TaskRef(tasks.merged(first))
            graph.add(Task(key, conclude, shared, layout, Regions([column]), summaries, *factors.of(column)))
            readers += tasks.readers
            keys.append(key)
        return scheduler.keep(graph, keys, readers, label, last.graph)


def _in_one_pass(fold: TwoPassFold[Summary, Model, State]) -> Fold[State]:
    return fold.in_one_pass()


def _first_pass(fold: TwoPassFold[Summary, Model, State]) -> Fold[Summary]:
    return fold.first_pass


def _derived(graph: Graph, function: Callable[..., object], argument: Argument) -> Argument:
    """Return an argument that is a function of another, so that the other travels only once."""
    return graph.add(Task(new_key("fold"), function, argument))
