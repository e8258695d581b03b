"""Lazy summaries of whole fields."""

from typing import TYPE_CHECKING

import numpy as np

from ..._engine import Axes, Field, Stretches, map_series, summarise_rows, summarise_stretches
from ..._engine.faults import Describe
from ..._statistics.preparing import Axis
from .contrasts import Contrasts, SegmentMoments
from .models import Segmented
from .regions import with_regions
from .seasons import SeasonAtChanges
from .significance import discoveries

if TYPE_CHECKING:
    import dask.array


def _steps_first(field: Field, values: "dask.array.Array") -> Field:
    """Return a field like this one, from values that `map_series` gave."""
    axes = field.axes
    others = sorted((*axes.kept, *axes.pooled))
    moved = (tuple(1 + others.index(axis) for axis in group) for group in (axes.kept, axes.pooled))
    return Field(values, Axes(axes.variable, 0, *moved))


def _without_cycles(
    field: Field, axis: Axis, segments: Stretches, after: np.ndarray, describe: Describe
) -> tuple[Field, "dask.array.Array"]:
    """Return the anomalies, and from the same read (3, change, pooled axes...) how the cycle changes."""
    part = segments.part[after]
    rank, n_steps = np.arange(len(after)) - part.searchsorted(part), field.n_steps
    marks = np.array([segments.start[after - 1], segments.start[after], segments.stop[after]])
    adjust = SeasonAtChanges(axis, part, marks, field.n_series)
    values = map_series(field.as_one_part, adjust, n_steps + 3 * adjust.n_ranks, describe)
    anomalies = _steps_first(field, values[:n_steps])
    kept, pooled = anomalies.axes.kept, anomalies.axes.pooled
    values, places = (
        values.transpose(0, *kept, *pooled),
        np.unravel_index(part, field.parts_shape) if kept else (),
    )
    rows = n_steps + 3 * rank + np.arange(3)[:, None]
    return anomalies, np.stack([values.vindex[(each, *places)] if kept else values[each] for each in rows])


def without_outliers(field: Field, axis: Axis, segments: Stretches, describe: Describe) -> Field:
    cleaned = Segmented(axis, segments, field.n_series).without_outliers
    return _steps_first(field, map_series(field.as_one_part, cleaned, field.n_steps, describe))


def compare_segments(
    fields: list[Field], segments: Stretches, after: np.ndarray, axis: Axis, describe: Describe
) -> list[dict[str, "dask.array.Array"]]:
    """Return each field's measures where the segments `after` start, as (change, pooled axes...)."""
    after, order = np.unique(after, return_inverse=True)
    contrasts = Contrasts(segments, after, time := axis.times if axis.trend else None)
    moments, measures, p_values = SegmentMoments(contrasts.needed, time), [], []
    for field in fields:
        if axis.cycles:
            field, of_cycle = _without_cycles(field, axis, segments, after, describe)
        outputs = summarise_rows(summarise_stretches(field, moments, describe), contrasts)
        measures.append(dict(zip(contrasts.measures, outputs, strict=False)))
        p_values.append(outputs[len(contrasts.measures) :])
        if axis.cycles:
            measures[-1] |= {"cycle_ratio": of_cycle[0], "cycle_delay": of_cycle[1]}
            p_values[-1] = np.concatenate([p_values[-1], of_cycle[2:]])
    for each, marks, (of_level, *_) in zip(measures, discoveries(p_values), p_values, strict=True):
        each["changed"] = with_regions(marks, each["mean_shift"], of_level)
    is_in_order = np.array_equal(order, np.arange(len(order)))
    return [
        {name: measure if is_in_order else measure[order] for name, measure in each.items()}
        for each in measures
    ]
