"""From fields to a distance and an angle for every step of every part."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...._engine import Field, Part, Reader
from ...._memory import require_memory
from ...._screening.screening import Screening
from .folds import MapBlocks, MapWholeSeries
from .scaling import Options, Totals
from .steps import StepSums


class Mapped(NamedTuple):
    distance: np.ndarray  # (parts..., step)
    angle: np.ndarray
    coverage: np.ndarray
    totals: list[Totals]  # by part, in C order
    n_without_gaps: list[int]  # by part: the series that `missing="drop"` keeps
    screening: Screening


class _Summed(NamedTuple):
    steps: StepSums
    totals: Totals
    screening: Screening

    @property
    def n_observed_steps(self) -> int:
        return self.steps.n_observed_steps(self.totals)


def _sum_parts(reader: Reader, options: Options) -> dict[Part, _Summed]:
    if options.needs_whole_series:
        states = reader.fold_series(MapWholeSeries(options), "Mapping")
    else:
        states = reader.fold_twice(MapBlocks(options), "Finding minima", "Mapping")
    parts = {}
    for part, state in states.items():
        whole = StepSums.empty(options.n_steps)
        while state.steps:
            steps, some = state.steps.popitem()
            whole.absorb(some, steps.start)
        assert state.totals
        parts[part] = _Summed(whole, state.totals, state.screening)
    return parts


def map_fields(fields: Sequence[Field], options: Options, progress: bool) -> Mapped:
    """Pool the series of all fields, which must agree in their steps and parts."""
    shape = (*fields[0].parts_shape, options.n_steps)
    remedy = "Coarsen the steps, or pool more dimensions."
    require_memory(100 * math.prod(shape), f"Mapped series of {math.prod(shape):,} values", remedy)
    with Reader(fields, progress=progress) as reader:
        parts = _sum_parts(reader, options)
        if options.missing == "drop":
            # A step missing throughout is no gap, but only now is it known which steps those are.
            complete = {part: summed.n_observed_steps for part, summed in parts.items()}
            if any(0 < count < options.n_steps for count in complete.values()):
                parts = _sum_parts(reader, options._replace(complete=complete))

    distance, angle, coverage = (np.full(shape, np.nan) for _ in range(3))
    for part, (steps, totals, _) in parts.items():
        coverage[part] = steps.coverage(totals)
        if totals.norm:
            distance[part], angle[part] = steps.distance_and_angle(totals, options.trend_times)
    return Mapped(
        distance,
        angle,
        coverage,
        [summed.totals for summed in parts.values()],
        [s.totals.n_fullest if s.totals.most_values == s.n_observed_steps else 0 for s in parts.values()],
        sum((summed.screening for summed in parts.values()), Screening()),
    )
