"""Each series' model between given changes: its levels or lines, its cycle and its outliers."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._engine import Block, Stretches, quiet_copy
from ..._statistics.outliers import are_far
from ..._statistics.preparing import FEWEST_VALUES, Axis, lines_and_cycle, series_of
from ..._statistics.series import by_step

_TILE_VALUES = 2**18


def fit_series(rows: np.ndarray, axis: Axis, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the lines and the cycle of (series, step) at all steps, between (series or 1, edge)."""
    series = series_of(rows, axis)
    counts = np.broadcast_to(series.sampling.n_values, series.unit.shape)
    means = np.nansum(quiet_copy(rows), axis=1, keepdims=True) / np.where(counts, counts, np.nan)
    lines, cycle = means.repeat(rows.shape[1], axis=1), np.zeros(rows.shape)
    if len(used := np.flatnonzero((counts >= FEWEST_VALUES) & (series.unit > 0))):
        edges = edges[used] if len(edges) > 1 else edges
        own, fit = lines_and_cycle(series := series.take(used), axis, edges)
        level, slope = own * series.unit
        lines[used] += by_step(level, edges) + (by_step(slope, edges) * axis.times if axis.trend else 0)
        if fit is not None:
            cycle[used] = series.unit * (fit.common + fit.departures)
    return lines, cycle


@dataclass(frozen=True)
class Segmented:
    """A result's segments, for blocks in which all parts are pooled, one part after another."""

    axis: Axis
    segments: Stretches
    n_series: int  # in each part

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
        return np.vstack([sum(fit_series(rows, self.axis, edges)) for _, rows, edges in self.tiles(block)]).T

    def without_outliers(self, block: Block) -> np.ndarray:
        values = quiet_copy(block.values)
        for some, rows, edges in self.tiles(block):
            # An infinite value is the furthest of all.
            is_far = np.isinf(rows := quiet_copy(rows))
            rows[is_far] = np.nan
            left = (
                rows - sum(fit_series(rows, self.axis, edges))
                if self.axis.trend or self.axis.season
                else rows
            )
            values[:, some][(is_far | are_far(left, edges)).T] = np.nan
        return values


@dataclass(frozen=True)
class FitBetweenBreaks:
    """Fits a block whose series go on with the positions of their changes, of which -1 is none."""

    axis: Axis

    def __call__(self, block: Block) -> np.ndarray:
        runs, fits = self.axis.runs, []
        for tile in np.array_split(
            block.values.T, min(block.values.size // _TILE_VALUES + 1, block.values.shape[1])
        ):
            rows, index = np.split(tile, runs[-1:], axis=1)
            edges = np.hstack([np.tile(runs, (len(rows), 1)), np.where(index > 0, index, runs[-1])])
            fits.append(sum(fit_series(rows, self.axis, np.sort(edges).astype(np.int64))))
        return np.vstack(fits).T
