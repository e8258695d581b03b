"""The cycle in mean: fitted to the means of a series' cells, by turns with its level and its outliers."""

from typing import NamedTuple

import numpy as np

from ..._jit import kernel, subroutine, summing_kernel
from ..outliers import MEAN_TO_SIGMA
from .cycle import Cycle
from .harmonics import combine, count_terms, orthonormal, project, same_counts
from .level import SHORTEST, add_break, fit_lines, move_breaks

# A series with fewer cells is left as it is.
_FEWEST_CELLS = 6
# One term is fitted for so many cells, significant or not: a cycle too faint to be seen in one series is
# still seen in the sum of many.
_CELLS_PER_TERM = 20
# Gaps move a cell from its bin's phase. So many terms allow for that; faster ones would be unstable.
_TILT_TERMS = 7
# In standard deviations: how far an outlier lies, and how little a fit that has settled still moves.
_OUTLIER = 4.5
_SETTLED = 0.1
# Quiet seasons have more say in the level, down to this share of the usual spread.
_QUIET = 0.25
# The cycle is only interpolated, so noise below this share of its swing is the fit's own.
_RESOLUTION = 1e-4
_MOST_BREAKS = 12
_MOST_ROUNDS = 25


class MeanFit(NamedTuple):
    """The fit to a tile of series."""

    # The lines of all series' levels, each of which holds from its cell on.
    line_cell: np.ndarray
    line_series: np.ndarray
    intercept: np.ndarray
    slope: np.ndarray
    curve: np.ndarray  # (knot, series) the cycle
    bound: np.ndarray  # (bin, series) a residual beyond this is an outlier; 0 if there is no noise
    cell_variance: np.ndarray  # (series,) of the cells' means, times their counts

    def in_order(self) -> "MeanFit":
        """Return the same fit with its lines in the order of their cells."""
        order = self.line_cell.argsort()
        return MeanFit._make([*(of_lines[order] for of_lines in self[:4]), *self[4:]])


class _Cells(NamedTuple):
    """One series' observed cells, and room for its fit."""

    bin: np.ndarray
    time: np.ndarray
    offset: np.ndarray  # of its values' mean phase from the bin's
    n_values: np.ndarray
    root: np.ndarray  # of that number
    mean: np.ndarray
    cleaned: np.ndarray  # the mean, or what stands in for an outlier
    weight: np.ndarray
    level: np.ndarray
    slope: np.ndarray
    seasonal: np.ndarray
    residual: np.ndarray  # of the cleaned mean
    scratch: np.ndarray


class _Bins(NamedTuple):
    """Room for one series' fit, by bin."""

    seen: np.ndarray  # the bins that it has values in, between the last of them and the first again
    per_cell: np.ndarray  # 1 / its number of cells
    totals: np.ndarray
    height: np.ndarray  # of the cycle
    tilt: np.ndarray  # the cycle's rate of change
    deviation: np.ndarray
    precision: np.ndarray


@subroutine
def _median_of_three(a: float, b: float, c: float) -> float:
    return max(min(a, b), min(max(a, b), c))


@subroutine
def _local_median(values: np.ndarray, i: int) -> float:
    """Return the median of the five values nearest to the i-th."""
    i = min(max(i, 2), len(values) - 3)
    a, b, c, d = values[i - 2], values[i - 1], values[i + 1], values[i + 2]
    return _median_of_three(values[i], max(min(a, b), min(c, d)), min(max(a, b), max(c, d)))


