"""What a scan is asked, in the form that travels to the workers."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._engine import Block, quiet_copy
from ..._model.weights import checked_factor
from ..._statistics.model import Axis
from .windows import Grid, Layout

KINDS = ("mean", "slope", "variance", "correlation")
MEAN, SLOPE, VARIANCE, CORRELATION = range(4)
# So many values are modelled at once. Their windows then stay in the processor's cache.
_TILE_VALUES = 2**15


class Setup(NamedTuple):
    axis: Axis
    grid: Grid
    kinds: tuple[int, ...]  # that are reported
    false_alarm: float
    min_size: int
    n_changes: int | None  # the strongest so many are wanted

    @property
    def n_steps(self) -> int:
        return len(self.axis.times)

    @property
    def bar(self) -> float:
        """The strength that noise passes with the chance `false_alarm`."""
        return -math.log(-math.log1p(-self.false_alarm))

    @property
    def sought(self) -> list[int]:
        """The kinds that are looked for. A step or a bend that was not sought would pass for the other."""
        lines = {MEAN, SLOPE} if self.axis.trend and {MEAN, SLOPE} & {*self.kinds} else set()
        return sorted({*self.kinds} | lines)

    def layout(self, changes: np.ndarray) -> Layout:
        return Layout.of(changes, self.axis.runs, self.grid, self.min_size)


class Tile(NamedTuple):
    """Some series of a block that have weight and vary."""

    series: np.ndarray  # their numbers in the block
    rows: np.ndarray  # (series, step)
    weights: np.ndarray
    observed: np.ndarray  # (series, step) also of the constant ones beside them


def tiles_of(block: Block) -> Iterator[Tile]:
    n_steps, n_series = block.values.shape
    width = max(_TILE_VALUES // n_steps, 1)
    for first in range(0, n_series, width):
        series = slice(first, first + width)
        rows = np.ascontiguousarray(quiet_copy(block.values[:, series].T, block.values.dtype))
        observed = np.isfinite(rows)
        weights = checked_factor("weights", block.weights, block, series, observed.any(axis=1))
        varies = (np.fmax.reduce(rows, axis=1) > np.fmin.reduce(rows, axis=1)) & (observed.sum(axis=1) >= 4)
        used = np.flatnonzero(varies & (weights > 0))
        yield Tile(first + used, rows[used], weights[used], observed[weights > 0])


def p_values(strength: np.ndarray) -> np.ndarray:
    """Return the chance of a window so strong anywhere in data without a change (16)."""
    return -np.expm1(-np.exp(-strength.clip(-50)))
