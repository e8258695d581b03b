"""Which of a map's dated cells may be believed (25).

Far in the tail, p-values depend on the noise more than one series can tell. So the search also runs on
*surrogates*, which have the cells' noise and no change, and shows how often noise is so strong.
"""

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from ..._statistics.baseline import Baseline
from ..._statistics.preparing import Axis
from ..._statistics.series import Sampling, at

# The surrogates show what slow noise can do. So a cell need not allow for all of it, and its prior favours
# a short memory by so much. With far more, cells outdo their surrogates, whose spectra are smoothed.
BREVITY = 6.0
# So many cells get a surrogate, or this share of a larger map.
_N_SURROGATES, _LEAST_SHARE = 4096, 0.05
# The tail is carried on from so many of the strongest surrogates, and from the second number of notional ones
# that follow the p-values.
_N_STRONGEST, _N_NOTIONAL = 24, 2
# A spectrum is averaged over so many frequencies.
_SMOOTHED = 9
# Strengths are counted in these bins.
_EDGES = np.r_[-np.inf, np.geomspace(0.5, 1e4, 1000), np.inf]


def _lots(numbers: np.ndarray) -> np.ndarray:
    """Return what each number draws, between 0 and 1. So a cell draws the same under any chunks."""
    return pd.util.hash_array(numbers.ravel().astype(np.uint64)).reshape(numbers.shape) / 2.0**64


def share_with_surrogates(n_cells: int) -> float:
    return float(np.clip(_N_SURROGATES / n_cells, _LEAST_SHARE, 1))


def have_surrogates(cells: np.ndarray, share: float) -> np.ndarray:
    return _lots(cells + 1) < share


def surrogates_of(values: np.ndarray, residuals: np.ndarray, cells: np.ndarray, axis: Axis) -> np.ndarray:
    """Return (step, series) with the values' line, cycle and gaps, and these residuals in a new order.

    That order is drawn so that they keep their spectrum, but for its chance wiggles. The bands of a cell draw
    alike, and so keep their correlations.
    """
    sampling, n_places = Sampling.of(np.isfinite(residuals.T), axis.times), 2 * len(values)
    residuals, n = sampling.pack(residuals.T), sampling.n_values.clip(1)
    # Mirrored at its ends, a series has no jump where the transform joins them.
    mirrored = at(residuals, (n - 0.5 - np.abs(np.arange(n_places) % (2 * n) - n + 0.5)).astype(int))
    power = uniform_filter1d(np.abs(np.fft.rfft(mirrored)[:, 1:]) ** 2, _SMOOTHED, axis=1).clip(0)
    draws = _lots((cells[:, None] + 1) * n_places + np.arange(n_places)).reshape(len(cells), 2, -1)
    waves = np.sqrt(-power * np.log(draws[:, 0])) * np.exp(2j * np.pi * draws[:, 1])
    drawn = np.fft.irfft(np.c_[0 * waves[:, 0], waves])[:, : len(values)]
    ranks = np.where(sampling.seen, drawn, np.inf).argsort(axis=1).argsort(axis=1)
    reordered = at(np.sort(np.where(sampling.seen, residuals, np.inf)), ranks)
    fit = Baseline(axis, np.float64).fit(values)
    return values - fit.unit * fit.residuals + sampling.unpack(reordered).T


def least_strength(counts: np.ndarray, false_discovery: float) -> float:
    """Return the lowest at which few enough cells are false, from (cells and surrogates, bin) counts."""
    (n_cells, n_surrogates), edges = counts.sum(axis=1), _EDGES[1:-1]
    cells, surrogates = counts[:, ::-1].cumsum(axis=1)[:, -2::-1]
    # Pareto's tail, averaged over the error of its index.
    start = max(int((surrogates <= _N_STRONGEST).argmax()), edges.searchsorted(3.0))
    excess = np.log(edges / edges[start]).clip(0)
    total = (
        counts[1, 1:] @ (excess + excess[-1] / len(edges) / 2 * (edges >= edges[start]))
        + _N_NOTIONAL / edges[start]
    )
    tail = (surrogates[start] + 1) * (1 + excess / total) ** -(surrogates[start] + _N_NOTIONAL)
    of_noise = np.where(excess > 0, tail, surrogates + 1) / (n_surrogates + 1)
    are_few = n_cells * np.maximum(of_noise, -np.expm1(-np.exp(-edges))) <= false_discovery * cells.clip(1)
    return float(edges[are_few.argmax()]) if are_few.any() else float(edges[-1])


def counts_by_strength(strengths: np.ndarray) -> np.ndarray:
    """Return (row, bin) the histograms of (row, cells...), in which NaN is no cell."""
    return np.array([np.histogram(row[row == row], _EDGES)[0] for row in strengths])
