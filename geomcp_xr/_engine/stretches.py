"""What a method provides to have given stretches of steps summed lazily, by `summarise_stretches`."""

from typing import NamedTuple, Protocol

import numpy as np


class Stretches(NamedTuple):
    """Ranges of steps that do not overlap, part by part and then in order."""

    part: np.ndarray  # counted in C order
    start: np.ndarray
    stop: np.ndarray


class StretchSummary(Protocol):
    """Sums over each stretch, as (stretch, sum, series), and the rows of output that follow from them."""

    @property
    def n_sums(self) -> int: ...

    @property
    def n_outputs(self) -> int: ...

    @property
    def stretches(self) -> Stretches: ...

    @property
    def needs(self) -> tuple[np.ndarray, np.ndarray]:
        """For each row, the first stretch that it needs and the one after its last. Neither may fall."""

    def sums(self, values: np.ndarray, start: np.ndarray, stop: np.ndarray, steps: slice) -> np.ndarray:
        """Sum ranges of the rows of (row, series), which hold these steps of one part after another."""

    def append(self, sums: np.ndarray, places: np.ndarray, later: np.ndarray) -> None:
        """Add the sums of the steps that follow to `sums[places]`. Sums of nothing are zeros."""

    def finish(self, sums: np.ndarray, rows: slice) -> np.ndarray:
        """Return (output, row, series), given the sums of all stretches that these rows need."""
