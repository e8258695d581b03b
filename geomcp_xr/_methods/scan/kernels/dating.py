"""The twin of `dating.gains_of`."""

import numpy as np

from ...._jit import flat_kernel
from ...._statistics.kernels.harmonics import Terms, add_terms, terms_of
from ...._statistics.kernels.loops import dot, fill, flat, log1p, pack, unsigned
from ...._statistics.preparing import Axis, Series
from ...._statistics.season import CycleFit, wave_coefficients
from ..dating import DOF


@flat_kernel
def _gains(
    rows: np.ndarray,
    places: np.ndarray,
    times: np.ndarray,
    edges: np.ndarray,
    harmonics: Terms,
    coefficients: np.ndarray,
    terms: np.ndarray,
    resolutions: np.ndarray,
    quarter: float,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    values, sizes, timings, left, n_segments = work[0], work[1], work[2], work[3], terms.shape[1]
    for j in range(len(rows)):
        place, edge = places[j % len(places)], edges[j % len(edges)]
        for k in range(3):
            fill(work[k], 0.0)
            add_terms(work[k], 1.0, coefficients[k, j], harmonics)
        for t in range(len(times)):
            values[t] = rows[j, unsigned(min(place[t], len(times) - 1))] - values[t]
        for side in range(3):  # under the fit of the segment before, of its own, and of the one after
            misfit = work[4 + side]
            for k in range(n_segments):
                own = terms[j, (k + side - 1) % n_segments]
                level, slope, size, timing = own[0], own[1], own[2], own[3]
                for t in range(unsigned(edge[k]), unsigned(edge[k + 1])):
                    misfit[t] = values[t] - level - slope * times[t] - size * sizes[t] - timing * timings[t]
        n = pack(work[5], place, left)
        variance = dot(left[:n], left) / n + resolutions[j] * resolutions[j]
        moves = (left[1] - left[0]) * (left[1] - left[0])
        for t in range(n - 1):
            move = left[unsigned(t + 1)] - left[t]
            moves += move * move
        factor = (DOF + 1) / 2 / min(max(4 * variance / (moves / n + 1e-300) - 1, 1.0), quarter)
        for side in range(3):
            misfit = work[4 + side]
            for t in range(len(times)):
                misfit[t] = log1p(misfit[t] * misfit[t] / (DOF * variance))
        for side in range(2):
            gains, own, other = out[side, j], work[5], work[4 + 2 * side]
            for t in range(len(times)):
                gains[t] = factor * (own[t] - other[t]) if place[unsigned(t + 1)] > place[t] else 0.0


def gains_of(raw: Series, fit: CycleFit, axis: Axis, edges: np.ndarray) -> np.ndarray:
    assert axis.season is not None
    _gains(
        flat(raw.values),
        flat(raw.sampling.places, np.int32),
        flat(axis.times),
        flat(edges, np.int64),
        terms_of(axis.season),
        flat(wave_coefficients(fit, axis.season)),
        flat(np.dstack([*fit.lines, *fit.segments.swapaxes(0, 1)])),
        flat(raw.resolution[:, 0]),
        np.diff(axis.season.quarters).mean(),
        np.empty((7, len(axis.times))),
        out := np.empty((2, *raw.values.shape)),
    )
    return out
