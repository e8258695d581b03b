"""The windows that are the same whatever has been found (15), and the series that stand out in them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._statistics.contrasts import BATCH, Contrasts, plain_contrasts
from ..._statistics.gls import white_span
from ..._statistics.model import Model
from ..._twins import SCAN

# In strides: what lies before the inner stretch, in it, and after it. A bump is compared with four times its
# length on each side, which has 8/9 of the power of endless sides.
SHAPES = [(4, 4, 0), (8, 2, 8), (12, 3, 12)]
SHORT_STEP = (2, 2, 0)  # at the finest stride alone
# So many windows of all series stay in the processor's cache.
_AT_ONCE = 2**15


@dataclass(frozen=True)
class Grid:
    """A scale is a stride and a shape. It has a window at each stride of each run, numbered in turn."""

    runs: np.ndarray
    strides: np.ndarray  # (scale,)
    shapes: np.ndarray  # (scale, 3)
    offsets: np.ndarray  # (scale × run + 1,) the number of each scale's first window in each run
    spans: np.ndarray  # (scale,) in white noise

    @classmethod
    def of(cls, runs: np.ndarray, finest: int) -> "Grid":
        longest = (lengths := np.diff(runs)).max()
        scales = [(finest, *SHORT_STEP)]
        scales += [
            (finest << octave, *shape) for octave in range(int(longest).bit_length()) for shape in SHAPES
        ]
        table = np.array([own for k, own in enumerate(scales) if not k or 2 * own[0] * own[2] <= longest])
        strides, (before, inner, after) = table[:, 0], table[:, 1:].T
        offsets = np.r_[0, (lengths // strides[:, None] - 1).clip(0).cumsum()]
        spans = np.minimum(white_span(strides * inner, strides * (before + after)), max(longest / 4, 1))
        return cls(runs, strides, table[:, 1:], offsets, spans)

    @property
    def firsts(self) -> np.ndarray:
        """The number of each scale's first window, and the number of windows."""
        return self.offsets[:: len(self.runs) - 1]

    def scales(self, numbers: np.ndarray) -> np.ndarray:
        return self.firsts.searchsorted(numbers, "right") - 1

    def windows(self, numbers: np.ndarray) -> np.ndarray:
        """Return (4, window), as `contrasts` takes them."""
        cell = self.offsets.searchsorted(numbers, "right") - 1
        scale, run = np.divmod(cell, len(self.runs) - 1)
        before, inner, after = self.shapes.T
        marks = np.array([-before, 0 * inner, inner, inner + after]).take(scale, axis=1)
        steps = self.runs[run] + self.strides[scale] * (numbers - self.offsets[cell] + 1 + marks)
        steps = np.minimum(np.maximum(steps, self.runs[run]), self.runs[run + 1])
        # A bump that reaches its run's end is left with nothing to compare.
        steps[0] = np.where((after[scale] > 0) & (steps[2] == steps[3]), steps[1], steps[0])
        return steps

    def steps_apart(self, sides: float, most: int) -> dict[int, np.ndarray]:
        """Return the numbers of some steps' windows that lie so many sides apart, by their side's length."""
        chosen = {}
        for scale in np.flatnonzero(self.shapes[:, 2] == 0):
            side, (first, stop) = self.shapes[scale, 1], self.firsts[scale : scale + 2]
            every = int(sides * side)
            first += min(every, side) - 1
            chosen[side * self.strides[scale]] = np.arange(
                first, stop, every * (max(stop - first, 0) // (every * most) + 1)
            )
        return chosen

    @cached_property
    def batches(self) -> np.ndarray:
        """For kernels, rows of: a run's ends, the stride, the first centre, the count, the scale, its
        shape, and the first window's number. Those that share their marks follow each other."""
        counts = np.diff(self.offsets)
        n_batches = -(-counts // BATCH)
        cell = np.arange(len(counts)).repeat(n_batches)
        scale, run = np.divmod(cell, len(self.runs) - 1)
        first = BATCH * (np.arange(len(cell)) - (n_batches.cumsum() - n_batches)[cell])
        where = (
            self.runs[run],
            self.runs[run + 1],
            self.strides[scale],
            first + 1,
            np.minimum(counts[cell] - first, BATCH),
        )
        rows = np.column_stack([*where, scale, self.shapes[scale], self.offsets[cell] + first])
        return rows[np.lexsort((first, run, self.strides[scale]))]

    def contrasts(self, model: Model) -> Iterator[tuple[np.ndarray, np.ndarray, Contrasts]]:
        """Yield some series, the numbers of some windows, and their contrasts, on NumPy."""
        (n_series, n_steps), n_windows = model.values.shape, self.offsets[-1]
        # White series go together, since they share their geometry.
        order, width = model.phi[:, 0].argsort(), max(_AT_ONCE // max(n_windows, 1), 1)
        for first in range(0, n_series, width):
            some = model.take(rows := order[first : first + width])
            for numbers in np.array_split(np.arange(n_windows), n_windows // max(_AT_ONCE, n_steps) + 1):
                yield (
                    rows,
                    numbers,
                    plain_contrasts(some, np.arange(len(rows))[:, None], self.windows(numbers)),
                )


@SCAN.twin()
def standing_out(model: Model, grid: Grid, floors: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the series, the window's number and (shape,) its tempered z², wherever that passes a floor.

    `floors` is (series, scale), and at least `NOTABLE`.
    """
    found = []
    for rows, numbers, own in grid.contrasts(model):
        series, window = np.nonzero(own.tempered.max(axis=0) > floors[rows][:, grid.scales(numbers)])
        found.append((rows[series], numbers[window], own.tempered[:, series, window]))
    series, numbers, squares = (np.concatenate(column, axis=-1) for column in zip(*found, strict=True))
    return series, numbers, squares
