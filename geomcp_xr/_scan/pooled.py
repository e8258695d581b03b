"""The scan of many series together, in two reads of whole series."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._engine import Block, Field, Fold, Part, Reader
from .._model.series import Series
from .._model.specimens import N_SPECIMENS, Specimens
from .blocks import Blocks
from .evidence import evidence_of
from .first_read import add_rows
from .remarks import Remarks
from .second_read import CloseSums, Plan, add_close_rows, empty_close_sums
from .setup import Setup
from .sums import Batch, StepSums, WindowSums, empty_windows, narrowed, sum_type
from .survey import Survey, survey_of
from .tiles import tiles_of
from .verdict import Changes, decide, no_changes


class Scanned(NamedTuple):
    """What was found in one part."""

    changes: Changes
    evidence: np.ndarray
    coverage: np.ndarray
    n_observed: int


@dataclass
class _FirstSums:
    windows: WindowSums
    steps: StepSums
    remarks: Remarks

    def __sizeof__(self) -> int:
        return sum(array.nbytes for array in (*self.windows[:3], *self.steps[:3]))


@dataclass(frozen=True)
class _FirstRead(Fold[_FirstSums]):
    setup: Setup
    n_specimens: int  # of each part

    def start(self, block: Block) -> _FirstSums:
        n_steps = len(block.values)
        dtype = sum_type(n_steps)
        windows, steps = empty_windows(self.setup.grid.n_windows, dtype), StepSums.empty(n_steps, dtype)
        return _FirstSums(windows, steps, Remarks(Specimens(self.n_specimens)))

    def add(self, state: _FirstSums, block: Block) -> None:
        state.remarks.add(block)
        axis, grid, cycle, _ = self.setup
        series, blocks = Series.room_for(axis), Blocks.room_for(axis)
        batch = Batch()
        windows, steps = batch.stand_in(state.windows), batch.stand_in(state.steps)
        for tile in batch.emptied_between(tiles_of(block, cycle)):
            add_rows(tile.rows, tile.weights, axis, grid, series, blocks, windows, steps)

    def merge(self, state: _FirstSums, other: _FirstSums) -> _FirstSums:
        state.windows.absorb(other.windows)
        state.steps.absorb(other.steps)
        state.remarks.absorb(other.remarks)
        return state

    def state_bytes(self, n_steps: int, n_series: int) -> int:
        return self.setup.sums_bytes


@dataclass(frozen=True)
class _SecondRead(Fold[CloseSums | None]):
    setup: Setup
    plans: dict[Part, Plan]

    def start(self, block: Block) -> CloseSums | None:
        plan = self.plans.get(block.part)
        return None if plan is None else empty_close_sums(plan, sum_type(len(block.values)))

    def add(self, state: CloseSums | None, block: Block) -> None:
        if state is not None:
            axis, plan, series = self.setup.axis, self.plans[block.part], Series.room_for(self.setup.axis)
            batch = Batch()
            sums = state._replace(slides=batch.stand_in(state.slides))
            for tile in batch.emptied_between(tiles_of(block, self.setup.cycle)):
                add_close_rows(tile.rows, tile.weights, axis, plan, series, sums)

    def merge(self, state: CloseSums | None, other: CloseSums | None) -> CloseSums | None:
        if state is not None and other is not None:
            state.absorb(other)
        return state

    def state_bytes(self, n_steps: int, n_series: int) -> int:
        return max(plan.sums_bytes for plan in self.plans.values())


def _finished(setup: Setup, steps: StepSums, survey: Survey | None, changes: Changes) -> Scanned:
    evidence = np.full(len(steps.moves), np.nan if not steps.n_observed else 0.0)
    if survey is not None:
        evidence = evidence_of(setup.grid, setup.axis.edges, survey, changes, setup.request.bar)
    coverage = (steps.n_observed - steps.unobserved.astype(np.float64)) / max(steps.n_observed, 1)
    return Scanned(changes, evidence, coverage, steps.n_observed)


def scan_fields(fields: Sequence[Field], setup: Setup, progress: bool) -> tuple[list[Scanned], Remarks]:
    """Scan each part. The second read is left out if the first finds nothing to look at."""
    axis, grid, _, request = setup
    n_specimens = math.ceil(N_SPECIMENS / math.prod(fields[0].parts_shape))
    with Reader(fields, progress=progress) as reader:
        sums = reader.fold_series(_FirstRead(setup, n_specimens), "Scanning")
        surveyed = {
            part: survey_of(axis, grid, request, narrowed(own.windows), narrowed(own.steps))
            for part, own in sums.items()
            if own.steps.n_varying
        }
        plans = {part: plan for part, (_, plan) in surveyed.items() if not plan.is_empty}
        close = reader.fold_series(_SecondRead(setup, plans), "Locating") if plans else {}
    scanned, remarks = [], Remarks()
    for part, own in sums.items():
        remarks.absorb(own.remarks)
        survey, changes = surveyed[part][0] if part in surveyed else None, no_changes()
        if survey is not None and (looked := close.get(part)) is not None:
            looked = looked._replace(slides=narrowed(looked.slides))
            changes = decide(grid, axis.edges, request, survey, plans[part], looked)
        scanned.append(_finished(setup, own.steps, survey, changes))
    return scanned, remarks
