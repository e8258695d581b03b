"""Compiled twins of `sweeps`. The loops come in two forms, for steps or for series that are contiguous."""

import numpy as np

from ...._engine import contiguous_rows, quiet_copy
from ...._jit import kernel, subroutine, summing_kernel

# So many series, or steps, keep their running values in the processor's cache.
_SERIES_TILE = 4096
_STEP_TILE = 512


@kernel
def _row(values: np.ndarray, i: int) -> np.ndarray:
    """Return a row as a view that is known to be contiguous, without which no loop over it vectorises."""
    return np.ascontiguousarray(values[i])


@subroutine
def _deviation(value: float, origin: float) -> tuple[float, float]:
    """Return 1 and a value's distance from an origin, or two zeros for a missing value."""
    return (1.0, value - origin) if value == value else (0.0, 0.0)


@subroutine
def _widened(low: float, high: float, value: float) -> tuple[float, float]:
    """Return a range that takes in a value, unless that is NaN."""
    return value if value < low else low, value if value > high else high


@summing_kernel
def _moments_by_step(
    values: np.ndarray, first_step: int, low: np.ndarray, moments: np.ndarray
) -> tuple[float, float]:
    """Return the least and the greatest value, NaN aside, which saves screening a sweep of its own."""
    n_steps = len(values)
    blank = np.full(_SERIES_TILE, np.nan, values.dtype)
    floors, ceilings = np.full(len(low), np.inf, values.dtype), np.full(len(low), -np.inf, values.dtype)
    for first in range(0, values.shape[1], _SERIES_TILE):
        tile = slice(first, first + _SERIES_TILE)
        origin, count, total, squares = moments[0, tile], moments[1, tile], moments[2, tile], moments[3, tile]
        positions, floor, ceiling = moments[4, tile], floors[tile], ceilings[tile]
        # Four steps at once, since loading and storing the sums costs more than adding to them.
        for step in range(0, n_steps, 4):
            row0 = _row(values, step)[tile]
            row1 = _row(values, step + 1)[tile] if step + 1 < n_steps else blank
            row2 = _row(values, step + 2)[tile] if step + 2 < n_steps else blank
            row3 = _row(values, step + 3)[tile] if step + 3 < n_steps else blank
            for j in range(len(origin)):
                least, most = _widened(floor[j], ceiling[j], row0[j])
                least, most = _widened(least, most, row1[j])
                least, most = _widened(least, most, row2[j])
                floor[j], ceiling[j] = least, most = _widened(least, most, row3[j])
                seen, zero = count[j], origin[j]
                origin[j] = zero = zero if seen else least
                (n0, d0), (n1, d1) = _deviation(row0[j], zero), _deviation(row1[j], zero)
                (n2, d2), (n3, d3) = _deviation(row2[j], zero), _deviation(row3[j], zero)
                added = n0 + n1 + n2 + n3
                count[j] = seen + added
                positions[j] += added * (first_step + step) + n1 + 2 * n2 + 3 * n3
                total[j] += d0 + d1 + d2 + d3
                squares[j] += d0 * d0 + d1 * d1 + d2 * d2 + d3 * d3
    for j in range(len(low)):
        if moments[1, j]:
            low[j] = low[j] if low[j] < floors[j] else floors[j]
        else:
            moments[0, j] = np.nan
    return floors.min(), ceilings.max()


@summing_kernel
def _moments_by_series(values: np.ndarray, first_step: int, low: np.ndarray, moments: np.ndarray) -> None:
    """The minima must include these values: along a row NumPy finds them faster than numba."""
    for j in range(len(values)):
        origin = moments[0, j] if moments[1, j] else low[j]
        count = total = squares = 0.0
        row = _row(values, j)
        for step in range(len(row)):
            seen, deviation = _deviation(row[step], origin)
            count += seen
            total += deviation
            squares += deviation * deviation
        moments[0, j] = origin
        moments[1, j] += count
        moments[2, j] += total
        moments[3, j] += squares
        positions = len(row) * (len(row) - 1) // 2
        if 0 < count < len(row):
            for step in range(len(row)):
                positions -= step if row[step] != row[step] else 0
        moments[4, j] += count * first_step + positions if count else 0.0


