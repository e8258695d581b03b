"""The scan of each series by itself. All rounds are taken while the series is at hand, in one read."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..._engine import Block, Field, Fold, Reader
from ..._statistics.preparing import Series, deseasoned
from .bands import add_bands
from .dating import are_seasonal, date_seasons, gains_of
from .evidence import Evidence
from .models import models_of
from .placing import Changes
from .remarks import Remarks
from .search import Search
from .setup import Setup, tiles_of

# The series of so many values are searched side by side, which spreads the cost of NumPy's calls.
TILE_VALUES = 2**20


def bands_of(parts: np.ndarray, n_bands: int) -> np.ndarray:
    """Return the rows of some parts' series."""
    return (n_bands * parts[:, None] + np.arange(n_bands)).ravel()


def scan_series(series: Series, setup: Setup, n_bands: int = 1) -> tuple[Changes, Series]:
    """Return the changes of each `n_bands` series in a row, and the series as first deseasoned."""
    search, plain = Search(setup, len(series.values) // n_bands), None
    while len(search.active):
        raw = series if plain is None else series.take(bands_of(search.active, n_bands))
        edges, n_seen = search.layout.edges.repeat(n_bands, axis=0), raw.sampling.places
        if len(n_seen) > 1 < n_bands:
            n_seen = n_seen.reshape(-1, n_bands, n_seen.shape[1]).sum(axis=1)
        evidence = Evidence(setup, search.layout, n_seen)
        own, cycle = deseasoned(raw, setup.axis, edges := edges[:1] if plain is None else edges)
        for kind, model in models_of(own, cycle, setup, edges, setup.sought):
            if kind in setup.sought:
                add_bands(evidence, kind, model)
        evidence.is_seasonal = are_seasonal(evidence)
        if cycle and evidence.is_seasonal.any():
            gains = gains_of(raw, cycle, setup.axis, edges)
            date_seasons(evidence, gains.reshape(2, -1, n_bands, setup.n_steps).mean(axis=2))
        search.advance(evidence)
        plain = plain or own
    return search.changes, plain or series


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
        for tile in tiles_of(block, self.setup.axis, TILE_VALUES):
            if len(tile.numbers):
                changes, _ = scan_series(tile.series, self.setup)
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
