"""Each cell's strongest changes, in places of their own: the numbers behind a break map."""

import math
from dataclasses import dataclass
from itertools import compress

import numpy as np

from ..._engine import Block
from ..._errors import warn
from ..._screening.screening import screen
from ..._statistics.preparing import FEWEST_VALUES, fit_series
from .discoveries import have_surrogates, surrogates_of
from .keys import edges_of
from .placing import Changes
from .setup import Setup, p_values
from .single import by_model, counts_of, in_tiles, scan_cells
from .sizes import sizes_of, whole_slopes

# Surrogates are made for so many values at once.
_SURROGATE_VALUES = 2**20
OF_CHANGES = ("index", "index_lower", "index_upper", "kind", "p_value")


def measures_of(changes: Changes) -> dict[str, np.ndarray]:
    return dict(zip(OF_CHANGES, (*changes[1:5], p_values(changes.strength)), strict=True))


def _strongest(changes: Changes, n_cells: int) -> np.ndarray:
    strength = np.zeros(n_cells)
    np.maximum.at(strength, changes.part, changes.strength)
    return strength


@dataclass(frozen=True)
class RankChanges:
    """Maps a block to (output, cell), with NaN in the empty places. A cell's bands lie end to end."""

    setup: Setup
    n_ranks: int
    n_bands: int
    warns: bool  # of fill values, which could not be looked for beforehand without reading
    surrogate_share: float = 0  # of the cells. With any, the last two outputs are for `with_verdicts`

    @property
    def measures(self) -> dict[str, tuple[bool, bool]]:
        """In the order of the outputs, and whether each differs by rank and by band."""
        setup = self.setup
        measures = {"n_observed": (False, False), "n_found": (False, False)}
        measures |= dict.fromkeys(OF_CHANGES, (True, False)) | {"shift": (True, True), "jump": (True, True)}
        measures |= {"slope_change": (True, True), "slope": (False, True)} if setup.axis.trend else {}
        measures |= {"cycle_ratio": (True, True), "cycle_delay": (True, True)} if setup.axis.cycles else {}
        measures |= {"has_trend": (False, False)} if setup.chooses_trend else {}
        measures |= {"has_season": (False, False)} if setup.chooses_cycles else {}
        if self.surrogate_share:
            measures |= {"slope_if_unchanged": (False, True)} if setup.axis.trend else {}
            measures |= {"strength": (False, False), "of_surrogate": (False, False)}
        return measures

    @property
    def _shapes(self) -> dict[str, list[int]]:
        return {
            name: list(compress((self.n_ranks, self.n_bands), varies_by))
            for name, varies_by in self.measures.items()
        }

    @property
    def n_outputs(self) -> int:
        return sum(map(math.prod, self._shapes.values()))

    def __call__(self, block: Block) -> np.ndarray:
        screening = screen(block)
        for found in screening.by_variable.values() if self.warns else ():
            for suspect in found.suspects:
                # Without its place, so that Python shows it once and not for every block.
                warn(f"{suspect.what}. {suspect.remedy}")
        n_bands, n_cells = self.n_bands, block.values.shape[1]
        out = {name: np.full((*shape, n_cells), np.nan) for name, shape in self._shapes.items()}
        # A column for the first band of every cell, then for the second, and so on.
        values = block.values.reshape(n_bands, -1, n_cells).swapaxes(0, 1).reshape(-1, n_bands * n_cells)
        counts, varies = (each.reshape(n_bands, n_cells) for each in counts_of(values))
        is_seen = np.isfinite(values).reshape(-1, n_bands, n_cells).any(axis=1) if n_bands > 1 else None
        out["n_observed"][:] = counts[0] if is_seen is None else is_seen.sum(axis=0)
        for name in {"n_found", "slope", "slope_if_unchanged", "has_trend", "has_season"} & out.keys():
            out[name][:] = 0
        # A band that says nothing of its cell repeats one that does, which adds no evidence.
        cells = np.flatnonzero(varies.any(axis=0))
        bands = np.where(varies, np.arange(n_bands)[:, None], varies.argmax(axis=0))[:, cells]
        columns = bands * n_cells + cells
        changes, models = scan_cells(values, columns, self.setup)
        self._fill(out, values, columns, cells, changes, models)
        if self.surrogate_share:
            numbers = block.series_indices[cells]
            drawn = np.flatnonzero(have_surrogates(numbers, self.surrogate_share))
            for model, alike in by_model(models, drawn):
                for some in in_tiles(alike, len(block.values), _SURROGATE_VALUES):
                    theirs = values[:, columns[:, some].ravel()]
                    strength = self._of_surrogates(theirs, numbers[some], changes.of_parts(some), model)
                    out["of_surrogate"][cells[some]] = strength
        for name in {"shift", "jump", "slope_change", "slope", "slope_if_unchanged"} & out.keys():
            out[name] *= np.where(counts >= FEWEST_VALUES, varies, np.nan)
        for name in {"cycle_ratio", "cycle_delay"} & out.keys():
            out[name] *= np.where(varies, 1, np.nan)
        return np.vstack([each.reshape(-1, n_cells) for each in out.values()])

    def _of_surrogates(
        self, values: np.ndarray, cells: np.ndarray, changes: Changes, model: np.ndarray
    ) -> np.ndarray:
        """Return the strength of the best change in a surrogate of each of some cells."""
        axis = self.setup.axis.given(model)
        edges = edges_of(changes.part * len(values) + changes.position, len(cells), axis.runs)
        lines, cycle = fit_series(values.T, axis, np.tile(edges, (self.n_bands, 1)))
        residuals = values - (lines + cycle).T
        surrogates = surrogates_of(values, residuals, np.tile(cells, self.n_bands), axis)
        found, _ = scan_cells(surrogates, np.arange(values.shape[1]).reshape(self.n_bands, -1), self.setup)
        return _strongest(found, len(cells))

    def _fill(
        self,
        out: dict[str, np.ndarray],
        values: np.ndarray,
        columns: np.ndarray,
        cells: np.ndarray,
        changes: Changes,
        models: np.ndarray,
    ) -> None:
        """Measure the changes of the cells whose series are (band, cell) these columns of the values."""
        n_found = np.bincount(changes.part, minlength=len(cells))
        of_cells = {"n_found": n_found, "has_trend": models[:, 0], "has_season": models[:, 1:].any(axis=1)}
        of_cells["strength"] = _strongest(changes, len(cells))
        for name in of_cells.keys() & out.keys():
            out[name][cells] = of_cells[name]
        for model, alike in by_model(models, np.arange(len(cells))):
            axis = self.setup.axis.given(model)
            if axis.trend:
                slopes = whole_slopes(values, columns[:, alike].ravel(), axis).reshape(self.n_bands, -1)
                for name in {"slope", "slope_if_unchanged"} & out.keys():
                    out[name][:, cells[alike]] = slopes
            for some in in_tiles(alike[n_found[alike] > 0], len(values) * self.n_bands):
                theirs = changes.of_parts(some)
                rows = values.T[columns[:, some].ravel()]
                sizes, slopes = sizes_of(rows, theirs.part, theirs.position, axis)
                measures = measures_of(theirs) | sizes
                is_kept = (rank := theirs.ranks()) < self.n_ranks
                for name in measures.keys() & out.keys():
                    out[name][rank[is_kept], ..., cells[some][theirs.part[is_kept]]] = measures[name][
                        ..., is_kept
                    ].T
                if axis.trend:
                    out["slope"][:, cells[some]] = slopes
