"""The scan of each series by itself. All rounds are taken while the series is at hand, in one read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._engine import Block, Field, Fold, Reader
from ..._screening.screening import Screening, screen
from ..._screening.weights import checked_factor
from ..._statistics.preparing import FEWEST_VALUES, Axis, series_of
from .choosing import Chooser
from .members import Members, Roster
from .placing import Changes
from .quiet import QuietScreen, can_screen
from .setup import Setup
from .stretches import View, search_record

# So many values are screened at once, which keeps them in the processor's cache.
_SCREENED_VALUES = 2**18
# The series of so many values are searched side by side, which spreads the cost of NumPy's calls.
# Each counts as if it had at least the second number, for its changes and its models of noise.
_SEARCHED_VALUES, _SHORTEST = 2**19, 1024


def in_tiles(
    cells: np.ndarray, values_each: int, most_values: int = _SEARCHED_VALUES
) -> Iterator[np.ndarray]:
    width = max(most_values // max(values_each, _SHORTEST), 1)
    return (cells[first : first + width] for first in range(0, len(cells), width))


def by_model(models: np.ndarray, cells: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield each model that some of these cells have, and those cells."""
    distinct, number = np.unique(models[cells], axis=0, return_inverse=True)
    return ((model, cells[number.ravel() == k]) for k, model in enumerate(distinct))


def counts_of(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return how many values each of (step, series) has, and whether it can be searched."""
    with np.errstate(invalid="ignore"):  # signalling NaNs
        counts = np.count_nonzero(values == values, axis=0)
        return counts, (counts >= FEWEST_VALUES) & (np.fmax.reduce(values) > np.fmin.reduce(values))


def scan_cells(values: np.ndarray, columns: np.ndarray, setup: Setup) -> tuple[Changes, np.ndarray]:
    """Return the changes and the models of cells whose series are (band, cell) these of (step, series)."""
    roster, cells = Roster.of_bands(len(columns)), np.arange(columns.shape[1])
    size, models = setup.n_steps * len(columns), np.tile(setup.fullest_model, (len(cells), 1))

    def rows_of(some: np.ndarray) -> np.ndarray:
        return (
            values.take(columns[:, some].ravel(), axis=1).T
            if values.flags.c_contiguous
            else values.T[columns[:, some].ravel()]
        )

    def searched(some: np.ndarray, setup: Setup) -> Changes:
        def members_of(view: View, axis: Axis) -> Members:
            return Members(series_of(view(rows), axis), roster, False)

        rows = rows_of(some)
        changes = search_record(members_of, setup).changes
        return changes._replace(part=some[changes.part])

    if setup.chooses_trend or setup.chooses_cycles:
        chooser = Chooser(setup)
        for some in in_tiles(cells, size, _SCREENED_VALUES):
            models[some] = chooser.models(rows_of(some), roster.shares, False)
    tables = []
    for model, alike in by_model(models, cells):
        chosen = setup.given(model)
        if len(columns) == 1 and can_screen(chosen):
            are_quiet = QuietScreen(chosen).are_quiet
            alike = alike[
                ~np.concatenate(
                    [are_quiet(rows_of(some).T) for some in in_tiles(alike, size, _SCREENED_VALUES)]
                )
            ]
        tables += [searched(some, chosen) for some in in_tiles(alike, size)]
    return Changes.joined(tables), models


class EachScanned(NamedTuple):
    changes: Changes
    models: np.ndarray  # (series, choice), all false for one that was not searched
    n_observed: int  # series with any value
    screening: Screening


@dataclass
class _Gathered:
    tables: list[Changes] = field(default_factory=list)
    models: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)  # with their series' numbers
    n_observed: int = 0
    screening: Screening = field(default_factory=Screening)


@dataclass(frozen=True)
class _EachSeries(Fold[_Gathered]):
    setup: Setup

    def start(self, block: Block) -> _Gathered:
        return _Gathered()

    def add(self, state: _Gathered, block: Block) -> None:
        state.screening += screen(block)
        counts, varies = counts_of(block.values)
        is_observed = checked_factor("weights", block.weights, block, slice(0, len(counts)), counts > 0) > 0
        state.n_observed += int(is_observed.sum())
        used = np.flatnonzero(is_observed & varies)
        (changes, models) = scan_cells(block.values, used[None], self.setup)
        numbers = block.series_indices[used]
        state.tables.append(changes._replace(part=numbers[changes.part]))
        state.models.append((numbers, models))

    def merge(self, state: _Gathered, other: _Gathered) -> _Gathered:
        state.tables += other.tables
        state.models += other.models
        state.n_observed += other.n_observed
        state.screening += other.screening
        return state


def scan_each(fields: Sequence[Field], setup: Setup, progress: bool) -> EachScanned:
    """Scan the pooled series of one field apart."""
    with Reader(fields, progress=progress) as reader:
        (gathered,) = reader.fold_series(_EachSeries(setup), "Scanning").values()
    models = np.zeros((fields[0].n_series, len(setup.fullest_model)), bool)
    for numbers, some in gathered.models:
        models[numbers] = some
    return EachScanned(Changes.joined(gathered.tables), models, gathered.n_observed, gathered.screening)
