"""The cycle in spread: harmonics fitted to the logarithm of each bin's standard deviation."""

import numpy as np

from ..._jit import summing_kernel
from .cycle import Cycle
from .harmonics import combine, count_terms, orthonormal, project, same_counts

# One term is fitted for so many independent values, significant or not.
_VALUES_PER_TERM = 60
# A season with less than this share of the series' usual spread tells nothing.
_SILENT = 0.12
# Harmonics overshoot at the edge of a dry season, so no bin is moved further, in standard errors.
_LEEWAY = 4.0


@summing_kernel
def fit_spreads(
    counts: np.ndarray, squares: np.ndarray, cell_variance: np.ndarray, cycle: Cycle
) -> np.ndarray:
    """From the residuals in each (bin, series), return the gain that evens them out, or NaN if none can."""
    n_bins, n_series = counts.shape
    gains = np.ones(counts.shape)
    basis = harmonics = cycle.harmonics[:, :n_bins].copy()
    coefficients, room = np.empty(len(harmonics)), np.zeros((5, n_bins))
    weights, basis_weights, logs, totals, spread = room[0], room[1], room[2], room[3], room[4]
    for j in range(n_series):
        n_values = variance = weight = 0.0
        for b in range(n_bins):
            n_values += counts[b, j]
            variance += squares[b, j]
            weights[b] = max(counts[b, j] - 1, 0.0)  # the fitted mean may have used up one value
            weight += weights[b]
        if not variance or not weight:
            continue
        variance /= n_values
        for b in range(n_bins):
            logs[b] = totals[b] = 0.0
            if weights[b]:
                logs[b] = np.log(squares[b, j] / (counts[b, j] * variance) + (_SILENT / 2) ** 2) / 2
                totals[b] = weights[b] * logs[b] + 0.5  # the logarithm is too low by about 1 / (2 weight)
        if not same_counts(weights, basis_weights):
            basis, basis_weights = orthonormal(harmonics, weights), weights.copy()
        project(basis, totals, coefficients)
        # So many neighbouring values tell as much as one independent value.
        inflation = max(cell_variance[j] / variance, 1.0)
        noise = inflation * (0.5 + n_bins / weight)  # the variance of a bin's logarithm, times its weight
        fewest = 1 + int(n_values / inflation / _VALUES_PER_TERM) // 2 * 2
        combine(basis[: count_terms(coefficients[: len(basis)], fewest, noise)], coefficients, 0, spread)

        mean_square = n_telling = 0.0
        for b in range(n_bins):
            leeway = _LEEWAY * np.sqrt(noise / weights[b]) if weights[b] else 0.0
            spread[b] = np.exp(min(max(spread[b], logs[b] - leeway), logs[b] + leeway))
            if spread[b] > _SILENT:
                mean_square += counts[b, j] * spread[b] ** 2
                n_telling += counts[b, j]
        if n_telling:
            usual = np.sqrt(mean_square / n_telling)
            for b in range(n_bins):
                gains[b, j] = usual / spread[b] if spread[b] > _SILENT else np.nan
    return gains
