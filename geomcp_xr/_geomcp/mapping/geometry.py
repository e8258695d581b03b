"""From fields to a distance and an angle for every step of every lane."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._engine.factors import by_lane
from ..._engine.field import Axes, Fault, Field, Lane, Region, Slab
from ..._engine.fold import Totals, add_to
from ..._engine.passes import Plan, run
from ..._engine.tiling import Tiling
from ..._memory import require_memory
from .series import Frame, Moments, Recipe, Tally, make_frame
from .steps import StepSums


class Mapped(NamedTuple):
    distance: np.ndarray  # (lanes..., step)
    angle: np.ndarray
    tallies: list[Tally]  # by lane, in C order
    n_estimated: int  # steps estimated across gaps, over all lanes
    suspect: Fault | None


def _sum_steps(totals: Totals, slab: Slab, frame: Frame) -> None:
    steps = slab.region[slab.axes.time]
    key = (slab.lane, steps.start, steps.stop)
    if key not in totals:
        totals[key] = StepSums.empty(len(slab.values))
    totals[key].add(slab, frame)
    if steps.start == 0:
        add_to(totals, (slab.lane,), frame.tally)


def _map_column(
    recipe: Recipe,
    totals: Totals,
    block: np.ndarray,
    region: Region,
    axes: Axes,
    weights: Any,
    reference: Any,
) -> None:
    weights, reference = by_lane(weights, region, axes), by_lane(reference, region, axes)
    for slab in axes.slabs(block, region):
        moments = Moments.of(slab, recipe.missing)
        frame = make_frame(moments, recipe, weights.get(slab.lane), reference.get(slab.lane), slab.values)
        _sum_steps(totals, slab, frame)


def _scan_block(recipe: Recipe, totals: Totals, block: np.ndarray, region: Region, axes: Axes) -> None:
    for slab in axes.slabs(block, region):
        if slab.lane in totals:
            totals[slab.lane].add(slab, recipe.missing)
        else:
            totals[slab.lane] = Moments.of(slab, recipe.missing)


def _frames(recipe: Recipe, moments: dict[Lane, Moments], weights: Any, reference: Any) -> dict[Lane, Frame]:
    where = next(iter(moments.values())).where
    weights, reference = (by_lane(factor, where.region, where.axes) for factor in (weights, reference))
    return {
        lane: make_frame(m, recipe, weights.get(lane), reference.get(lane)) for lane, m in moments.items()
    }


def _map_block(
    totals: Totals, block: np.ndarray, region: Region, axes: Axes, frames: dict[Lane, Frame]
) -> None:
    for slab in axes.slabs(block, region):
        _sum_steps(totals, slab, frames[slab.lane])


def _sum_lanes(
    tilings: Sequence[Tiling], recipe: Recipe, progress: bool
) -> dict[Lane, tuple[StepSums, Tally]]:
    def prepare(plan: Plan) -> None:
        for tiling in tilings:
            lanes_in_block = math.prod(np.diff(tiling.edges[axis]).max() for axis in tiling.field.axes.kept)
            result_bytes = 24 * recipe.n_steps * int(lanes_in_block)
            if tiling.spans_time or recipe.scale == "mad":
                plan.visit_columns(tiling, partial(_map_column, recipe), result_bytes)
            else:
                scan, conclude = partial(_scan_block, recipe), partial(_frames, recipe)
                plan.visit_twice(tiling, scan, conclude, _map_block, result_bytes)

    totals = run([tiling.field for tiling in tilings], prepare, progress)
    lanes = np.ndindex(tilings[0].field.lanes_shape)
    sums = {lane: (StepSums.empty(recipe.n_steps), totals.pop((lane,))) for lane in lanes}
    while totals:
        (lane, first_step, _), part = totals.popitem()
        sums[lane][0].absorb(part, first_step)
    return sums


def map_fields(fields: Sequence[Field], scale: str | None, missing: str, progress: bool) -> Mapped:
    """Pool the series of all fields, which must agree in their steps and lanes."""
    n_steps, lanes_shape = fields[0].n_steps, fields[0].lanes_shape
    n_values = n_steps * math.prod(lanes_shape)
    remedy = "Coarsen the steps, or pool more dimensions."
    require_memory(100 * n_values, f"Mapped series of {n_values:,} values", remedy)
    tilings = [Tiling(field, wants_columns=scale == "mad") for field in fields]
    recipe = Recipe(n_steps, scale, missing)
    sums = _sum_lanes(tilings, recipe, progress)
    if missing == "drop":
        # A step missing throughout is no gap, but only now is it known which steps those are.
        complete = {lane: int((~steps.is_empty(tally)).sum()) for lane, (steps, tally) in sums.items()}
        if any(0 < count < n_steps for count in complete.values()):
            sums = _sum_lanes(tilings, recipe._replace(complete=complete), progress)

    distance, angle = (np.full((*lanes_shape, n_steps), np.nan) for _ in range(2))
    for lane, (steps, tally) in sums.items():
        if tally.norm:
            distance[lane], angle[lane] = steps.distance_and_angle(tally)
    tallies = [tally for _, tally in sums.values()]
    n_estimated = sum(int(steps.is_estimated(tally).sum()) for steps, tally in sums.values())
    return Mapped(
        distance, angle, tallies, n_estimated, next((t.suspect for t in tallies if t.suspect), None)
    )
