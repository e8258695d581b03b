"""The means in the cells of a coarse grid over steps and series, for a heat map."""

from dataclasses import dataclass

import numpy as np

from ..._engine import Block, Field, Fold, Reader, quiet_copy
from ..._statistics.outliers import MEAN_TO_SIGMA
from .models import Segmented, fit_series

# In standard deviations: no value counts for more in its cell.
_FURTHEST = 4.0


@dataclass
class Picture:
    sums: np.ndarray  # (2, series bin, step bin) the counts and the totals
    noise: np.ndarray  # the count and the total size of what the model leaves

    @property
    def means(self) -> np.ndarray:
        return self.sums[1] / np.where(self.sums[0], self.sums[0], np.nan)


def _less_median(rows: np.ndarray) -> np.ndarray:
    middle = (np.isfinite(rows).sum(axis=1, keepdims=True) - 1).clip(0) // 2
    return rows - np.take_along_axis(np.sort(rows), middle, axis=1)


@dataclass(frozen=True)
class _Paint(Fold[Picture]):
    segmented: Segmented
    of_segments: bool
    n_series: int
    grid: tuple[int, int]

    def start(self, block: Block) -> Picture:
        return Picture(np.zeros((2, *self.grid)), np.zeros(2))

    def add(self, state: Picture, block: Block) -> None:
        axis, n_steps = self.segmented.axis, len(block.values)
        first_steps = np.unique(np.arange(n_steps) * self.grid[1] // n_steps, return_index=True)[1]
        for some, rows, edges in self.segmented.tiles(block):
            seen = np.isfinite(rows := np.ascontiguousarray(quiet_copy(rows)))
            rows[~seen], lines, cycle = np.nan, np.zeros(1), np.zeros(1)
            if self.of_segments or axis.cycles:
                lines, cycle = fit_series(rows, axis, edges)
            if self.of_segments:
                state.noise += seen.sum(), np.nansum(np.abs(rows - lines - cycle))
                shown = _less_median(np.where(seen, lines, np.nan))
            else:
                shown = _less_median(rows - cycle)
                size = np.nansum(np.abs(shown), axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True).clip(
                    1
                )
                shown = (shown / (MEAN_TO_SIGMA * size + 1e-300)).clip(-_FURTHEST, _FURTHEST)
            bins, first_series = np.unique(
                block.series_indices[some] * self.grid[0] // self.n_series, return_index=True
            )
            sums = np.add.reduceat(np.array([seen, np.nan_to_num(shown)]), first_steps, axis=2)
            state.sums[:, bins] += np.add.reduceat(sums, first_series, axis=1)

    def merge(self, state: Picture, other: Picture) -> Picture:
        return Picture(state.sums + other.sums, state.noise + other.noise)

    def state_bytes(self, n_steps: int, n_series: int) -> int:
        return 16 * self.grid[0] * self.grid[1]


def read_picture(field: Field, segmented: Segmented, of_segments: bool, most: tuple[int, int]) -> Picture:
    """Reduce a field in one pass, to at most so many series and steps. Of n in k bins, i falls in i * k // n.

    It shows each series about its median: its segments, or else its deseasoned values over their spread.
    """
    field = field.as_one_part
    paint = _Paint(
        segmented, of_segments, field.n_series, (min(field.n_series, most[0]), min(field.n_steps, most[1]))
    )
    with Reader([field]) as reader:
        return reader.fold_series(paint, "Reading")[()]
