"""Each series' model between given changes: its levels or lines, its cycle and its outliers."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._engine import Block, Stretches, quiet_copy
from ..._statistics.outliers import are_far
from ..._statistics.preparing import Axis, fit_series

_TILE_VALUES = 2**18


def fit_as_chosen(rows: np.ndarray, axis: Axis, edges: np.ndarray, choices: np.ndarray) -> np.ndarray:
    """Return (2, series, step) as `fit_series` does, given (series, 2) who has the trend, and the season."""
    fits = np.empty((2, *rows.shape))
    for has_trend, has_season in np.unique(choices, axis=0):
        some = np.flatnonzero((choices == (has_trend, has_season)).all(axis=1))
        chosen = axis._replace(trend=axis.trend and has_trend, cycles=axis.cycles if has_season else None)
        fits[:, some] = fit_series(rows[some], chosen, edges[some] if len(edges) > 1 else edges)
    return fits


@dataclass(frozen=True)
class Segmented:
    """A result's segments, for blocks in which all parts are pooled, one part after another."""

    axis: Axis
    segments: Stretches
    n_series: int  # in each part
    choices: np.ndarray | None = None  # (part, 2) whether it has the trend, and the season, if those differ

    def tiles(self, block: Block) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """Yield some of a block's series, as (series, step), and (series or 1, edge) their segments."""
        (n_steps, n_series), (part, start, _) = block.values.shape, self.segments
        for first in range(0, n_series, width := max(_TILE_VALUES // n_steps, 1)):
            parts = block.series_indices[some := slice(first, first + width)] // self.n_series
            parts = parts[:1] if (parts == parts[0]).all() else parts
            low, high = part.searchsorted([parts, parts + 1])[:, :, None]
            numbers = low + np.arange((high - low).max() + 1)
            yield (
                some,
                block.values[:, some].T,
                np.where(numbers < high, start.take(numbers, mode="clip"), n_steps),
            )

    def fitted(self, block: Block) -> np.ndarray:
        parts = block.series_indices // self.n_series
        choices = np.ones((len(parts), 2), bool) if self.choices is None else self.choices[parts]
        fits = (
            fit_as_chosen(rows, self.axis, edges, choices[some]) for some, rows, edges in self.tiles(block)
        )
        return np.vstack([fit.sum(axis=0) for fit in fits]).T

    def without_outliers(self, block: Block) -> np.ndarray:
        values = quiet_copy(block.values)
        for some, rows, edges in self.tiles(block):
            # An infinite value is the furthest of all.
            is_far = np.isinf(rows := quiet_copy(rows))
            rows[is_far] = np.nan
            left = (
                rows - sum(fit_series(rows, self.axis, edges))
                if self.axis.trend or self.axis.cycles
                else rows
            )
            values[:, some][(is_far | are_far(left, edges)).T] = np.nan
        return values


@dataclass(frozen=True)
class FitBetweenBreaks:
    """Fits each series of a block between the changes that follow its values.

    After the values come the two choices of `fit_as_chosen`, and then the changes, where -1 is none.
    """

    axis: Axis

    def __call__(self, block: Block) -> np.ndarray:
        runs, fits = self.axis.runs, []
        for tile in np.array_split(
            block.values.T, min(block.values.size // _TILE_VALUES + 1, block.values.shape[1])
        ):
            rows, choices, index = np.split(tile, runs[-1] + np.array([0, 2]), axis=1)
            edges = np.hstack([np.tile(runs, (len(rows), 1)), np.where(index > 0, index, runs[-1])])
            fits.append(
                fit_as_chosen(rows, self.axis, np.sort(edges).astype(np.int64), choices > 0).sum(axis=0)
            )
        return np.vstack(fits).T
