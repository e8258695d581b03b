"""Each cell's strongest changes, in places of their own: the numbers behind a break map."""

import math
from dataclasses import dataclass
from itertools import compress

import numpy as np

from ..._engine import Block
from ..._errors import warn
from ..._screening.screening import screen
from ..._statistics.preparing import (
    FEWEST_VALUES,
    Axis,
    Series,
    lines_and_cycle,
    series_of,
)
from .keys import edges_of
from .placing import Changes
from .setup import Setup, p_values
from .single import TILE_VALUES, counts_of, scan_rows

OF_CHANGES = ("index", "index_lower", "index_upper", "kind", "p_value")


def measures_of(changes: Changes) -> dict[str, np.ndarray]:
    return dict(zip(OF_CHANGES, (*changes[1:5], p_values(changes.strength)), strict=True))


def _sizes(series: Series, changes: Changes, axis: Axis, n_bands: int) -> tuple[np.ndarray, ...]:
    """Return (band, change) the shift and change of slope, and the changed rows and their last slopes."""
    changed, part = np.unique(changes.part, return_inverse=True)
    edges = edges_of(part * len(axis.times) + changes.position, len(changed), axis.runs)
    after, rows = (
        (edges[part] < changes.position[:, None]).sum(axis=1),
        (n_bands * changed[:, None] + np.arange(n_bands)).ravel(),
    )
    series, edges = series.take(rows), edges.repeat(n_bands, axis=0)
    lines = lines_and_cycle(series, axis, edges)[0] * series.unit
    row = n_bands * part + np.arange(n_bands)[:, None]
    level, slope = lines[:, row, after] - lines[:, row, after - 1]
    return level + slope * axis.times[changes.position], slope, rows, lines[1, :, -1]


@dataclass(frozen=True)
class RankChanges:
    """Maps a block to (output, cell), with NaN in the empty places. A cell's bands lie end to end."""

    setup: Setup
    n_ranks: int
    n_bands: int
    warns: bool  # of fill values, which could not be looked for beforehand without reading

    @property
    def measures(self) -> dict[str, tuple[bool, bool]]:
        """In the order of the outputs, and whether each differs by rank and by band."""
        lines = {"slope_change": (True, True), "slope": (False, True)} if self.setup.axis.trend else {}
        return {
            "n_observed": (False, False),
            **dict.fromkeys(OF_CHANGES, (True, False)),
            "shift": (True, True),
        } | lines

    @property
    def _shapes(self) -> dict[str, list[int]]:
        return {
            name: list(compress((self.n_ranks, self.n_bands), own)) for name, own in self.measures.items()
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
        width = max(TILE_VALUES // len(block.values), 1)
        tiles = (block.values[:, first : first + width] for first in range(0, block.values.shape[1], width))
        return np.hstack([self._of_tile(tile.T) for tile in tiles])

    def _of_tile(self, rows: np.ndarray) -> np.ndarray:
        axis, n_bands, n_cells = self.setup.axis, self.n_bands, len(rows)
        out = {name: np.full((*shape, n_cells), np.nan) for name, shape in self._shapes.items()}
        rows = rows.reshape(n_cells * n_bands, -1)
        out["n_observed"][:] = np.isfinite(rows).reshape(n_cells, n_bands, -1).any(axis=1).sum(axis=1)
        counts, varies = (each.reshape(n_cells, n_bands) for each in counts_of(rows))
        # A band that says nothing of its cell repeats one that does, which adds no evidence.
        cells = np.flatnonzero(varies.any(axis=1))
        bands = (
            n_bands * cells[:, None]
            + np.where(varies, np.arange(n_bands), varies.argmax(axis=1)[:, None])[cells]
        )
        slopes = np.zeros(bands.size)
        if len(cells):
            changes, series = (
                scan_rows(rows[bands.T.ravel()], self.setup, n_bands),
                series_of(rows[bands.ravel()], axis),
            )
            if axis.trend:
                slopes = lines_and_cycle(series, axis, axis.runs[None])[0][1, :, -1] * series.unit[:, 0]
            if len(changes.part):
                shift, slope_change, changed, slopes_after = _sizes(series, changes, axis, n_bands)
                measures = measures_of(changes) | {"shift": shift, "slope_change": slope_change}
                slopes[changed], kept = slopes_after, (ranks := changes.ranks()) < self.n_ranks
                for name in measures.keys() & out.keys():
                    out[name][ranks[kept], ..., cells[changes.part[kept]]] = measures[name][..., kept].T
        if axis.trend:
            out["slope"][:] = 0
            out["slope"][:, cells] = slopes.reshape(-1, n_bands).T
        for name in {"shift", "slope_change", "slope"} & out.keys():
            out[name] *= np.where(counts >= FEWEST_VALUES, varies, np.nan).T
        return np.vstack([own.reshape(-1, n_cells) for own in out.values()])
