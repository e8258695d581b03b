"""The level beneath a series' cycle: straight lines, with breaks where the series clearly has them.

These breaks only keep a change from bending the cycle. They are not reported, and no search sees them.
"""

import numpy as np

from ..._jit import subroutine

# The fewest cells between two breaks. A shorter excursion is taken for outliers.
SHORTEST = 3
# A line slopes only if its times have the variance of half a cycle's, or it could imitate the cycle.
_LEAST_TIME_VARIANCE = 1 / 48
# A break must explain this many times log(cells) of the noise's long-run variance.
_BREAK_PENALTY = 4.0
# Breaks not yet found look like red noise, so the long-run variance is at most this many times the short-run.
_MOST_INFLATION = 50.0


@subroutine
def _line(w: float, wt: float, wtt: float, wy: float, wty: float) -> tuple[float, float, float]:
    """From weighted sums of time and value, return a line's intercept, slope and explained squares."""
    per_weight = 1 / w
    spread, covariance = wtt - wt * wt * per_weight, wty - wt * wy * per_weight
    slope = covariance / spread if spread > _LEAST_TIME_VARIANCE * w else 0.0
    return (wy - slope * wt) * per_weight, slope, wy * wy * per_weight + slope * covariance


@subroutine
def _fit_line(time: np.ndarray, values: np.ndarray, weight: np.ndarray) -> tuple[float, float, float]:
    w = wt = wtt = wy = wty = 0.0
    for i in range(len(time)):
        w += weight[i]
        wt += weight[i] * time[i]
        wtt += weight[i] * time[i] * time[i]
        wy += weight[i] * values[i]
        wty += weight[i] * time[i] * values[i]
    return _line(w, wt, wtt, wy, wty)


@subroutine
def fit_lines(
    time: np.ndarray,
    values: np.ndarray,
    weight: np.ndarray,
    edges: np.ndarray,
    level: np.ndarray,
    slope: np.ndarray,
) -> None:
    """Fit a weighted line between each pair of edges, and fill in every cell's level and slope."""
    for line in range(len(edges) - 1):
        cells = slice(edges[line], edges[line + 1])
        times, levels, slopes = time[cells], level[cells], slope[cells]
        intercept, rate, _ = _fit_line(times, values[cells], weight[cells])
        for i in range(len(times)):
            levels[i], slopes[i] = intercept + rate * times[i], rate


@subroutine
def _best_split(
    time: np.ndarray, values: np.ndarray, weight: np.ndarray, sums: np.ndarray
) -> tuple[float, int]:
    """Return the most that two lines explain beyond one, and the first cell of the second."""
    size = len(time)
    w = wt = wtt = wy = wty = 0.0
    for i in range(size):
        sums[0, i], sums[1, i], sums[2, i], sums[3, i], sums[4, i] = w, wt, wtt, wy, wty
        w += weight[i]
        wt += weight[i] * time[i]
        wtt += weight[i] * time[i] * time[i]
        wy += weight[i] * values[i]
        wty += weight[i] * time[i] * values[i]
    for i in range(size):
        a, b, c, d, e = sums[0, i], sums[1, i], sums[2, i], sums[3, i], sums[4, i]
        sums[5, i] = _line(a, b, c, d, e)[2] + _line(w - a, wt - b, wtt - c, wy - d, wty - e)[2]
    best, split = 0.0, 0
    for i in range(SHORTEST, size - SHORTEST + 1):
        if sums[5, i] > best:
            best, split = sums[5, i], i
    return best - _line(w, wt, wtt, wy, wty)[2], split


@subroutine
def _long_run_variance(residual: np.ndarray, weight: np.ndarray, explained: float) -> float:
    """Return the variance of the sums of weighted residuals, for each cell, once a break explains so much."""
    squares = moves = sizes = 0.0
    for i in range(len(residual) - 1):
        move = residual[i + 1] - residual[i]
        squared_move = move * move * weight[i] * weight[i + 1] / (weight[i] + weight[i + 1])
        squares += weight[i] * residual[i] * residual[i]
        moves += squared_move
        sizes += np.sqrt(squared_move)
    size = len(residual) - 1
    squares = max(squares - explained, 0.0)
    inflation = max(2 * squares / moves - 1, 1.0)  # (1 + ρ) / (1 − ρ)
    return min(squares / size * inflation, _MOST_INFLATION * np.pi / 2 * (sizes / size) ** 2)


@subroutine
def add_break(
    time: np.ndarray, residual: np.ndarray, weight: np.ndarray, edges: np.ndarray, sums: np.ndarray
) -> bool:
    """Add a break to the lines' edges, whose last place is free, if one is clearly needed."""
    best, cell = 0.0, 0
    for line in range(len(edges) - 2):
        cells = slice(edges[line], edges[line + 1])
        explained, split = _best_split(time[cells], residual[cells], weight[cells], sums)
        if split and explained > best:
            best, cell = explained, edges[line] + split
    if not best > _BREAK_PENALTY * np.log(len(time)) * _long_run_variance(residual, weight, best):
        return False
    place = len(edges) - 1
    while edges[place - 1] > cell:
        edges[place] = edges[place - 1]
        place -= 1
    edges[place] = cell
    return True


@subroutine
def move_breaks(
    time: np.ndarray, values: np.ndarray, weight: np.ndarray, edges: np.ndarray, sums: np.ndarray
) -> None:
    """Move each break to its best place between its neighbours: it was chosen under a bent cycle."""
    for k in range(1, len(edges) - 1):
        cells = slice(edges[k - 1], edges[k + 1])
        split = _best_split(time[cells], values[cells], weight[cells], sums)[1]
        edges[k] = edges[k - 1] + split if split else edges[k]
