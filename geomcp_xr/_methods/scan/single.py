"""The scan of each series by itself. All rounds are taken while the series is at hand, in one read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from ..._engine import Block, Field, Fold, Reader
from ..._statistics.model import fit_model, fit_sizes
from ..._statistics.preparing import Series, adjusted
from ..._statistics.selection import Rules
from .evidence import Evidence
from .placing import Changes
from .remarks import Remarks
from .search import Search
from .setup import MEAN, VARIANCE, Setup, Tile, tiles_of

# The series of so many values are searched side by side, which spreads the cost of NumPy's calls.
_TILE_VALUES = 2**19


def scan_series(series: Series, setup: Setup) -> Changes:
    """Return the changes of each series."""
    search, axis = Search(setup, len(series.values)), setup.axis
    while len(search.active):
        own = series if len(search.active) == len(series.values) else series.take(search.active)
        model = fit_model(adjusted(own, axis, search.layout.edges), axis.runs, Rules(axis.trend, False, 1))
        evidence = Evidence(setup, search.layout, own.sampling.places)
        if MEAN in setup.sought:
            evidence.add_series(MEAN, model)
        if VARIANCE in setup.sought:
            evidence.add_series(VARIANCE, fit_sizes(model, axis.runs, 1))
        search.advance(evidence)
    return search.changes


def scan_tiles(block: Block, setup: Setup) -> Iterator[tuple[Tile, Changes]]:
    for tile in tiles_of(block, setup.axis, _TILE_VALUES):
        yield tile, scan_series(tile.series, setup) if len(tile.numbers) else Changes.joined([])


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
            tables.append(changes._replace(part=block.series_indices[tile.numbers[changes.part]]))
            state.n_observed += tile.n_observed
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
