"""The least and greatest value in each cell of a coarse grid over steps and series."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._engine.field import Axes, Field, Region, quiet_copy
from .._engine.fold import Totals
from .._engine.passes import run
from .._engine.tiling import Tiling


@dataclass
class Envelope:
    low: np.ndarray  # (step bin, series bin)
    high: np.ndarray

    def __add__(self, other: "Envelope") -> "Envelope":
        return Envelope(np.fmin(self.low, other.low), np.fmax(self.high, other.high))


def _widen(
    shape: tuple[int, ...],
    grid: tuple[int, int],
    totals: Totals,
    block: np.ndarray,
    region: Region,
    axes: Axes,
) -> None:
    if not totals:
        totals["envelope"] = Envelope(np.full(grid, np.nan), np.full(grid, np.nan))
    series, n_series = np.zeros(1, np.int64), 1
    for axis in axes.pooled:
        series = np.add.outer(series * shape[axis], np.r_[region[axis]]).ravel()
        n_series *= shape[axis]
    rows, first_steps = np.unique(np.r_[region[axes.time]] * grid[0] // shape[axes.time], return_index=True)
    columns, first_series = np.unique(series * grid[1] // n_series, return_index=True)
    (slab,) = axes.slabs(block, region)
    values, cells = quiet_copy(slab.values, slab.values.dtype), np.ix_(rows, columns)
    for extreme, bound in ((np.fmin, totals["envelope"].low), (np.fmax, totals["envelope"].high)):
        reduced = extreme.reduceat(extreme.reduceat(values, first_series, axis=1), first_steps, axis=0)
        bound[cells] = extreme(bound[cells], reduced)


def read_envelope(field: Field, most_steps: int, most_series: int) -> Envelope:
    """Reduce a field in one pass. Of n steps in k bins, step i falls in bin i * k // n; series likewise."""
    grid = (min(field.n_steps, most_steps), min(field.n_series, most_series))
    tiling, visit = Tiling(field, wants_columns=False), partial(_widen, field.array.shape, grid)
    return run([field], lambda plan: plan.visit_blocks(tiling, visit, 16 * grid[0] * grid[1]))["envelope"]
