"""The windows that are tried. Each compares the steps before its centre with as many after it."""

from typing import NamedTuple

import numpy as np

from .._jit import subroutine
from .._model.series import Axis

SOURCES = ("mean", "variance", "slope")
MEAN, VARIANCE, SLOPE = range(3)


class Grid(NamedTuple):
    """Windows come in scales, narrowest first. Those of a scale lie a stride apart, within their run."""

    source: np.ndarray  # (scale,) what it looks at
    stride: np.ndarray  # (scale,) a power of two
    half: np.ndarray  # (scale,) the steps on each side: two to four strides
    sources: np.ndarray  # those that are looked at, in order
    first: np.ndarray  # (scale, run + 1) the number of each run's first window, and of the next scale's

    @classmethod
    def of(cls, axis: Axis, variance: bool = True) -> "Grid":
        lengths = np.diff(axis.edges)
        sources = np.flatnonzero([True, variance, axis.trend])
        scales = [(MEAN, 1, 2), (MEAN, 2, 4)]
        for stride in (2**octave for octave in range(1, int(lengths.max()).bit_length())):
            # A step between two lines is lost a little way off centre, so its windows lie closer together.
            reaches = (4, 8)[stride > 2 :] if axis.trend else (3, 4)
            here = [(MEAN, reach) for reach in reaches] + [(source, 4) for source in sources[1:]]
            scales += [(source, stride, reach * stride) for source, reach in sorted(here, key=lambda s: s[1])]
        source, stride, half = np.array([s for s in scales if s[2] <= max(lengths.max(), 2)]).T.copy()
        counts = np.where(half[:, None] <= lengths, (lengths - 1) // stride[:, None], 0)
        ends = counts.cumsum().reshape(counts.shape)
        return cls(source, stride, half, sources, np.column_stack([ends[:, 0] - counts[:, 0], ends]))

    @property
    def n_windows(self) -> int:
        return int(self.first[-1, -1])


@subroutine
def window_at(grid: Grid, edges: np.ndarray, scale: int, run: int, window: int) -> tuple[int, int, int]:
    """Return a window's start, centre and stop."""
    centre = edges[run] + (window - grid.first[scale, run] + 1) * grid.stride[scale]
    return max(centre - grid.half[scale], edges[run]), centre, min(centre + grid.half[scale], edges[run + 1])
