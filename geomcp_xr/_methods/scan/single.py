"""The scan of each series by itself. All rounds are taken while the series is at hand, in one read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..._engine import Block, Field, Fold, Reader
from .evidence import evidence_of_each
from .placing import Changes
from .remarks import Remarks
from .search import Search
from .setup import Setup, Tile, tiles_of


def scan_rows(rows: np.ndarray, setup: Setup) -> Changes:
    """Return the changes of each of (series, step)."""
    search = Search(setup, len(rows))
    while len(search.active):
        search.advance(evidence_of_each(rows[search.active], setup, search.layout))
    return search.changes


def scan_tiles(block: Block, setup: Setup) -> Iterator[tuple[Tile, Changes]]:
    for tile in tiles_of(block):
        yield tile, scan_rows(tile.rows, setup) if len(tile.rows) else Changes.joined([])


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
        tables = []
        for tile, changes in scan_tiles(block, self.setup):
            tables.append(changes._replace(part=block.series_indices[tile.series[changes.part]]))
            state.n_observed += len(tile.observed)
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
