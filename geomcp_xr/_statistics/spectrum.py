"""Measuring the noise in bands of frequency, whose errors are all but independent of each other (7)."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dct
from scipy.ndimage import uniform_filter1d

from .series import Segments
from .tuning import TUNING

_BANDS_PER_OCTAVE = 3
# A segment is cut to a length with so many binary digits that are not 0, so that many share one transform.
_DIGITS = 4
# A weight dips if both its neighbours are so many times as large.
_DIP = 4


class Spectrum(NamedTuple):
    """The first two are (series, band), from the slowest band to the fastest."""

    variance: np.ndarray  # of white noise that would have as much power there
    dof: np.ndarray
    n_places: int


@lru_cache(32)
def band_edges(n_places: int) -> np.ndarray:
    """Return the number of each band's first cosine, and then the number of cosines."""
    n = max(n_places, 2)
    return np.unique(np.geomspace(1, n, _BANDS_PER_OCTAVE * n.bit_length() + 1).round().astype(int))


def have_dips(weights: np.ndarray) -> np.ndarray:
    """Tell the series in which single weights are low, as at outliers and bad scenes."""
    inner, beside = weights[:, 1:-1], np.minimum(weights[:, :-2], weights[:, 2:])
    return ((beside > _DIP * inner) & (inner > 0)).any(axis=1)


def for_spectrum(residuals: np.ndarray, weights: np.ndarray, has_dips: np.ndarray) -> np.ndarray:
    """Return residuals in which a low weight scales only its value's distance from the local level.

    If it scaled that level too, slow noise would seem to have spikes, which stairs would then explain.
    """
    if not has_dips.any():
        return residuals
    residuals, weights = residuals.copy(), weights[has_dips]
    roots = np.sqrt(weights)
    terms = np.array([weights > 0, roots, weights, weights * residuals[has_dips]], np.float32)
    count, of_roots, of_weights, total = uniform_filter1d(terms, 2 * TUNING.shortest + 1)
    usual, level = of_roots / count.clip(1e-9), total / of_weights.clip(1e-9)
    residuals[has_dips] += level * (usual / roots.clip(1e-9) - 1) * (weights > 0)
    return residuals


def spectrum_of(
    residuals: np.ndarray, weights: np.ndarray, starts: np.ndarray | None = None, has_lines: bool = False
) -> Spectrum:
    """Take the cosine transform of each series, or of the segments that begin at the marked `starts`.

    A fitted level takes nothing from its segment's cosines, and a line takes the first.
    """
    values, is_live = np.multiply(residuals, np.sqrt(weights), dtype=np.float32), weights > 0
    if starts is None:
        rows, lengths = np.arange(len(values)), np.count_nonzero(is_live, axis=1)
        kept = lengths
    else:
        segments = Segments(starts, len(values))
        rows, lengths = segments.row, segments.sum(is_live)
        dropped = (np.frexp(lengths)[1] - _DIGITS).clip(0)
        kept = lengths >> dropped << dropped
    first, values = lengths.cumsum() - (lengths + kept + 1) // 2, values[is_live]
    edges = band_edges(n_places := residuals.shape[1])
    power, dof = np.zeros((2, len(residuals), len(edges) - 1))
    for length in np.unique(kept[kept > 1 + has_lines]):
        some = np.flatnonzero(kept == length)
        squares = np.square(dct(sliding_window_view(values, length)[first[some]], norm="ortho"), dtype=float)
        cuts = np.ceil(np.r_[(edges[:-1] - 0.5) * length / n_places, length]).astype(int).clip(1 + has_lines)
        bands = np.flatnonzero(counts := np.diff(cuts))
        np.add.at(power, (rows[some, None], bands), np.add.reduceat(squares, cuts[bands], axis=1))
        np.add.at(dof, rows[some], counts)
    return Spectrum(power / dof.clip(1), dof, n_places)
