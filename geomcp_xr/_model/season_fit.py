"""Fitting one series' cycle to the means of its cells, by turns with its level."""

from typing import NamedTuple

import numpy as np

from .._jit import kernel, subroutine, summing_kernel
from .season import Cycle
from .season_level import SHORTEST, fit_line, next_break

# A series with fewer cells is left as it is.
_FEWEST_CELLS = 6
# A harmonic is left out if slower ones explain all but this share of it at the phases observed.
_LEAST_NOVELTY = 3e-3
# One term is fitted for so many independent values, significant or not: a cycle too faint to be seen in one
# series is still seen in the sum of many. Further terms must each explain `_TERM_PENALTY` variances.
_VALUES_PER_MEAN_TERM = 20
_VALUES_PER_SPREAD_TERM = 60
_TERM_PENALTY = 4.0
# In standard deviations.
_OUTLIER = 4.5
_SETTLED = 0.1
# As shares of the series' usual spread: the least that counts in weighing cells, and that tells anything.
_QUIET = 0.25
_SILENT = 0.12
_MOST_BREAKS = 12
_MOST_ROUNDS = 25
_MEAN_TO_SIGMA = float(np.sqrt(np.pi / 2))


class _Cells(NamedTuple):
    """One series' observed cells."""

    bin: np.ndarray
    time: np.ndarray
    offset: np.ndarray
    count: np.ndarray
    mean: np.ndarray