@subroutine
def _fit_cycle(
    cells: _Cells, bins: _Bins, basis: np.ndarray, quietness: float, coefficients: np.ndarray
) -> int:
    """Fit the harmonics to what the level leaves, and return how many are worth it."""
    size, squares = len(cells.bin), 0.0
    for b in range(len(bins.totals)):
        bins.totals[b] = 0.0
    for i in range(size):
        b = cells.bin[i]
        rest = cells.cleaned[i] - cells.level[i] - cells.offset[i] * bins.tilt[b]
        bins.totals[b] += cells.n_values[i] * rest
        squares += cells.n_values[i] * rest * rest
    variance = max(squares - project(basis, bins.totals, coefficients), 0.0) / (size - len(basis))
    # The constant belongs to the level.
    constant, coefficients[0] = coefficients[0] * basis[0, 0], 0.0
    for i in range(size):
        cells.level[i] += constant
    # A misfit shows most in the quiet seasons, so it is judged by their noise.
    n_terms = count_terms(coefficients, 3 + size // _CELLS_PER_TERM // 2 * 2, variance * quietness)
    combine(basis[:n_terms], coefficients, 0, bins.height)
    combine(basis[: min(n_terms, _TILT_TERMS)], coefficients, len(bins.tilt), bins.tilt)
    return n_terms


@subroutine
def _find_residuals(cells: _Cells, bins: _Bins) -> tuple[float, float, float]:
    """Bring the cells up to date. Return the sizes of the cycle, its last move and the residuals, in sum."""
    for i in range(len(cells.bin)):
        cells.scratch[i] = bins.height[cells.bin[i]] + cells.offset[i] * bins.tilt[cells.bin[i]]
    swing = moved = noise = 0.0
    for i in range(len(cells.bin)):
        swing += abs(cells.scratch[i]) * cells.root[i]
        moved += abs(cells.scratch[i] - cells.seasonal[i]) * cells.root[i]
        cells.seasonal[i] = cells.scratch[i]
    for i in range(len(cells.bin)):
        cells.residual[i] = cells.cleaned[i] - cells.level[i] - cells.seasonal[i]
        noise += abs(cells.residual[i]) * cells.root[i]
    return swing, moved, noise


@subroutine
def _weigh_seasons(cells: _Cells, bins: _Bins, usual: float) -> float:
    """Find each bin's deviation and each cell's weight. Return the quiet seasons' share of the variance."""
    for b in range(len(bins.totals)):
        bins.totals[b] = 0.0
    for i in range(len(cells.bin)):
        bins.totals[cells.bin[i]] += abs(cells.residual[i]) * cells.root[i]
    for b in range(len(bins.totals)):
        bins.totals[b] *= MEAN_TO_SIGMA * bins.per_cell[b]
    for k in range(1, len(bins.seen) - 1):
        before, b, after = bins.seen[k - 1], bins.seen[k], bins.seen[k + 1]
        # One outlier swells its own bin, but not the neighbours.
        own = _median_of_three(bins.totals[before], bins.totals[b], bins.totals[after])
        bins.deviation[b], bins.precision[b] = max(own, usual), (usual / max(own, _QUIET * usual)) ** 2
    precision = 0.0
    for i in range(len(cells.bin)):
        cells.weight[i] = cells.n_values[i] * bins.precision[cells.bin[i]]
        precision += bins.precision[cells.bin[i]]
    return min(len(cells.bin) / precision, 1.0)


@subroutine
def _replace_outliers(cells: _Cells, bins: _Bins, usual: float) -> float:
    """Replace cells that are far from both the fit and their neighbours. Return how far they moved."""
    size, n_far = len(cells.bin), 0
    raw = cells.scratch
    for i in range(size):
        raw[i] = cells.residual[i] + (cells.mean[i] - cells.cleaned[i])
        n_far += (abs(raw[i]) * cells.root[i] > _OUTLIER * usual) | (cells.mean[i] != cells.cleaned[i])
    if not n_far:
        return 0.0
    # The worst go first: an outlier pulls the cycle from the other years, which then look like outliers too.
    worst = moved = 0.0
    for i in range(size):
        worst = max(worst, abs(cells.residual[i]) * cells.root[i])
    for i in range(size):
        bound, excess = max(_OUTLIER * bins.deviation[cells.bin[i]], 0.6 * worst), 0.0
        if abs(raw[i]) * cells.root[i] > bound:
            excess = raw[i] - _local_median(raw, i)
            excess = excess if abs(excess) * cells.root[i] > bound else 0.0
        moved += abs(cells.mean[i] - excess - cells.cleaned[i]) * cells.root[i]
        cells.cleaned[i], cells.residual[i] = cells.mean[i] - excess, raw[i] - excess
    return moved


@subroutine
def _fit_series(
    cells: _Cells,
    bins: _Bins,
    basis: np.ndarray,
    coefficients: np.ndarray,
    edges: np.ndarray,
    sums: np.ndarray,
) -> tuple[int, int, float]:
    """Fit until nothing moves, then add a break and go on.

    Return the numbers of terms and of lines, and the noise.
    """
    size = len(cells.bin)
    edges[0], edges[1] = 0, size
    n_lines, n_rounds, quietness = 1, 0, 1.0
    while True:
        n_rounds += 1
        # The very first level is flat, since a line would take some of the cycle for its slope.
        if n_rounds > 1 or n_lines > 1:
            for i in range(size):
                cells.scratch[i] = cells.cleaned[i] - cells.seasonal[i]
            if n_rounds > 1:
                move_breaks(cells.time, cells.scratch, cells.weight, edges[: n_lines + 1], sums)
            fit_lines(cells.time, cells.scratch, cells.weight, edges[: n_lines + 1], cells.level, cells.slope)
        n_terms = _fit_cycle(cells, bins, basis, quietness, coefficients)
        swing, moved, noise = _find_residuals(cells, bins)
        if noise <= _RESOLUTION * swing:
            return n_terms, n_lines, 0.0
        usual = MEAN_TO_SIGMA * noise / size
        quietness = _weigh_seasons(cells, bins, usual)
        moved += _replace_outliers(cells, bins, usual)
        if (n_rounds > 1 and moved < _SETTLED * usual * size) or n_rounds == _MOST_ROUNDS:
            room = edges[: n_lines + 2]
            if len(room) < n_lines + 2 or not add_break(cells.time, cells.residual, cells.weight, room, sums):
                return n_terms, n_lines, usual
            n_lines, n_rounds = n_lines + 1, 0


@kernel
def _observed_cells(
    sums: np.ndarray, j: int, cycle: Cycle, numbers: np.ndarray, room: np.ndarray
) -> tuple[_Cells, np.ndarray]:
    """Gather one series' cells that hold values, and return them with their numbers."""
    size = 0
    for cell in range(sums.shape[1]):
        numbers[0, size], numbers[1, size] = cell, cycle.cell_bin[cell]
        room[0, size], room[1, size] = cycle.cell_time[cell], sums[2, cell, j]
        room[2, size], room[4, size] = sums[0, cell, j], sums[1, cell, j]
        size += sums[0, cell, j] > 0
    r = room
    cells = _Cells(
        numbers[1][:size], r[0][:size], r[1][:size], r[2][:size], r[3][:size], r[4][:size], r[5][:size],
        r[6][:size], r[7][:size], r[8][:size], r[9][:size], r[10][:size], r[11][:size],
    )  # fmt: skip
    return cells, numbers[0][:size]


@subroutine
def _start_cells(cells: _Cells) -> float:
    """Measure the means from an ordinary one of them, which is returned, or NaN if they are all alike."""
    origin, size = _local_median(cells.mean, 0), 0.0
    for i in range(len(cells.bin)):
        cells.cleaned[i] = cells.mean[i] = cells.mean[i] - origin
        size += abs(cells.mean[i])
    for i in range(len(cells.bin)):
        cells.time[i] += cells.offset[i]
    for i in range(len(cells.bin)):
        cells.root[i] = np.sqrt(cells.n_values[i])
    for i in range(len(cells.bin)):
        cells.level[i] = cells.slope[i] = cells.seasonal[i] = 0.0
    return origin if 1e-13 * abs(origin) < size / len(cells.bin) < 1e140 else np.nan


@kernel
def _observed_bins(cells: _Cells, counts: np.ndarray, numbers: np.ndarray, room: np.ndarray) -> _Bins:
    """Count a series' values in each bin, and return room for its fit."""
    per_cell, tilt, size = room[0], room[3], 0
    for b in range(len(counts)):
        counts[b] = per_cell[b] = tilt[b] = 0.0
    for i in range(len(cells.bin)):
        counts[cells.bin[i]] += cells.n_values[i]
        per_cell[cells.bin[i]] += 1
    for b in range(len(counts)):
        if counts[b]:
            size += 1
            numbers[size], per_cell[b] = b, 1 / per_cell[b]
    numbers[0], numbers[size + 1] = numbers[size], numbers[1]
    return _Bins(numbers[: size + 2], per_cell, room[1], room[2], tilt, room[4], room[5])


@summing_kernel
def fit_means(sums: np.ndarray, n_series: int, cycle: Cycle) -> MeanFit:
    """Fit each series, given the count, mean and mean offset in phase of each (cell, series)."""
    n_cells, n_bins = sums.shape[1], cycle.n_bins
    n_knots = cycle.harmonics.shape[1] - 2 * n_bins
    most_lines, line = n_series * (_MOST_BREAKS + 1), 0
    line_cell, line_series = np.empty(most_lines, np.intp), np.empty(most_lines, np.intp)
    intercept, slope = np.empty(most_lines), np.empty(most_lines)
    curve, bound, variance = np.zeros((n_knots, n_series)), np.zeros((n_bins, n_series)), np.zeros(n_series)
    cell_numbers, cell_room = np.empty((2, n_cells), np.uintp), np.empty((12, n_cells))
    bin_numbers, bin_room = np.empty(n_bins + 2, np.uintp), np.zeros((6, n_bins))
    edges, line_sums = np.empty(_MOST_BREAKS + 2, np.intp), np.empty((6, n_cells))
    counts, basis_counts, basis = np.zeros(n_bins), np.zeros(n_bins), cycle.harmonics
    coefficients, heights = np.empty(len(basis)), np.empty(n_knots)
    for j in range(n_series):
        cells, observed = _observed_cells(sums, j, cycle, cell_numbers, cell_room)
        size = len(observed)
        origin = _start_cells(cells) if size >= _FEWEST_CELLS else np.nan
        if np.isnan(origin):
            continue
        bins = _observed_bins(cells, counts, bin_numbers, bin_room)
        if not same_counts(counts, basis_counts):
            basis, basis_counts = orthonormal(cycle.harmonics, counts), counts.copy()
        # No more terms than half the cells, and no more breaks than two a cycle.
        most_terms = min(len(basis), size // 2)
        most_breaks = min(2 * size // (len(bins.seen) - 2) - 2, size // (2 * SHORTEST))
        n_terms, n_lines, usual = _fit_series(
            cells,
            bins,
            basis[:most_terms],
            coefficients[:most_terms],
            edges[: most_breaks + 2],
            line_sums,
        )
        for i in edges[:n_lines]:
            line_cell[line], line_series[line], slope[line] = observed[i], j, cells.slope[i]
            intercept[line] = origin + cells.level[i] - cells.slope[i] * cells.time[i]
            line += 1
        combine(basis[:n_terms], coefficients, 2 * n_bins, heights)
        for knot in range(n_knots):
            curve[knot, j] = heights[knot]
        for b in range(n_bins):
            bound[b, j] = _OUTLIER * bins.deviation[b] if usual else 0.0
        variance[j] = usual * usual
    return MeanFit(
        line_cell[:line], line_series[:line], intercept[:line], slope[:line], curve, bound, variance
    )
