"""Each series' strongest changes, in places of their own: the numbers behind a break map."""

from dataclasses import dataclass

import numpy as np

from ..._engine import Block
from ..._errors import warn
from ..._model.screening import screen
from ..._statistics.preparing import Axis, Series, adjusted, segment_lines
from .layout import edges_of
from .placing import Changes
from .setup import Setup, p_values
from .single import scan_tiles

MEASURES = ("index", "index_lower", "index_upper", "kind", "p_value", "shift", "slope_change")


def sizes_of(series: Series, changes: Changes, axis: Axis) -> tuple[np.ndarray, np.ndarray]:
    """Return each change's shift, between the levels or lines on its two sides, and its change of slope."""
    changed, row = np.unique(changes.part, return_inverse=True)
    edges = edges_of(row * len(axis.times) + changes.position, len(changed), axis.runs)[1]
    lines = segment_lines(adjusted(series.take(changed), axis, edges), edges, axis.trend)
    after = (edges[row] < changes.position[:, None]).sum(axis=1)
    level, slope = (lines[:, row, after] - lines[:, row, after - 1]) * series.unit[changes.part, 0]
    return level + slope * axis.times[changes.position], slope


@dataclass(frozen=True)
class RankChanges:
    """Maps a block to (measure and rank, series), with NaN in the empty places."""

    setup: Setup
    n_ranks: int
    warns: bool  # of fill values, which could not be looked for beforehand without reading

    @property
    def n_outputs(self) -> int:
        return len(MEASURES) * self.n_ranks

    def __call__(self, block: Block) -> np.ndarray:
        screening = screen(block)
        for found in screening.by_variable.values() if self.warns else ():
            for suspect in found.suspects:
                # Without its place, so that Python shows it once and not for every block.
                warn(f"{suspect.what}. {suspect.remedy}")
        outputs = np.full((len(MEASURES), self.n_ranks, block.values.shape[1]), np.nan)
        for tile, changes in scan_tiles(block, self.setup):
            if len(changes.part):
                sizes, ranks = sizes_of(tile.series, changes, self.setup.axis), changes.ranks()
                measures, kept = (
                    np.array([*changes[1:5], p_values(changes.strength), *sizes]),
                    ranks < self.n_ranks,
                )
                outputs[:, ranks[kept], tile.numbers[changes.part[kept]]] = measures[:, kept]
        return outputs.reshape(self.n_outputs, -1)
