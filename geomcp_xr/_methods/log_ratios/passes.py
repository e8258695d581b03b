"""The reads of a cohort's depths. To the engine a bin is a series, whose steps are the samples."""

from dataclasses import dataclass, field

import numpy as np

from ..._engine import BadData, Block, Fold, quiet_copy
from ..._screening.screening import Screening, screen
from .cohort import Cohort
from .sexes import AUTOSOME, X, Y

# So many bins of each kind are enough to learn from.
_N_LEARNT_FROM = {AUTOSOME: 8192, X: 1024, Y: 512}


def bins_to_learn_from(kinds: np.ndarray) -> np.ndarray:
    """Mark bins that are spread evenly over the genome."""
    is_chosen = np.zeros(len(kinds), bool)
    for kind, count in _N_LEARNT_FROM.items():
        bins = np.flatnonzero(kinds == kind)
        is_chosen[bins[:: len(bins) // count + 1]] = True
    return is_chosen


@dataclass
class Rows:
    """Some numbers for each of some bins."""

    bins: list[np.ndarray] = field(default_factory=list)
    values: list[np.ndarray] = field(default_factory=list)
    screening: Screening = field(default_factory=Screening)

    def in_order(self) -> np.ndarray:
        return np.vstack(self.values)[np.concatenate(self.bins).argsort()]


class _GatherRows(Fold[Rows]):
    def start(self, block: Block) -> Rows:
        return Rows()

    def merge(self, state: Rows, other: Rows) -> Rows:
        return Rows(state.bins + other.bins, state.values + other.values, state.screening + other.screening)


@dataclass(frozen=True)
class ChosenDepths(_GatherRows):
    is_chosen: np.ndarray

    def add(self, state: Rows, block: Block) -> None:
        state.screening += screen(block)
        if (is_negative := block.values < 0).any():
            sample, bin_ = np.argwhere(is_negative)[0]
            remedy = "Give read depths or counts. Log ratios can be scanned as they are."
            raise BadData(
                block.place.fault(f"The depth is {block.values[sample, bin_]:g}", sample, bin_, remedy)
            )
        is_chosen = self.is_chosen[block.series_indices]
        state.bins.append(block.series_indices[is_chosen])
        state.values.append(quiet_copy(block.values.T[is_chosen], np.float32))


@dataclass(frozen=True)
class Normalise(_GatherRows):
    """Gathers each bin's noise and usual depth. Called on a block, it returns the log ratios."""

    cohort: Cohort
    kinds: np.ndarray

    def _ratios(self, block: Block) -> tuple[np.ndarray, np.ndarray]:
        return self.cohort.ratios(quiet_copy(block.values.T, np.float32), self.kinds[block.series_indices])

    def add(self, state: Rows, block: Block) -> None:
        state.bins.append(block.series_indices)
        state.values.append(self._ratios(block)[1].T)

    def __call__(self, block: Block) -> np.ndarray:
        return self._ratios(block)[0].T
