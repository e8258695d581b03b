"""The seasonal model's loops over every value. They run across series, so that they vectorise."""

import numpy as np

from .._jit import kernel, subroutine
from .season import Cycle
from .season_mean import MeanFit, fit_means
from .season_spread import fit_spreads

# Series are taken in tiles of about so many values, which stay in the processor's cache for all three loops.
_TILE_VALUES = 2**18
# A residual is magnified to this share of an outlier's size at most. A quiet season's tails are often heavy.
_MAGNIFIED = 2 / 3


def adjust(values: np.ndarray, cycle: Cycle, in_spread: bool) -> np.ndarray:
    """Return the series without their cycles, in a new array whose rows are contiguous."""
    n_steps, n_series = values.shape
    adjusted = np.empty((n_steps, n_series), values.dtype)
    width = int(np.clip(_TILE_VALUES // n_steps // 32 * 32, 32, 512))
    for first in range(0, n_series, width):
        tile = np.array(values[:, first : first + width], order="C")
        fit = fit_means(_cell_means(tile, cycle), cycle)
        if in_spread:
            _even_out(
                tile, cycle, fit, fit_spreads(*_bin_squares(tile, cycle, fit), fit.cell_variance, cycle)
            )
        else:
            _subtract_curve(tile, cycle, fit.curve)
        adjusted[:, first : first + width] = tile
    return adjusted


@kernel
def _cell_means(tile: np.ndarray, cycle: Cycle) -> np.ndarray:
    """Return, by (cell, series), the count of finite values, their mean, and their mean offset in phase."""
    means = np.zeros((3, len(cycle.cell_bin), tile.shape[1]))
    for cell in range(len(cycle.cell_bin)):
        count, mean, mean_offset = means[0, cell], means[1, cell], means[2, cell]
        for step in range(cycle.cell_edges[cell], cycle.cell_edges[cell + 1]):
            offset = cycle.offset[step]
            for j in range(len(count)):
                value = np.float64(tile[step, j])
                seen = abs(value) < np.inf
                count[j] += 1.0 if seen else 0.0
                mean[j] += value if seen else 0.0
                mean_offset[j] += offset if seen else 0.0
        for j in range(len(count)):
            share = 1 / count[j]
            mean[j] *= share
            mean_offset[j] *= share
    return means


@subroutine
def _between(curve: np.ndarray, knot: int, past: float, j: int) -> float:
    return curve[knot, j] + past * (curve[knot + 1, j] - curve[knot, j])


@kernel
def _bin_squares(tile: np.ndarray, cycle: Cycle, fit: MeanFit) -> tuple[np.ndarray, np.ndarray]:
    """Return each bin's count of residuals that are no outliers, and the sum of their squares."""
    level, slope, curve, bound, _ = fit
    counts, squares = np.zeros(bound.shape), np.zeros(bound.shape)
    for cell, b in enumerate(cycle.cell_bin):
        for step in range(cycle.cell_edges[cell], cycle.cell_edges[cell + 1]):
            knot, past, offset = cycle.knot[step], cycle.past_knot[step], cycle.offset[step]
            for j in range(tile.shape[1]):
                residual = tile[step, j] - _between(curve, knot, past, j) - level[cell, j]
                residual -= offset * slope[cell, j]
                # Skewed noise often passes the bound, and counts up to it. Only a wild value is left out.
                ordinary = abs(residual) < 2 * bound[b, j]
                residual = abs(residual) if abs(residual) < bound[b, j] else bound[b, j]
                counts[b, j] += 1.0 if ordinary else 0.0
                squares[b, j] += residual * residual if ordinary else 0.0
    return counts, squares


@kernel
def _even_out(tile: np.ndarray, cycle: Cycle, fit: MeanFit, gain: np.ndarray) -> None:
    """Subtract the cycle in mean, and multiply the residuals by their bin's gain."""
    level, slope, curve, bound, _ = fit
    for cell, b in enumerate(cycle.cell_bin):
        for step in range(cycle.cell_edges[cell], cycle.cell_edges[cell + 1]):
            knot, past, offset = cycle.knot[step], cycle.past_knot[step], cycle.offset[step]
            for j in range(tile.shape[1]):
                anomaly = tile[step, j] - _between(curve, knot, past, j)
                residual = anomaly - level[cell, j] - offset * slope[cell, j]
                # What lies beyond the limit is not the season's noise, and keeps its size.
                limit = bound[b, j] * (_MAGNIFIED / gain[b, j] if gain[b, j] > 1 else 1.0)
                residual = limit if residual > limit else -limit if residual < -limit else residual
                tile[step, j] = anomaly + (gain[b, j] - 1) * residual


@kernel
def _subtract_curve(tile: np.ndarray, cycle: Cycle, curve: np.ndarray) -> None:
    for step in range(len(tile)):
        knot, past = cycle.knot[step], cycle.past_knot[step]
        for j in range(tile.shape[1]):
            tile[step, j] -= _between(curve, knot, past, j)
