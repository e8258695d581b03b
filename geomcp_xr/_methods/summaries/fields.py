"""Lazy summaries of whole fields."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..._engine import Axes, Block, Field, Stretches, map_series, summarise_rows, summarise_stretches
from ..._engine.faults import Describe
from ..._statistics.binned_season.cycle import Cycle, remove_cycles
from ..._statistics.preparing import Axis
from .contrasts import Contrasts, SegmentMoments
from .models import Segmented
from .regions import with_regions
from .significance import discoveries

if TYPE_CHECKING:
    import dask.array


def transformed(field: Field, function: Callable[[Block], np.ndarray], describe: Describe) -> Field:
    """Apply a function that keeps the steps. It is given all parts as one, which is faster."""
    axes, values = field.axes, map_series(field.as_one_part, function, field.n_steps, describe)
    others = sorted((*axes.kept, *axes.pooled))
    moved = (tuple(1 + others.index(axis) for axis in group) for group in (axes.kept, axes.pooled))
    return Field(values, Axes(axes.variable, 0, *moved))


def _without_cycles(cycles: tuple[Cycle, ...], block: Block) -> np.ndarray:
    return remove_cycles(block.values, cycles)


def without_outliers(field: Field, axis: Axis, segments: Stretches, describe: Describe) -> Field:
    return transformed(field, Segmented(axis, segments, field.n_series).without_outliers, describe)


def compare_segments(
    fields: list[Field],
    segments: Stretches,
    after: np.ndarray,
    cycles: tuple[Cycle, ...],
    time: np.ndarray | None,
    describe: Describe,
) -> list[dict[str, "dask.array.Array"]]:
    """Return each field's measures where the segments `after` start, as (change, pooled axes...)."""
    after, order = np.unique(after, return_inverse=True)
    contrasts = Contrasts(segments, after, time)
    moments = SegmentMoments(contrasts.needed, time)
    if cycles:
        fields = [transformed(field, partial(_without_cycles, cycles), describe) for field in fields]
    outputs = [summarise_rows(summarise_stretches(field, moments, describe), contrasts) for field in fields]
    if (order != np.arange(len(order))).any():
        outputs = [own[:, order] for own in outputs]
    changed = discoveries([own[len(contrasts.measures) :] for own in outputs])
    changed = [
        with_regions(marks, own[0], own[len(contrasts.measures)])
        for marks, own in zip(changed, outputs, strict=True)
    ]
    return [
        dict(zip(contrasts.measures, own, strict=False), changed=marks)
        for own, marks in zip(outputs, changed, strict=True)
    ]
