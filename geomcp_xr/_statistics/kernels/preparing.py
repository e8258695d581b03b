"""The twins of `_statistics.preparing`."""

import numpy as np

from ..._jit import flat_kernel, kernel
from ..preparing import HELD, STUCK, Axis, Series
from ..series import Sampling
from .loops import bits_of, fill, flat, integer, lines, pack, residuals, size_of, to_bounds, unsigned
from .outliers import without_spikes

_TINY = np.finfo(float).tiny
_STRETCH, _EXPONENT = 128, 0x7FF << 52


@kernel
def _transpose(values: np.ndarray, rows: np.ndarray) -> int:
    """Return the number of gaps. Both sides stay in the cache for a stretch of steps."""
    n_finite = 0
    for first in range(0, rows.shape[1], _STRETCH):
        for j in range(len(rows)):
            own, source = rows[j, first : first + _STRETCH], values[j, first : first + _STRETCH]
            for t in range(len(own)):
                own[t] = source[t]
            for t in range(len(own)):
                n_finite += bits_of(own[t]) & _EXPONENT != _EXPONENT
    return rows.size - n_finite


def as_rows(values: np.ndarray) -> tuple[np.ndarray, bool]:
    rows = np.empty(values.shape)
    return rows, _transpose(values, rows) > 0


@flat_kernel
def _standardised(rows: np.ndarray, places: np.ndarray, numbers: np.ndarray) -> None:
    for j in range(len(rows)):
        row, place = rows[j], places[j % len(places)]
        n = pack(row, place, row) if place[-1] < len(row) else len(row)
        values, unit, largest, n_live, so_far = row[:n], 0, 0, 0, 0.0
        first, near, far = values[0] if n else 0.0, 1, 1
        for t in range(n):
            unit, largest = max(unit, bits_of(abs(values[t] - first))), max(largest, bits_of(abs(values[t])))
            so_far += values[t] - first
        for t in range(n - STUCK - 1):
            has_moved = False
            for lag in range(1, STUCK + 2):
                has_moved |= values[unsigned(t + lag)] != values[t]
            n_live += has_moved
            near += values[unsigned(t + STUCK + 1)] != values[unsigned(t + STUCK)]
            far += values[unsigned(t + STUCK + 1)] != values[t]
        has_moved = n > 1 and values[1] != first
        for t in range(min(STUCK + 1, n)):
            has_moved |= values[t] != first
            near += values[t] != values[max(t - 1, 0)]
            n_live += has_moved
        mean, scale = first + so_far / max(n, 1), 1 / max(size_of(unit), _TINY)
        for t in range(n):
            values[t] = (values[t] - mean) * scale
        fill(row[n:], 0.0)
        numbers[j, 0], numbers[j, 1] = size_of(unit), size_of(largest)
        numbers[j, 2] = min(n_live / max(n, 1), HELD * near / far)


def standardised(rows: np.ndarray, sampling: Sampling) -> tuple[np.ndarray, np.ndarray]:
    _standardised(rows := flat(rows), flat(sampling.places, np.int32), numbers := np.empty((len(rows), 3)))
    return rows, numbers


@flat_kernel
def _detrended(
    rows: np.ndarray,
    places: np.ndarray,
    step_times: np.ndarray,
    runs: np.ndarray,
    trend: bool,
    work: np.ndarray,
    cuts: np.ndarray,
    out: np.ndarray,
) -> None:
    for j in range(len(rows)):
        place = places[j % len(places)]
        pack(step_times, place, work)
        residuals(rows[j], work, cuts[: to_bounds(runs, place, cuts)], trend, out[j])
        fill(out[j, place[-1] :], 0.0)


def detrended(series: Series, axis: Axis) -> Series:
    if not axis.trend:
        return series
    values, places, times = flat(series.values), flat(series.sampling.places, np.int32), flat(axis.times)
    runs, out = flat(axis.runs, np.int64), np.empty(values.shape)
    _detrended(values, places, times, runs, True, np.empty_like(times), np.empty_like(runs), out)
    return series._replace(values=out)


@flat_kernel
def _segment_lines(
    rows: np.ndarray,
    places: np.ndarray,
    step_times: np.ndarray,
    edges: np.ndarray,
    trend: bool,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    for j in range(len(rows)):
        place, plain = places[j % len(places)], work[1]
        without_spikes(rows[j, : place[-1]], integer(1), plain)
        pack(step_times, place, work[0])
        lines(plain, work[0], place, edges[j % len(edges)], trend, out[0, j], out[1, j])


def segment_lines(series: Series, edges: np.ndarray, trend: bool) -> np.ndarray:
    values, places, times = (
        flat(series.values),
        flat(series.sampling.places, np.int32),
        series.sampling.step_times,
    )
    out, work = np.empty((2, len(values), edges.shape[1] - 1)), np.empty((2, len(times)))
    _segment_lines(values, places, flat(times), flat(edges, np.int64), bool(trend), work, out)
    return out
