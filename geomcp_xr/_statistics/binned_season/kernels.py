"""The seasonal model's loops over every value. They run across series, so that they vectorise."""

import numpy as np

from ..._jit import kernel, subroutine, summing_kernel
from .cycle import Cycle, cached_series
from .mean import MeanFit, fit_means
from .spread import fit_spreads

# Series are fitted in tiles of at most so many, whose cells then stay in the processor's cache.
_WIDEST = 256
# The fit walks down columns. In rows a power of two apart, a column's values would evict each other.
_PADDING = 8
# A residual is magnified to this share of an outlier's size at most. A quiet season's tails are often heavy.
_MAGNIFIED = 2 / 3


def adjust(values: np.ndarray, cycle: Cycle, in_spread: bool) -> np.ndarray:
    """Return the series without their cycles, in a new array whose rows are contiguous."""
    if values.shape[1] <= (width := min(cached_series(len(values)), _WIDEST)):
        return _adjusted_tile(values, cycle, in_spread)
    adjusted = np.empty(values.shape, values.dtype)
    for first in range(0, values.shape[1], width):
        series = slice(first, first + width)
        adjusted[:, series] = _adjusted_tile(values[:, series], cycle, in_spread)
    return adjusted


def _adjusted_tile(values: np.ndarray, cycle: Cycle, in_spread: bool) -> np.ndarray:
    tile = np.array(values, order="C")
    fit = fit_means(_cell_means(tile, cycle), tile.shape[1], cycle).in_order()
    counts, squares = _subtract_curve(tile, cycle, fit)
    if in_spread:
        _even_out(tile, cycle, fit, fit_spreads(counts, squares, fit.cell_variance, cycle))
    return tile


@kernel
def _cell_means(tile: np.ndarray, cycle: Cycle) -> np.ndarray:
    """Return, by (cell, series), the count of finite values, their mean, and their mean offset in phase."""
    means = np.empty((3, len(cycle.cell_bin), tile.shape[1] + _PADDING))
    count, total, offsets = np.zeros(tile.shape[1]), np.zeros(tile.shape[1]), np.zeros(tile.shape[1])
    for cell in range(len(cycle.cell_bin)):
        for step in range(cycle.cell_edges[cell], cycle.cell_edges[cell + 1]):
            offset, row = cycle.offset[step], tile[step]
            for j in range(len(row)):
                value = np.float64(row[j])
                seen = abs(value) < np.inf
                count[j] += 1.0 if seen else 0.0
                total[j] += value if seen else 0.0
                offsets[j] += offset if seen else 0.0
        counts, mean, mean_offset = means[0, cell], means[1, cell], means[2, cell]
        for j in range(len(count)):
            share = 1 / count[j]
            counts[j], mean[j], mean_offset[j] = count[j], total[j] * share, offsets[j] * share
            count[j] = total[j] = offsets[j] = 0.0
    return means


@subroutine
def _follow_lines(fit: MeanFit, cell: int, line: int, intercept: np.ndarray, slope: np.ndarray) -> int:
    """Take up the lines that begin at a cell, from this `line` on, and return the next."""
    while line < len(fit.line_cell) and fit.line_cell[line] == cell:
        j = fit.line_series[line]
        intercept[j], slope[j] = fit.intercept[line], fit.slope[line]
        line += 1
    return line


@summing_kernel
def _subtract_curve(tile: np.ndarray, cycle: Cycle, fit: MeanFit) -> tuple[np.ndarray, np.ndarray]:
    """Subtract the cycle in mean. Return each bin's count of ordinary residuals, and their squares."""
    counts, squares = np.zeros(fit.bound.shape), np.zeros(fit.bound.shape)
    line, intercept, slope = 0, np.zeros(tile.shape[1]), np.zeros(tile.shape[1])
    for cell, b in enumerate(cycle.cell_bin):
        line = _follow_lines(fit, cell, line, intercept, slope)
        bound, count, square = fit.bound[b], counts[b], squares[b]
        for step in range(cycle.cell_edges[cell], cycle.cell_edges[cell + 1]):
            row, past, time = tile[step], cycle.past_knot[step], cycle.time[step]
            before, after = fit.curve[cycle.knot[step]], fit.curve[cycle.knot[step] + 1]
            for j in range(len(row)):
                row[j] = anomaly = row[j] - (before[j] + past * (after[j] - before[j]))
                size = abs(anomaly - (intercept[j] + slope[j] * time))
                # Skewed noise often passes the bound, and counts up to it. Only a wild value is left out.
                ordinary = size < 2 * bound[j]
                size = size if size < bound[j] else bound[j]
                count[j] += 1.0 if ordinary else 0.0
                square[j] += size * size if ordinary else 0.0
    return counts, squares


@summing_kernel
def _even_out(tile: np.ndarray, cycle: Cycle, fit: MeanFit, gains: np.ndarray) -> None:
    """Multiply the residuals about the level by their bin's gain."""
    # What lies beyond the limit is not the season's noise, and keeps its size.
    limits = fit.bound.copy()
    for b in range(len(gains)):
        for j in range(tile.shape[1]):
            limits[b, j] *= _MAGNIFIED / gains[b, j] if gains[b, j] > 1 else 1.0
    line, intercept, slope = 0, np.zeros(tile.shape[1]), np.zeros(tile.shape[1])
    for cell, b in enumerate(cycle.cell_bin):
        line = _follow_lines(fit, cell, line, intercept, slope)
        limit, gain = limits[b], gains[b]
        for step in range(cycle.cell_edges[cell], cycle.cell_edges[cell + 1]):
            row, time = tile[step], cycle.time[step]
            for j in range(len(row)):
                residual = row[j] - (intercept[j] + slope[j] * time)
                residual = residual if residual < limit[j] else limit[j]
                residual = residual if residual > -limit[j] else -limit[j]
                row[j] += (gain[j] - 1) * residual
