"""What adds over series: for each window, and for each step."""

from typing import NamedTuple

import numpy as np

# Beyond so many steps the sums are float32. They then take most of the memory, and hold few series.
_LONG = 2**20
NO_EVIDENCE = -1e30
# `StepSums.totals`. Of the varying series: the sums of w and w², and their number. The number of series with
# any value. Of the varying series again: the sum of w times redness, their outlying moves, and their values.
WEIGHT, SQUARED_WEIGHT, N_VARYING, N_OBSERVED, REDNESS, N_OUTLYING, N_VALUES = range(7)


class WindowSums(NamedTuple):
    """Each is (window,). With z a series' standardised contrast, and w its weight:"""

    signed: np.ndarray  # the sum of w z
    squares: np.ndarray  # the sum of w z²
    strongest: np.ndarray  # the greatest z² + 2 log w
    # (2, window): w and w² of the series that cannot speak there. Without gaps its pages are never touched.
    absent: np.ndarray

    @classmethod
    def empty(cls, n_windows: int, dtype: type) -> "WindowSums":
        strongest = np.full(n_windows, NO_EVIDENCE, np.float32)
        return cls(
            np.zeros(n_windows, dtype), np.zeros(n_windows, dtype), strongest, np.zeros((2, n_windows), dtype)
        )

    def absorb(self, other: "WindowSums") -> None:
        np.add(self.signed, other.signed, out=self.signed)
        np.add(self.squares, other.squares, out=self.squares)
        np.maximum(self.strongest, other.strongest, out=self.strongest)
        _add_sparse(self.absent, other.absent)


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
        moves, squares, sizes, unobserved = np.zeros((4, n_steps), dtype)
        return cls(moves, squares, sizes, np.zeros((2, n_steps), dtype), unobserved, np.zeros(N_VALUES + 1))

    def absorb(self, other: "StepSums") -> None:
        for own, theirs in zip(self, other, strict=True):
            _add_sparse(own, theirs)

    @property
    def n_varying(self) -> int:
        return int(self.totals[N_VARYING])

    @property
    def n_observed(self) -> int:
        return int(self.totals[N_OBSERVED])


def _add_sparse(own: np.ndarray, theirs: np.ndarray) -> None:
    if theirs.any():
        own += theirs


def sum_type(n_steps: int) -> type:
    return np.float32 if n_steps > _LONG else np.float64
