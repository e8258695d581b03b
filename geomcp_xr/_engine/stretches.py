"""What a method provides to have given stretches of steps summed lazily, by `summarise_stretches`."""

from typing import NamedTuple, Protocol

import numpy as np


class Stretches(NamedTuple):
    """Ranges of steps that do not overlap, part by part and then in order."""

    part: np.ndarray  # counted in C order
    start: np.ndarray
    stop: np.ndarray


class RowSummary(Protocol):
    """Rows of output, each following from a range of items: stretches, or an earlier summary's rows."""

    @property
    def n_outputs(self) -> int: ...

    @property
    def needs(self) -> tuple[np.ndarray, np.ndarray]:
        """For each row, the first item that it needs and the one after its last. Neither may fall."""

    def finish(self, sums: np.ndarray, rows: slice) -> np.ndarray:
        """Return (output, row, series), given (item, sum, series) for all items that these rows need."""


class StretchSummary(RowSummary, Protocol):
    """Sums over each stretch, as (stretch, sum, series), and the rows that follow from them."""

    @property
    def n_sums(self) -> int: ...

    @property
    def stretches(self) -> Stretches: ...

    def sums(self, values: np.ndarray, start: np.ndarray, stop: np.ndarray, steps: slice) -> np.ndarray:
        """Sum ranges of the rows of (row, series), which hold these steps of one part after another."""

    def append(self, sums: np.ndarray, places: np.ndarray, later: np.ndarray) -> None:
        """Add the sums of the steps that follow to `sums[places]`. Sums of nothing are zeros."""
