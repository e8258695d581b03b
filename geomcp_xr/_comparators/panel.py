"""What the comparators need of an array: all its values, or the distances between all its steps."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._engine.field import Axes, Fault, Field, Region, quiet_copy
from .._engine.fold import Totals, add_to
from .._engine.passes import run
from .._engine.tiling import Tiling
from .._geomcp.mapping.series import Moments


def _live_series(totals: Totals, block: np.ndarray, region: Region, axes: Axes) -> np.ndarray:
    """Screen a block, and return its series that hold anything, centred, as (step, series)."""
    (slab,) = axes.slabs(block, region)
    moments = Moments.of(slab)
    if moments.suspect:
        add_to(totals, "suspects", [moments.suspect])
    live = moments.count > 0
    return quiet_copy(slab.values[:, live]) - (moments.low + moments.height_and_variance()[0])[live]


def _visit(field: Field, visit: Callable[..., None], result_bytes: int) -> tuple[Totals, Fault | None]:
    tiling = Tiling(field, wants_columns=True)
    totals = run([field], lambda plan: plan.visit_columns(tiling, visit, result_bytes))
    return totals, totals.pop("suspects", [None])[0]


def _keep(totals: Totals, block: np.ndarray, region: Region, axes: Axes, *_: Any) -> None:
    totals[tuple(part.start for part in region)] = _live_series(totals, block, region, axes)


def read_panel(field: Field) -> tuple[np.ndarray, Fault | None]:
    """Return every series that holds anything, as (step, series), and any suspect value."""
    parts, suspect = _visit(field, _keep, 0)
    return np.concatenate([parts[corner] for corner in sorted(parts)], axis=1), suspect


@dataclass
class PairSums:
    """For each pair of steps, sums over the series that both hold."""

    squares: np.ndarray  # of their differences
    shared: np.ndarray | int  # how many series those are; one number where there are no gaps
    n_series: int

    def __add__(self, other: "PairSums") -> "PairSums":
        return PairSums(
            self.squares + other.squares, self.shared + other.shared, self.n_series + other.n_series
        )

    def __sizeof__(self) -> int:
        return self.squares.nbytes + np.asarray(self.shared).nbytes


def _sum_pairs(totals: Totals, block: np.ndarray, region: Region, axes: Axes, *_: Any) -> None:
    values = _live_series(totals, block, region, axes)
    seen = ~np.isnan(values)
    if seen.all():
        own, shared = np.square(values).sum(axis=1, keepdims=True), values.shape[1]
    else:
        values, mask = np.where(seen, values, 0), seen.astype(np.float64)
        own, shared = np.square(values) @ mask.T, mask @ mask.T
    squares = values @ values.T
    squares *= -2
    squares += own
    squares += own.T
    add_to(totals, "pairs", PairSums(squares, shared, values.shape[1]))


def read_pairs(field: Field) -> tuple[PairSums, Fault | None]:
    """Return the sums for all pairs of steps, built a few series at a time, and any suspect value."""
    totals, suspect = _visit(field, _sum_pairs, 8 * field.n_steps**2)
    return totals["pairs"], suspect