def add_moments(
    values: np.ndarray, first_step: int, low: np.ndarray, moments: np.ndarray
) -> tuple[float, float] | None:
    rows, by_step = contiguous_rows(values)
    if by_step:
        before = moments[1].sum()
        span = _moments_by_step(rows, first_step, low, moments)
        return span if moments[1].sum() - before == values.size else None
    least = rows.min(axis=1)
    gappy = np.isnan(least)
    least[gappy] = np.fmin.reduce(quiet_copy(rows[gappy], rows.dtype), axis=1)
    np.fmin(low, least, out=low)
    _moments_by_series(rows, first_step, low, moments)
    return None


@subroutine
def _absorb(geometry: np.ndarray, step: int, norm: float, along: float, across: float) -> None:
    before = geometry[0, step]
    share = norm / (before + norm) if norm else 0.0
    gap = along - geometry[1, step]
    geometry[0, step] += norm
    geometry[1, step] += gap * share
    geometry[2, step] += across + gap * gap * before * share


@subroutine
def _absorb_sums(
    geometry: np.ndarray, step: int, guess: float, norm: float, dot: float, squares: float
) -> None:
    correction = dot / norm if norm else 0.0
    _absorb(geometry, step, norm, guess + correction, squares - dot * correction)


@kernel
def pool_geometry(geometry: np.ndarray, other: np.ndarray, first_step: int) -> None:
    for step in range(other.shape[1]):
        _absorb(geometry, first_step + step, other[0, step], other[1, step], other[2, step])


@subroutine
def _guess(value: float, scaling: np.ndarray, heaviest: int) -> float:
    guess = (value - scaling[0, heaviest]) * scaling[1, heaviest] / scaling[2, heaviest]
    return guess if np.isfinite(guess) else 0.0


@summing_kernel
def _geometry_by_step(values: np.ndarray, scaling: np.ndarray, heaviest: int, geometry: np.ndarray) -> None:
    for first in range(0, values.shape[1], _SERIES_TILE):
        tile = slice(first, first + _SERIES_TILE)
        low, gain, direction = scaling[0, tile], scaling[1, tile], scaling[2, tile]
        for step in range(len(values)):
            row = _row(values, step)[tile]
            guess = _guess(values[step, heaviest], scaling, heaviest)
            norm = dot = squares = 0.0
            for j in range(len(row)):
                rest = (row[j] - low[j]) * gain[j] - guess * direction[j]
                seen = rest == rest
                rest = rest if seen else 0.0
                b = direction[j] if seen else 0.0
                norm += b * b
                dot += rest * b
                squares += rest * rest
            _absorb_sums(geometry, step, guess, norm, dot, squares)


@summing_kernel
def _geometry_by_series(values: np.ndarray, scaling: np.ndarray, heaviest: int, geometry: np.ndarray) -> None:
    guess = np.empty(_STEP_TILE)
    norm = np.empty(_STEP_TILE)
    dot = np.empty(_STEP_TILE)
    squares = np.empty(_STEP_TILE)
    for first in range(0, values.shape[1], _STEP_TILE):
        width = min(_STEP_TILE, values.shape[1] - first)
        for i in range(width):
            guess[i] = _guess(values[heaviest, first + i], scaling, heaviest)
            norm[i] = dot[i] = squares[i] = 0.0
        for j in range(len(values)):
            row = _row(values, j)[first : first + _STEP_TILE]
            low, gain, direction = scaling[0, j], scaling[1, j], scaling[2, j]
            for i in range(len(row)):
                rest = (row[i] - low) * gain - guess[i] * direction
                seen = rest == rest
                rest = rest if seen else 0.0
                b = direction if seen else 0.0
                norm[i] += b * b
                dot[i] += rest * b
                squares[i] += rest * rest
        for i in range(width):
            _absorb_sums(geometry, first + i, guess[i], norm[i], dot[i], squares[i])


