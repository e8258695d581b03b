"""The mapping as folds over blocks: in two looks at any blocks, or in one at whole series."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...._engine import Block, Fold, TwoPassFold
from ...._screening.screening import Screening, refuse_gaps, screen
from ...._statistics.anomalies import cached_series
from . import sweeps
from .scaling import Options, Scaling, Totals, make_scaling
from .series import Moments
from .steps import StepSums


@dataclass
class PartSums:
    """What has been summed of one part."""

    # By the range of steps, so that a task which reads few steps holds few.
    steps: dict[range, StepSums] = field(default_factory=dict)
    totals: Totals | None = None
    screening: Screening = field(default_factory=Screening)

    def of_steps(self, steps: range) -> StepSums:
        if steps not in self.steps:
            self.steps[steps] = StepSums.empty(len(steps))
        return self.steps[steps]

    def count(self, totals: Totals | None) -> None:
        self.totals = self.totals + totals if self.totals and totals else self.totals or totals

    def __sizeof__(self) -> int:
        return sum(sums.__sizeof__() for sums in self.steps.values())


def _screened(block: Block, missing: str) -> Screening:
    if missing == "raise":
        refuse_gaps(block)
    return screen(block)


class _SumsOfSteps:
    """What both folds have in common."""

    def __init__(self, options: Options) -> None:
        self.options = options

    def start(self, block: Block) -> PartSums:
        return PartSums()

    def merge(self, state: PartSums, other: PartSums) -> PartSums:
        for steps, sums in other.steps.items():
            state.of_steps(steps).absorb(sums)
        state.count(other.totals)
        state.screening += other.screening
        return state

    def state_bytes(self, n_steps: int, n_series: int) -> int:
        return 24 * n_steps


class MapWholeSeries(_SumsOfSteps, Fold[PartSums]):
    """For a season, a trend, or a scale that moments do not give."""

    def add(self, state: PartSums, block: Block) -> None:
        state.screening += _screened(block, self.options.missing)
        n_steps, n_series = block.values.shape
        is_copied = self.options.anomalies or self.options.trend_times is not None
        # A small copy stays in the processor's cache, and takes the memory that the last one gave back.
        width = cached_series(n_steps) if is_copied else n_series
        for first in range(0, n_series, width):
            self._add_series(state, block, slice(first, first + width))

    def _add_series(self, state: PartSums, block: Block, series: slice) -> None:
        as_read = block.values[:, series]
        values = self._adjusted(as_read)
        moments = Moments.of(values)
        n_observed = moments.count
        if self.options.anomalies and ((n_observed > 0) & (n_observed < len(values))).any():
            n_observed = len(values) - np.isnan(as_read).sum(axis=0)
        scaling = make_scaling(block, values, moments, n_observed, self.options, series)
        state.of_steps(range(len(values))).add(values, scaling, as_read)
        state.count(scaling.totals)

    def _adjusted(self, values: np.ndarray) -> np.ndarray:
        anomalies, times = self.options.anomalies, self.options.trend_times
        if not anomalies and times is None:
            return values
        values = anomalies(values) if anomalies else np.array(values, order="C")
        if times is not None:
            sweeps.remove_slopes(values, times)
        values.flags.writeable = False  # as blocks are, so that the kernels compile once
        return values


@dataclass
class _FirstLook:
    moments: Moments
    screening: Screening

    def __sizeof__(self) -> int:
        return self.moments.low.nbytes + self.moments.sums.nbytes


@dataclass(frozen=True)
class _GatherMoments(Fold[_FirstLook]):
    missing: str

    def start(self, block: Block) -> _FirstLook:
        return _FirstLook(Moments.empty(block.values), Screening())

    def add(self, state: _FirstLook, block: Block) -> None:
        span = state.moments.add(block.values, block.steps.start)
        state.screening += screen(block, span) if span else _screened(block, self.missing)

    def merge(self, state: _FirstLook, other: _FirstLook) -> _FirstLook:
        return _FirstLook(state.moments + other.moments, state.screening + other.screening)

    def state_bytes(self, n_steps: int, n_series: int) -> int:
        return 48 * n_series


class _Model(NamedTuple):
    scaling: Scaling
    screening: Screening


class MapBlocks(_SumsOfSteps, TwoPassFold[_FirstLook, _Model, PartSums]):
    """For blocks of any steps: first the minima, then the geometry."""

    model_bytes = 24

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self.first_pass = _GatherMoments(options.missing)

    def conclude(self, summary: _FirstLook, block: Block) -> _Model:
        moments = summary.moments
        return _Model(
            make_scaling(block, block.values, moments, moments.count, self.options), summary.screening
        )

    def add(self, state: PartSums, block: Block, model: _Model) -> None:
        steps = range(block.steps.start, block.steps.stop)
        state.of_steps(steps).add(block.values, model.scaling, block.values)
        if steps.start == 0:
            state.count(model.scaling.totals)
            state.screening += model.screening
