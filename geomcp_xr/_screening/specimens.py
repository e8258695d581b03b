"""A few whole series, kept from a read, in which to look for a season or a trend.

Each series draws a lot by its place alone, so the same ones are kept under any chunks and any scheduler.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .._engine import Block, Field, Fold, Reader, quiet_copy

N_SPECIMENS = 9
_FEWEST_VALUES = 16
_MOST_STEPS = 2**17
# So many series are tried at once, since many may be land.
_BATCH = 16


@dataclass
class Specimens:
    """The beginnings of the series with the lowest lots, among those that have weight and vary."""

    count: int = N_SPECIMENS
    _by_lot: dict[int, np.ndarray] = field(default_factory=dict)

    @property
    def series(self) -> list[np.ndarray]:
        return [values.astype(np.float64) for values in self._by_lot.values()]

    def _keep(self, more: dict[int, np.ndarray]) -> None:
        both = self._by_lot | more
        self._by_lot = {lot: both[lot] for lot in sorted(both)[: self.count]}

    def absorb(self, other: "Specimens") -> None:
        self._keep(other._by_lot)

    def add(self, block: Block) -> None:
        """Draw from a block of whole series."""
        lots = pd.util.hash_array(block.series_indices ^ hash((block.variable, *block.part)))
        waiting = lots.argsort()
        if block.weights is not None:
            waiting = waiting[block.weights[waiting] > 0]
        for first in range(0, len(waiting), _BATCH):
            batch = waiting[first : first + _BATCH]
            if len(self._by_lot) == self.count:
                batch = batch[lots[batch] < np.uint64(max(self._by_lot))]
            if not len(batch):
                return
            values = quiet_copy(block.values[:_MOST_STEPS, batch], block.values.dtype)
            varies = np.fmax.reduce(values) > np.fmin.reduce(values)
            usable = np.flatnonzero(varies & (np.isfinite(values).sum(axis=0) >= _FEWEST_VALUES))
            self._keep({int(lots[batch[j]]): values[:, j].copy() for j in usable[: self.count]})


class _Draw(Fold[Specimens]):
    def start(self, block: Block) -> Specimens:
        return Specimens()

    def add(self, state: Specimens, block: Block) -> None:
        state.add(block)

    def merge(self, state: Specimens, other: Specimens) -> Specimens:
        state.absorb(other)
        return state


def draw_specimens(fields: list[Field]) -> Specimens:
    """Read fields for their specimens alone."""
    with Reader([own.as_one_part for own in fields]) as reader:
        return reader.fold_series(_Draw(), "Sampling")[()]
