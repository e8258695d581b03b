"""What adds over series: for each window, and for each step.

Kernels add a few dozen series in float32, and those sums are then added up in float64.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from .._jit import also_compiled
from .blocks import LANES
from .tiles import Tile

# Beyond so many steps the sums stay float32. They then take most of the memory, and hold few series.
_LONG = 2**20
_SERIES_IN_FLOAT32 = 64
NO_EVIDENCE = -1e30
# `StepSums.totals`. Of the varying series: the sums of w and w², and their number. The number of series with
# any value. Of the varying series again: the sum of w times redness, their outlying moves, and their values.
WEIGHT, SQUARED_WEIGHT, N_VARYING, N_OBSERVED, REDNESS, N_OUTLYING, N_VALUES = range(7)
# The fields that kernels take in float32.
_NARROW = ("signed", "squares", "moves", "sizes")


class WindowSums(NamedTuple):
    """Each is (window,), with room to overrun. With z a series' standardised contrast, and w its weight:"""

    signed: np.ndarray  # the sum of w z
    squares: np.ndarray  # the sum of w z²
    strongest: np.ndarray  # the greatest z² + 2 log w
    # (2, window): w and w² of the series that cannot speak there. Without gaps its pages are never touched.
    absent: np.ndarray

    def absorb(self, other: "WindowSums") -> None:
        np.add(self.signed, other.signed, out=self.signed)
        np.add(self.squares, other.squares, out=self.squares)
        np.maximum(self.strongest, other.strongest, out=self.strongest)
        _add_sparse(self.absent, other.absent)


@also_compiled
def empty_windows(n_windows: int, dtype: type) -> WindowSums:
    n = n_windows + LANES
    strongest = np.full(n, NO_EVIDENCE, np.float32)
    return WindowSums(np.zeros(n, dtype), np.zeros(n, dtype), strongest, np.zeros((2, n)))


class StepSums(NamedTuple):
    """Weighted sums over series, each (step,). They tell how noisy each step is, and how alike series are."""

    moves: np.ndarray
    squares: np.ndarray  # of the moves
    sizes: np.ndarray  # of the moves, standardised
    absent: np.ndarray  # (2, step): w and w² of the varying series that were not observed
    unobserved: np.ndarray  # how many series were not, among all that have a value
    totals: np.ndarray  # by the names above

    @classmethod
    def empty(cls, n_steps: int, dtype: type) -> "StepSums":
        weighted: np.ndarray = np.zeros((3, n_steps), dtype)
        gaps = np.zeros((2, n_steps)), np.zeros(n_steps, np.int32)
        return cls(weighted[0], weighted[1], weighted[2], *gaps, np.zeros(N_VALUES + 1))

    def absorb(self, other: "StepSums") -> None:
        for own, theirs in zip(self, other, strict=True):
            _add_sparse(own, theirs)

    @property
    def n_varying(self) -> int:
        return int(self.totals[N_VARYING])

    @property
    def n_observed(self) -> int:
        return int(self.totals[N_OBSERVED])


Sums = TypeVar("Sums", WindowSums, StepSums)


def _add_sparse(own: np.ndarray, theirs: np.ndarray) -> None:
    if theirs.any():
        own += theirs


def sum_type(n_steps: int) -> type:
    return np.float32 if n_steps > _LONG else np.float64


def narrowed(sums: Sums) -> Sums:
    """Return the sums as kernels take them."""
    fields = (name for name in _NARROW if name in sums._fields)
    return sums._replace(**{name: getattr(sums, name).astype(np.float32, copy=False) for name in fields})


class Batch:
    """Lends kernels float32 stand-ins for some sums, and empties them into those as the tiles pass."""

    def __init__(self) -> None:
        self._pairs: list[tuple[np.ndarray, np.ndarray]] = []

    def stand_in(self, sums: Sums) -> Sums:
        wide = {
            name: own for name, own in sums._asdict().items() if name in _NARROW and own.dtype != np.float32
        }
        narrow = {name: np.zeros(own.shape, np.float32) for name, own in wide.items()}
        self._pairs += zip(wide.values(), narrow.values(), strict=True)
        return sums._replace(**narrow)

    def emptied_between(self, tiles: Iterable[Tile]) -> Iterator[Tile]:
        n_series = 0
        for tile in tiles:
            if n_series >= _SERIES_IN_FLOAT32:
                n_series = self._empty()
            yield tile
            n_series += len(tile.rows)
        self._empty()

    def _empty(self) -> int:
        for wide, narrow in self._pairs:
            wide += narrow
            narrow.fill(0)
        return 0
