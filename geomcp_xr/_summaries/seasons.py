"""A field without its seasonal cycle, lazily."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._engine import Axes, Block, Fault, Field, map_series
from .._model.season import Cycle, remove_cycle, remove_mean_cycle


@dataclass(frozen=True)
class _RemoveCycle:
    cycle: Cycle
    in_spread: bool

    def __call__(self, block: Block) -> np.ndarray:
        return (remove_cycle if self.in_spread else remove_mean_cycle)(block.values, self.cycle)


def without_cycle(
    field: Field, cycle: Cycle | None, describe: Callable[[Fault], str], *, in_spread: bool
) -> Field:
    if cycle is None:
        return field
    axes = field.axes
    others = sorted((*axes.kept, *axes.pooled))
    # Parts mean nothing to the cycle, and many series at once are faster.
    pooled = replace(field, axes=replace(axes, kept=(), pooled=tuple(others)))
    adjusted = map_series(pooled, _RemoveCycle(cycle, in_spread), field.n_steps, describe)
    moved = (tuple(1 + others.index(axis) for axis in group) for group in (axes.kept, axes.pooled))
    return Field(adjusted, Axes(axes.variable, 0, *moved))
