"""The scan of each series by itself. Both looks are taken while the series is at hand, in one read."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._engine import Block, Field, Fold, Reader
from .._jit import kernel, routine
from .._model.series import Axis, Noise, Series
from .._model.whitening import whiten
from .blocks import Blocks
from .contrasts import fit
from .first_read import add_totals, add_windows
from .grid import Grid
from .remarks import Remarks
from .second_read import empty_close_sums
from .setup import Request, Setup
from .slides import add_slides, slide_room
from .sums import NO_EVIDENCE, StepSums, WindowSums, empty_windows
from .survey import survey_of
from .tiles import tiles_of
from .verdict import Changes, decide

_N_COLUMNS = 9


class SeriesChanges(NamedTuple):
    """The changes of many series, each (change,), by series and then by step."""

    series: np.ndarray
    changes: Changes
    shift: np.ndarray  # between the segments' means, or with a trend between their lines at the change
    slope_change: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray) -> "SeriesChanges":
        series, *places = rows[:, :5].T.astype(np.int64)
        return cls(series, Changes(*places, rows[:, 5], rows[:, 6]), rows[:, 7], rows[:, 8])  # type: ignore[call-arg, arg-type]


@routine
def _sizes(axis: Axis, series: Series, changes: Changes, k: int) -> tuple[float, float]:
    """Return a change's shift and its change of slope, in the units of the levels."""
    centre, levels, seen, times = changes.position[k], series.levels, series.seen, axis.times
    run = np.searchsorted(axis.edges, centre) - 1
    start = max(axis.edges[run], changes.position[k - 1] if k else 0)
    stop = min(axis.edges[run + 1], changes.position[k + 1] if k + 1 < len(changes.position) else len(times))
    left = fit(levels[start:centre], seen[start:centre], times[start:centre], axis.trend)
    right = fit(levels[centre:stop], seen[centre:stop], times[centre:stop], axis.trend)
    if not (left.n and right.n):
        return np.nan, np.nan
    before = left.mean + left.slope * (times[centre] - left.mean_time)
    return right.mean + right.slope * (times[centre] - right.mean_time) - before, right.slope - left.slope


@routine
def _scan_whitened(
    axis: Axis,
    grid: Grid,
    request: Request,
    series: Series,
    noise: Noise,
    room: Blocks,
    windows: WindowSums,
    steps: StepSums,
) -> Changes:
    windows.signed[:] = windows.squares[:] = windows.absent[:] = steps.totals[:] = 0
    windows.strongest[:] = NO_EVIDENCE
    # The sums for each step tell what series do together, so one series needs only their totals.
    add_totals(noise, 1.0, steps)
    add_windows(axis, grid, series, noise, 1.0, room, windows)
    survey, plan = survey_of(axis, grid, request, windows, steps)
    close = empty_close_sums(plan, np.float32)
    add_slides(axis, plan.slides, series, noise, 1.0, slide_room(plan.slides), close.slides, close.excess)
    return decide(grid, axis.edges, request, survey, plan, close)


@kernel
def _scan_rows(
    rows: np.ndarray,
    weights: np.ndarray,
    axis: Axis,
    grid: Grid,
    request: Request,
    series: Series,
    room: Blocks,
    windows: WindowSums,
    steps: StepSums,
) -> tuple[np.ndarray, int]:
    """Return a row for each change, as `SeriesChanges.of` takes them, and how many series have a value."""
    found, n, n_observed = np.empty((16, _N_COLUMNS)), 0, 0
    for j in range(len(rows)):
        noise = whiten(rows[j], axis, series)
        n_observed += noise.n_observed > 0 and weights[j] > 0
        if noise.varies and weights[j] > 0:
            changes = _scan_whitened(axis, grid, request, series, noise, room, windows, steps)
            for k in range(len(changes.position)):
                if n == len(found):
                    found = np.concatenate((found, found))
                shift, slope_change = _sizes(axis, series, changes, k)
                row, n = found[n], n + 1
                row[0], row[1], row[2], row[3] = j, changes.position[k], changes.lower[k], changes.upper[k]
                row[4], row[5], row[6] = changes.source[k], changes.strength[k], changes.penalty[k]
                row[7], row[8] = shift * noise.unit, slope_change * noise.unit
    return found[:n], n_observed


def scan_block(block: Block, setup: Setup) -> tuple[np.ndarray, int]:
    """Return the rows of a block's changes, with series counted within it, and how many have a value."""
    axis, grid, cycle, request = setup
    windows, steps = empty_windows(grid.n_windows, np.float32), StepSums.empty(len(block.values), np.float32)
    room = (Series.room_for(axis), Blocks.room_for(axis), windows, steps)
    tables, n_observed = [np.empty((0, _N_COLUMNS))], 0
    for tile in tiles_of(block, cycle):
        rows, n_here = _scan_rows(tile.rows, tile.weights, axis, grid, request, *room)
        n_observed += n_here
        rows[:, -2:] *= tile.units[rows[:, :1].astype(np.intp)]
        rows[:, 0] += tile.series.start
        tables.append(rows)
    return np.concatenate(tables), n_observed


@dataclass
class _Gathered:
    tables: list[np.ndarray] = field(default_factory=list)
    n_observed: int = 0  # series with any value
    remarks: Remarks = field(default_factory=Remarks)


@dataclass(frozen=True)
class _EachSeries(Fold[_Gathered]):
    setup: Setup

    def start(self, block: Block) -> _Gathered:
        return _Gathered()

    def add(self, state: _Gathered, block: Block) -> None:
        state.remarks.add(block)
        rows, n_observed = scan_block(block, self.setup)
        rows[:, 0] = block.series_indices[rows[:, 0].astype(np.intp)]
        state.tables.append(rows)
        state.n_observed += n_observed

    def merge(self, state: _Gathered, other: _Gathered) -> _Gathered:
        state.tables += other.tables
        state.n_observed += other.n_observed
        state.remarks.absorb(other.remarks)
        return state


def scan_each(fields: Sequence[Field], setup: Setup, progress: bool) -> tuple[SeriesChanges, int, Remarks]:
    """Scan the pooled series of one field apart. Return their changes, and how many have any value."""
    with Reader(fields, progress=progress) as reader:
        (gathered,) = reader.fold_series(_EachSeries(setup), "Scanning").values()
    rows = np.concatenate(gathered.tables)
    return SeriesChanges.of(rows[rows[:, 0].argsort(kind="stable")]), gathered.n_observed, gathered.remarks
