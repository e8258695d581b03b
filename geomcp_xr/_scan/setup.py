"""What a scan is asked, in the form that travels to the workers."""

import math
from typing import NamedTuple

import numpy as np

from .._model.season import Cycle
from .._model.series import Axis
from .grid import Grid
from .sums import sum_type


class Request(NamedTuple):
    bar: float  # minus the log of the number of false changes that may be expected
    min_size: int
    n_changes: int  # the best so many are wanted; -1 for all that pass the bar

    @classmethod
    def of(cls, false_alarm: float, min_size: int, n_changes: int | None) -> "Request":
        bar = -math.log(-math.log1p(-false_alarm))
        return cls(bar, int(min_size), -1 if n_changes is None else int(n_changes))


class Setup(NamedTuple):
    axis: Axis
    grid: Grid
    cycle: Cycle | None
    request: Request

    @property
    def sums_bytes(self) -> int:
        """The size of one part's sums after the first read, if the data have no gaps."""
        n_steps = len(self.axis.times)
        size = np.dtype(sum_type(n_steps)).itemsize
        return (2 * size + 4) * self.grid.n_windows + 3 * size * n_steps


def p_values(strength: np.ndarray) -> np.ndarray:
    """Turn strengths, which are on the scale of `Request.bar`, into the chance of a false change."""
    return -np.expm1(-np.exp(-strength))
