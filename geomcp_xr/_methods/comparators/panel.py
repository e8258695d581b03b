"""What the comparators need of an array: all its values, or the distances between all its steps."""

from dataclasses import dataclass, field

import numpy as np

from ..._engine import Block, Field, Fold, Reader, quiet_copy
from ..._screening.screening import Screening, screen
from ..geomcp.mapping.series import Moments, spreads


def _live_series(block: Block, scale: str | None = None) -> tuple[np.ndarray, int]:
    """Return a block's series that hold anything, centred and scaled, and how many had no spread."""
    moments = Moments.of(block.values)
    live = moments.count > 0
    height, variance = moments.height_and_variance()
    values = quiet_copy(block.values[:, live]) - (moments.low + height)[live]
    if scale is None:
        return values, 0
    spread, is_flat = spreads(scale, block.values, moments.count, variance)
    values /= np.where(spread > 0, spread, 1)[live]
    return values, int(is_flat[live].sum())


@dataclass
class _Columns:
    by_first_series: dict[int, np.ndarray] = field(default_factory=dict)
    screening: Screening = field(default_factory=Screening)


class _Keep(Fold[_Columns]):
    def start(self, block: Block) -> _Columns:
        return _Columns()

    def add(self, state: _Columns, block: Block) -> None:
        state.screening += screen(block)
        state.by_first_series[int(block.series_indices[0])] = _live_series(block)[0]

    def merge(self, state: _Columns, other: _Columns) -> _Columns:
        return _Columns(state.by_first_series | other.by_first_series, state.screening + other.screening)


def read_panel(field: Field) -> tuple[np.ndarray, Screening]:
    """Return every series that holds anything, as (step, series), and what screening found."""
    with Reader([field]) as reader:
        kept = reader.fold_series(_Keep(), "Reading")[()]
    columns = [kept.by_first_series[first] for first in sorted(kept.by_first_series)]
    return np.concatenate(columns, axis=1), kept.screening


@dataclass
class PairSums:
    """For each pair of steps, sums over the series that both hold."""

    squares: np.ndarray  # of their differences
    shared: np.ndarray | int  # how many series those are; one number where there are no gaps
    n_series: int
    n_flat: int  # series with no spread by the chosen scale
    screening: Screening

    def __sizeof__(self) -> int:
        return self.squares.nbytes + np.asarray(self.shared).nbytes


@dataclass(frozen=True)
class _SumPairs(Fold[PairSums]):
    scale: str | None

    def start(self, block: Block) -> PairSums:
        return PairSums(np.zeros((len(block.values),) * 2), 0, 0, 0, Screening())

    def add(self, state: PairSums, block: Block) -> None:
        screening = screen(block)
        values, n_flat = _live_series(block, self.scale)
        seen = ~np.isnan(values)
        if seen.all():
            own, shared = np.square(values).sum(axis=1, keepdims=True), values.shape[1]
        else:
            values, mask = np.where(seen, values, 0), seen.astype(np.float64)
            own, shared = np.square(values) @ mask.T, mask @ mask.T
        squares = values @ values.T
        squares *= -2
        squares += own
        squares += own.T
        self.merge(state, PairSums(squares, shared, values.shape[1], n_flat, screening))

    def merge(self, state: PairSums, other: PairSums) -> PairSums:
        state.squares += other.squares
        state.shared = state.shared + other.shared
        state.n_series += other.n_series
        state.n_flat += other.n_flat
        state.screening += other.screening
        return state

    def state_bytes(self, n_steps: int, n_series: int) -> int:
        return 8 * n_steps**2


def read_pairs(field: Field, scale: str | None) -> PairSums:
    """Return the sums for all pairs of steps, built a few series at a time."""
    with Reader([field]) as reader:
        return reader.fold_series(_SumPairs(scale), "Reading")[()]
