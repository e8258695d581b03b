"""From fields to a distance and an angle for every step of every part."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._engine import Block, Field, Part, Reader, TwoPassFold
from ..._memory import require_memory
from ..._model.screening import Screening
from .series import GatherMoments, Moments, Options, Scaling, Totals, make_scaling
from .steps import StepSums


class Mapped(NamedTuple):
    distance: np.ndarray  # (parts..., step)
    angle: np.ndarray
    totals: list[Totals]  # by part, in C order
    n_estimated: int  # steps estimated across gaps, over all parts
    screening: Screening


@dataclass
class PartSums:
    """What has been summed of one part."""

    # By the range of steps, so that a task which reads few steps holds few.
    steps: dict[range, StepSums] = field(default_factory=dict)
    totals: Totals | None = None

    def count(self, totals: Totals | None) -> None:
        self.totals = self.totals + totals if self.totals and totals else self.totals or totals

    def __sizeof__(self) -> int:
        return sum(sums.__sizeof__() for sums in self.steps.values())


class SumGeometry(TwoPassFold[Moments, Scaling, PartSums]):
    model_bytes = 24

    def __init__(self, options: Options) -> None:
        self.options, self.first_pass = options, GatherMoments(options.missing)

    def conclude(self, summary: Moments, block: Block) -> Scaling:
        return make_scaling(summary, self.options, block)

    def start(self, block: Block) -> PartSums:
        return PartSums()

    def add(self, state: PartSums, block: Block, model: Scaling) -> None:
        steps = range(block.steps.start, block.steps.stop)
        if steps not in state.steps:
            state.steps[steps] = StepSums.empty(len(steps))
        state.steps[steps].add(block, model)
        if steps.start == 0:
            state.count(model.totals)

    def merge(self, state: PartSums, other: PartSums) -> PartSums:
        for steps, sums in other.steps.items():
            state.steps[steps] = state.steps[steps] + sums if steps in state.steps else sums
        state.count(other.totals)
        return state

    def state_bytes(self, n_steps: int, n_series: int) -> int:
        return 24 * n_steps


def _sum_parts(reader: Reader, options: Options) -> dict[Part, tuple[StepSums, Totals]]:
    fold = SumGeometry(options)
    if options.scale == "mad":
        states = reader.fold_series(fold.in_one_pass(), "Mapping")
    else:
        states = reader.fold_twice(fold, "Finding minima", "Mapping")
    sums = {}
    for part, state in states.items():
        whole = StepSums.empty(options.n_steps)
        while state.steps:
            steps, some = state.steps.popitem()
            whole.absorb(some, steps.start)
        assert state.totals
        sums[part] = whole, state.totals
    return sums


def map_fields(fields: Sequence[Field], scale: str | None, missing: str, progress: bool) -> Mapped:
    """Pool the series of all fields, which must agree in their steps and parts."""
    n_steps, parts_shape = fields[0].n_steps, fields[0].parts_shape
    n_values = n_steps * math.prod(parts_shape)
    remedy = "Coarsen the steps, or pool more dimensions."
    require_memory(100 * n_values, f"Mapped series of {n_values:,} values", remedy)
    options = Options(n_steps, scale, missing)
    with Reader(fields, progress=progress) as reader:
        sums = _sum_parts(reader, options)
        if missing == "drop":
            # A step missing throughout is no gap, but only now is it known which steps those are.
            complete = {part: int((~steps.is_empty(totals)).sum()) for part, (steps, totals) in sums.items()}
            if any(0 < count < n_steps for count in complete.values()):
                sums = _sum_parts(reader, options._replace(complete=complete))

    distance, angle = (np.full((*parts_shape, n_steps), np.nan) for _ in range(2))
    for part, (steps, totals) in sums.items():
        if totals.norm:
            distance[part], angle[part] = steps.distance_and_angle(totals)
    by_part = [totals for _, totals in sums.values()]
    n_estimated = sum(int(steps.is_estimated(totals).sum()) for steps, totals in sums.values())
    return Mapped(distance, angle, by_part, n_estimated, sum((t.screening for t in by_part), Screening()))
