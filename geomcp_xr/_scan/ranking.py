"""Each series' strongest changes, in places of their own: the numbers behind a break map."""

from dataclasses import dataclass

import numpy as np

from .._engine import Block
from .._errors import warn
from .._model.screening import screen
from .setup import Setup, p_values
from .single import SeriesChanges, scan_block

MEASURES = ("index", "index_lower", "index_upper", "shift", "p_value", "slope_change")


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
        series, changes, shift, slope_change = SeriesChanges.of(scan_block(block, self.setup)[0])
        measures = np.array([*changes[:3], shift, p_values(changes.strength), slope_change])
        order = np.lexsort((-changes.strength, series))
        rank = np.arange(len(series)) - series.searchsorted(series)
        kept = rank < self.n_ranks
        outputs = np.full((len(MEASURES), self.n_ranks, block.values.shape[1]), np.nan)
        outputs[:, rank[kept], series[kept]] = measures[:, order[kept]]
        return outputs.reshape(self.n_outputs, -1)
