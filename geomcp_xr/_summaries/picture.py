"""The least and greatest value in each cell of a coarse grid over steps and series."""

from dataclasses import dataclass

import numpy as np

from .._engine import Block, Field, Fold, Reader, quiet_copy


@dataclass
class Envelope:
    low: np.ndarray  # (step bin, series bin)
    high: np.ndarray


@dataclass(frozen=True)
class _Widen(Fold[Envelope]):
    n_steps: int
    n_series: int
    grid: tuple[int, int]

    def start(self, block: Block) -> Envelope:
        return Envelope(np.full(self.grid, np.nan), np.full(self.grid, np.nan))

    def add(self, state: Envelope, block: Block) -> None:
        rows, first_steps = np.unique(np.r_[block.steps] * self.grid[0] // self.n_steps, return_index=True)
        columns, first_series = np.unique(
            block.series_indices * self.grid[1] // self.n_series, return_index=True
        )
        values, cells = quiet_copy(block.values, block.values.dtype), np.ix_(rows, columns)
        for extreme, bound in ((np.fmin, state.low), (np.fmax, state.high)):
            reduced = extreme.reduceat(extreme.reduceat(values, first_series, axis=1), first_steps, axis=0)
            bound[cells] = extreme(bound[cells], reduced)

    def merge(self, state: Envelope, other: Envelope) -> Envelope:
        return Envelope(np.fmin(state.low, other.low), np.fmax(state.high, other.high))

    def state_bytes(self, n_steps: int, n_series: int) -> int:
        return 16 * self.grid[0] * self.grid[1]


def read_envelope(field: Field, most_steps: int, most_series: int) -> Envelope:
    """Reduce a field in one pass. Of n steps in k bins, step i falls in bin i * k // n; series likewise."""
    grid = (min(field.n_steps, most_steps), min(field.n_series, most_series))
    with Reader([field]) as reader:
        return reader.fold_blocks(_Widen(field.n_steps, field.n_series, grid), "Reading")[()]
