"""The scan of each series by itself. All rounds are taken while the series is at hand, in one read."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..._engine import Block, Field, Fold, Reader, quiet_copy
from ..._screening.weights import checked_factor
from ..._statistics.preparing import FEWEST_VALUES, Axis, series_of
from .members import Members, Roster
from .placing import Changes
from .remarks import Remarks
from .setup import Setup
from .stretches import View, search_record

# The series of so many values are searched side by side, which spreads the cost of NumPy's calls.
TILE_VALUES = 2**18


def counts_of(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return how many values each series has, and whether it can be searched."""
    rows = quiet_copy(rows, rows.dtype)
    counts = np.count_nonzero(rows == rows, axis=1)
    return counts, (counts >= FEWEST_VALUES) & (np.fmax.reduce(rows, axis=1) > np.fmin.reduce(rows, axis=1))


def scan_rows(rows: np.ndarray, setup: Setup, n_bands: int = 1) -> Changes:
    """Return the changes of some cells. The rows are their first bands, then their second, and so on."""

    def members_of(view: View, axis: Axis) -> Members:
        return Members(series_of(view(rows), axis), Roster.of_bands(n_bands), False)

    return search_record(members_of, setup).changes


@dataclass
class _Gathered:
    tables: list[Changes] = field(default_factory=list)
    n_observed: int = 0  # series with any value
    remarks: Remarks = field(default_factory=Remarks)


@dataclass(frozen=True)
class _EachSeries(Fold[_Gathered]):
    setup: Setup

    def start(self, block: Block) -> _Gathered:
        return _Gathered()

    def add(self, state: _Gathered, block: Block) -> None:
        state.remarks.add(block)
        (n_steps, n_series), tables = block.values.shape, []
        for first in range(0, n_series, width := max(TILE_VALUES // n_steps, 1)):
            rows = block.values[:, (some := slice(first, first + width))].T
            counts, varies = counts_of(rows)
            is_observed = checked_factor("weights", block.weights, block, some, counts > 0) > 0
            state.n_observed += int(is_observed.sum())
            if len(used := np.flatnonzero(is_observed & varies)):
                changes = scan_rows(rows[used], self.setup)
                tables.append(changes._replace(part=block.series_indices[first + used[changes.part]]))
        state.tables.append(Changes.joined(tables))

    def merge(self, state: _Gathered, other: _Gathered) -> _Gathered:
        state.tables += other.tables
        state.n_observed += other.n_observed
        state.remarks.absorb(other.remarks)
        return state


def scan_each(fields: Sequence[Field], setup: Setup, progress: bool) -> tuple[Changes, int, Remarks]:
    """Scan the pooled series of one field apart. Return their changes, and how many have any value."""
    with Reader(fields, progress=progress) as reader:
        (gathered,) = reader.fold_series(_EachSeries(setup), "Scanning").values()
    return Changes.joined(gathered.tables), gathered.n_observed, gathered.remarks