@summing_kernel
def _orthonormal(harmonics: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the harmonics that bins with these counts can tell apart, orthonormal under those counts."""
    basis, weighted = np.empty(harmonics.shape), np.empty((len(harmonics), len(counts)))
    row, shares = np.empty(harmonics.shape[1]), np.empty(len(harmonics))
    size, total = 0, counts.sum()
    for term in range(len(harmonics)):
        novelty = 0.0
        for b in range(len(counts)):
            novelty += counts[b] * harmonics[term, b] ** 2
        for earlier in range(size):
            share = 0.0
            for b in range(len(counts)):
                share += weighted[earlier, b] * harmonics[term, b]
            shares[earlier] = share
            novelty -= share * share
        if novelty > _LEAST_NOVELTY * total:
            _combine(basis[:size], shares, row)
            norm = 1 / np.sqrt(novelty)
            for i in range(len(row)):
                basis[size, i] = (harmonics[term, i] - row[i]) * norm
            for b in range(len(counts)):
                weighted[size, b] = counts[b] * basis[size, b]
            size += 1
    return basis[:size]


@summing_kernel
def _combine(basis: np.ndarray, coefficients: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = 0.0
    for term in range(len(basis)):
        coefficient = coefficients[term]
        for i in range(len(out)):
            out[i] += coefficient * basis[term, i]


@summing_kernel
def _project(basis: np.ndarray, totals: np.ndarray, coefficients: np.ndarray) -> float:
    """Find each term's coefficient from the bins' totals, and return the squares that they explain."""
    explained = 0.0
    for term in range(len(basis)):
        coefficient = 0.0
        for b in range(len(totals)):
            coefficient += basis[term, b] * totals[b]
        coefficients[term] = coefficient
        explained += coefficient * coefficient
    return explained


@subroutine
def _n_terms(coefficients: np.ndarray, fewest: int, variance: float) -> int:
    """Return how many of the leading terms are worth fitting."""
    n_terms, surplus = min(fewest, len(coefficients)), 0.0
    for term in range(n_terms, len(coefficients)):
        surplus += coefficients[term] ** 2 - _TERM_PENALTY * variance
        if surplus > 0:
            n_terms, surplus = term + 1, 0.0
    return n_terms


@subroutine
def _median_of_three(a: float, b: float, c: float) -> float:
    return max(min(a, b), min(max(a, b), c))


@subroutine
def _local_median(values: np.ndarray, i: int) -> float:
    """Return the median of the five values nearest to the i-th."""
    i = min(max(i, 2), len(values) - 3)
    a, b, c, d = values[i - 2], values[i - 1], values[i + 1], values[i + 2]
    return _median_of_three(values[i], max(min(a, b), min(c, d)), min(max(a, b), max(c, d)))


@kernel
def _fit_series(
    cells: _Cells, basis: np.ndarray, bin_phase: np.ndarray, level: np.ndarray, slope: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Fill in each cell's level and slope. Return the cycle, and the bins' and the overall deviation."""
    bins, time, offset, count, mean = cells
    size, n_bins = len(mean), len(bin_phase)
    basis = basis[: size // 2]
    work, by_bin = np.zeros((6, size)), np.zeros((7, n_bins))
    cleaned, seasonal, residual, weight, root, anomaly = work[0], work[1], work[2], work[3], work[4], work[5]
    n_cells, totals, height, tilt = by_bin[0], by_bin[1], by_bin[2], by_bin[3]
    sizes, deviation, precision = by_bin[4], by_bin[5], by_bin[6]
    coefficients, n_terms = np.zeros(len(basis)), 1
    earliest = latest = time[0]
    for i in range(size):
        cleaned[i], weight[i], root[i] = mean[i], count[i], np.sqrt(count[i])
        n_cells[bins[i]] += 1
        earliest, latest = min(earliest, time[i]), max(latest, time[i])
    seen = np.flatnonzero(n_cells)
    edges = np.zeros(2 + min(_MOST_BREAKS, int(latest - earliest + 0.5), size // (2 * SHORTEST)), np.intp)
    edges[1], n_lines, n_rounds, quietness = size, 1, 0, 1.0

    while True:
        # The level, given the cycle.
        for i in range(size):
            anomaly[i] = cleaned[i] - seasonal[i]
        for line in range(n_lines):
            part = slice(edges[line], edges[line + 1])
            intercept, rate = fit_line(time[part], anomaly[part], weight[part])
            rate = rate if n_rounds or n_lines > 1 else 0.0  # or the first line would take some of the cycle
            for i in range(edges[line], edges[line + 1]):
                level[i], slope[i] = intercept + rate * time[i], rate

        # The cycle, given the level.
        totals[:] = sizes[:] = squares = 0.0
        for i in range(size):
            rest = cleaned[i] - level[i] - offset[i] * tilt[bins[i]]
            totals[bins[i]] += count[i] * rest
            squares += count[i] * rest * rest
        variance = max(squares - _project(basis, totals, coefficients), 0.0) / (size - len(basis))
        n_terms = _n_terms(coefficients, 3 + size // _VALUES_PER_MEAN_TERM // 2 * 2, variance * quietness)
        constant, coefficients[0] = coefficients[0] * basis[0, 0], 0.0
        _combine(basis[:n_terms], coefficients, height)
        for k, b in enumerate(seen):
            before, after = seen[k - 1], seen[k + 1 if k + 1 < len(seen) else 0]
            apart = bin_phase[after] - bin_phase[before]
            tilt[b] = (height[after] - height[before]) / (apart if apart > 0 else apart + 1)

        # The noise.
        moved = total_size = swing = 0.0
        for i in range(size):
            b = bins[i]
            now = height[b] + offset[i] * tilt[b]
            moved += abs(now - seasonal[i]) * root[i]
            swing += abs(now) * root[i]
            seasonal[i] = now
            level[i] += constant
            residual[i] = mean[i] - level[i] - now
            cell_size = abs(cleaned[i] - level[i] - now) * root[i]
            sizes[b] += cell_size
            total_size += cell_size
        # The cycle is only interpolated, so noise far below its swing is the fit's own.
        usual = _MEAN_TO_SIGMA * max(total_size, 1e-4 * swing) / size
        if not usual:
            break
        for b in seen:
            sizes[b] *= _MEAN_TO_SIGMA / n_cells[b]
        quietness = 0.0
        for k, b in enumerate(seen):
            # One outlier swells its own bin, but not the neighbours.
            own = _median_of_three(
                sizes[seen[k - 1]], sizes[b], sizes[seen[k + 1 if k + 1 < len(seen) else 0]]
            )
            deviation[b], precision[b] = max(own, usual), (usual / max(own, _QUIET * usual)) ** 2
            quietness += precision[b] * n_cells[b]
        quietness = min(size / quietness, 1.0)

        # The outliers: cells far from the fit, and from their neighbours.
        for i in range(size):
            bound, excess = _OUTLIER * deviation[bins[i]], 0.0
            if abs(residual[i]) * root[i] > bound:
                excess = residual[i] - _local_median(residual, i)
                excess = excess if abs(excess) * root[i] > bound else 0.0
            moved += abs(mean[i] - excess - cleaned[i]) * root[i]
            cleaned[i], anomaly[i] = mean[i] - excess, residual[i] - excess
            weight[i] = count[i] * precision[bins[i]]

        n_rounds += 1
        if (n_rounds > 1 and moved < _SETTLED * usual * size) or n_rounds == _MOST_ROUNDS:
            if n_lines + 1 == len(edges) or total_size < 1e-4 * swing:
                break
            cell = next_break(time, anomaly, weight, edges[: n_lines + 1])
            if not cell:
                break
            n_lines, n_rounds = n_lines + 1, 0
            place = n_lines
            while edges[place - 1] > cell:
                edges[place] = edges[place - 1]
                place -= 1
            edges[place] = cell

    curve = np.empty(basis.shape[1])
    _combine(basis[:n_terms], coefficients, curve)
    return curve[n_bins:], deviation, usual if total_size > 1e-4 * swing else 0.0


@subroutine
def _equal(a: np.ndarray, b: np.ndarray) -> bool:
    differences = 0
    for i in range(len(a)):
        differences += a[i] != b[i]
    return not differences


@kernel
def fit_means(
    counts: np.ndarray, totals: np.ndarray, offsets: np.ndarray, cycle: Cycle
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """From the sums over each (cell, series), return the arrays of a `Fit`."""
    (n_cells, n_series), n_bins = counts.shape, len(cycle.bin_phase)
    levels, slopes = np.zeros(counts.shape), np.zeros(counts.shape)
    curves = np.zeros((cycle.harmonics.shape[1] - n_bins, n_series))
    bounds, cell_variances = np.zeros((n_bins, n_series)), np.zeros(n_series)
    observed, bins, work = np.empty(n_cells, np.intp), np.empty(n_cells, np.uintp), np.empty((6, n_cells))
    time, offset, count, mean, level, slope = work[0], work[1], work[2], work[3], work[4], work[5]
    bin_counts, basis_counts, basis = np.zeros(n_bins), np.zeros(n_bins), cycle.harmonics
    for j in range(n_series):
        size, low, high = 0, np.inf, -np.inf
        bin_counts[:] = 0
        for cell in range(n_cells):
            if counts[cell, j]:
                share = 1 / counts[cell, j]
                observed[size], bins[size], count[size] = cell, cycle.cell_bin[cell], counts[cell, j]
                mean[size], offset[size] = totals[cell, j] * share, offsets[cell, j] * share
                time[size] = cycle.cell_time[cell] + offset[size]
                bin_counts[bins[size]] += count[size]
                low, high = min(low, mean[size]), max(high, mean[size])
                size += 1
        if size < _FEWEST_CELLS or not 1e-13 * abs(high) < high - low < 1e140:
            continue
        # Series without gaps share one basis.
        if not _equal(bin_counts, basis_counts):
            basis, basis_counts = _orthonormal(cycle.harmonics, bin_counts), bin_counts.copy()
        origin = _local_median(mean[:size], 0)
        for i in range(size):
            mean[i] -= origin
        cells = _Cells(bins[:size], time[:size], offset[:size], count[:size], mean[:size])
        curve, deviation, usual = _fit_series(cells, basis, cycle.bin_phase, level, slope)
        for i in range(size):
            levels[observed[i], j] = origin + level[i] - slope[i] * offset[i]
            slopes[observed[i], j] = slope[i]
        for knot in range(len(curve)):
            curves[knot, j] = curve[knot]
        for b in range(n_bins):
            bounds[b, j] = _OUTLIER * deviation[b] if usual else 0.0
        cell_variances[j] = usual * usual
    return levels, slopes, curves, bounds, cell_variances


@kernel
def fit_spreads(
    counts: np.ndarray, squares: np.ndarray, cell_variances: np.ndarray, cycle: Cycle
) -> np.ndarray:
    """From the residuals in each (bin, series), return the gain that evens them out, or NaN if none can."""
    n_bins, n_series = counts.shape
    gains = np.ones(counts.shape)
    harmonics = cycle.harmonics[:, :n_bins].copy()
    work, coefficients = np.zeros((5, n_bins)), np.empty(len(harmonics))
    weights, logs, totals, smooth, basis_weights = work[0], work[1], work[2], work[3], work[4]
    basis = harmonics
    for j in range(n_series):
        n_values = variance = 0.0
        for b in range(n_bins):
            n_values += counts[b, j]
            variance += squares[b, j]
            # The fitted mean may have used up one value.
            weights[b] = max(counts[b, j] - 1, 0.0)
        if not variance or not weights.sum():
            continue
        variance /= n_values
        # So many neighbouring values tell as much as one independent value.
        memory = max(cell_variances[j] / variance, 1.0)
        for b in range(n_bins):
            logs[b] = totals[b] = 0.0
            if weights[b]:
                # The logarithm of a spread from few values is too low on average.
                logs[b] = np.log(squares[b, j] / (counts[b, j] * variance) + (_SILENT / 2) ** 2) / 2
                totals[b] = weights[b] * logs[b] + 0.5
        if not _equal(weights, basis_weights):
            basis, basis_weights = _orthonormal(harmonics, weights), weights.copy()
        _project(basis, totals, coefficients)
        fewest = 1 + int(n_values / memory / _VALUES_PER_SPREAD_TERM) // 2 * 2
        noise = memory * (0.5 + n_bins / weights.sum())  # of a bin's logarithm, times its weight
        _combine(basis[: _n_terms(coefficients[: len(basis)], fewest, noise)], coefficients, smooth)
        mean_square = n_telling = 0.0
        for b in range(n_bins):
            # Harmonics overshoot at the edge of a dry season, so no bin is moved far from its own spread.
            leeway = 4 * np.sqrt(noise / weights[b])
            smooth[b] = np.exp(min(max(smooth[b], logs[b] - leeway), logs[b] + leeway))
            if smooth[b] > _SILENT:
                mean_square += counts[b, j] * smooth[b] ** 2
                n_telling += counts[b, j]
        if n_telling:
            usual = np.sqrt(mean_square / n_telling)
            for b in range(n_bins):
                gains[b, j] = usual / smooth[b] if smooth[b] > _SILENT else np.nan
    return gains