def add_geometry(values: np.ndarray, scaling: np.ndarray, heaviest: int, geometry: np.ndarray) -> None:
    rows, by_step = contiguous_rows(values)
    (_geometry_by_step if by_step else _geometry_by_series)(rows, scaling, heaviest, geometry)


@subroutine
def _add_series(
    absent: np.ndarray, step: int | np.intp, terms: np.ndarray, k: int | np.intp, column: int
) -> None:
    for term in range(terms.shape[1] - 1):
        absent[step, term] += terms[k, term]
    absent[step, column] += terms[k, -1]


@kernel
def _add_absent(
    values: np.ndarray,
    by_step: bool,
    series: np.ndarray,
    terms: np.ndarray,
    columns: np.ndarray,
    absent: np.ndarray,
) -> None:
    # Gaps are listed before they are added, since a branch on each value would often be mispredicted.
    gaps = np.empty(values.shape[1] + 1, np.uintp)
    for outer in range(len(values) if by_step else len(series)):
        row, n_gaps = _row(values, outer if by_step else series[outer]), 0
        for inner in range(len(series) if by_step else len(row)):
            gaps[n_gaps] = inner
            n_gaps += np.isnan(row[series[inner] if by_step else inner])
        for gap in gaps[:n_gaps]:
            step, k = (outer, np.intp(gap)) if by_step else (np.intp(gap), outer)
            _add_series(absent, step, terms, k, columns[k])


def sum_absent(values: np.ndarray, series: np.ndarray, terms: np.ndarray, group: np.ndarray) -> np.ndarray:
    absent = np.zeros((len(values), terms.shape[1] + group.max()))
    _add_absent(*contiguous_rows(values), series, terms, terms.shape[1] - 1 + group, absent)
    return absent


@summing_kernel
def remove_slopes(values: np.ndarray, times: np.ndarray) -> None:
    n_series, times = values.shape[1], times - times.mean()
    origin = np.zeros(n_series)
    for j in range(n_series):
        for step in range(len(values)):
            if values[step, j] == values[step, j]:
                origin[j] = values[step, j]
                break
    count, when, spread = np.zeros(n_series), np.zeros(n_series), np.zeros(n_series)
    total, slope = np.zeros(n_series), np.zeros(n_series)
    for step in range(len(values)):
        row, time = values[step], times[step]
        for j in range(n_series):
            seen, deviation = _deviation(row[j], origin[j])
            count[j] += seen
            when[j] += seen * time
            spread[j] += seen * (time * time)
            total[j] += deviation
            slope[j] += deviation * time
    for j in range(n_series):
        when[j] /= count[j]
        own_spread = spread[j] - count[j] * when[j] ** 2
        is_line = count[j] > 2 and own_spread > 1e-14 * spread[j]
        slope[j] = (slope[j] - total[j] * when[j]) / own_spread if is_line else 0.0
    for step in range(len(values)):
        row, time = values[step], times[step]
        for j in range(n_series):
            row[j] -= slope[j] * (time - when[j])


@subroutine
def _nearest_deviation(ordered: np.ndarray, centre: float, rank: int) -> float:
    """Return the rank-th smallest distance from a centre, counting from 0, among sorted values."""
    # The rank + 1 nearest values are neighbours: find where their window starts.
    low, high = 0, len(ordered) - rank - 1
    while low < high:
        middle = (low + high) // 2
        if centre - ordered[middle] > ordered[middle + rank + 1] - centre:
            low = middle + 1
        else:
            high = middle
    return max(centre - ordered[low], ordered[low + rank] - centre)


@kernel
def median_deviations(ordered: np.ndarray, counts: np.ndarray) -> np.ndarray:
    deviations = np.zeros(len(ordered))
    for j in range(len(ordered)):
        count = int(counts[j])
        if count:
            row, lower, upper = ordered[j, :count], (count - 1) // 2, count // 2
            centre = (np.float64(row[lower]) + np.float64(row[upper])) / 2
            deviations[j] = (
                _nearest_deviation(row, centre, lower) + _nearest_deviation(row, centre, upper)
            ) / 2
    return deviations
