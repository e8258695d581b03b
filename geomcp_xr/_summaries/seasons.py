"""A field without its seasonal cycle or its outliers, lazily."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._engine import Axes, Block, Fault, Field, map_series
from .._model.season import Cycle, remove_cycles


def transformed(
    field: Field, function: Callable[[Block], np.ndarray], describe: Callable[[Fault], str]
) -> Field:
    """Apply a function that keeps the steps. It is given all parts as one, which is faster."""
    axes, values = field.axes, map_series(field.as_one_part, function, field.n_steps, describe)
    others = sorted((*axes.kept, *axes.pooled))
    moved = (tuple(1 + others.index(axis) for axis in group) for group in (axes.kept, axes.pooled))
    return Field(values, Axes(axes.variable, 0, *moved))


def _without_cycles(cycles: tuple[Cycle, ...], in_spread: bool, block: Block) -> np.ndarray:
    return remove_cycles(block.values, cycles, in_spread)


def without_cycles(
    field: Field, cycles: tuple[Cycle, ...], describe: Callable[[Fault], str], *, in_spread: bool
) -> Field:
    return transformed(field, partial(_without_cycles, cycles, in_spread), describe) if cycles else field
