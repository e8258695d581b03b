"""The loops that touch every value. Each comes in two forms, for steps or for series that are contiguous.

With z = (y - low) * gain and a direction b, the geometry of a step is held as three numbers: the squared
length of b, z's coefficient along b, and z's squared distance from that line. Unlike the plain sums of z
and z², these keep their digits where the series are nearly equal, and they still add over series.
"""

import numpy as np

from .._jit import kernel, subroutine, summing_kernel

# So many series, or steps, keep their running values in the first-level cache.
_TILE = 512


@summing_kernel
def moments_by_step(values: np.ndarray, low: np.ndarray, moments: np.ndarray) -> None:
    """Add to each series' count, sum and sum of squares about an origin, the rows of `moments`."""
    for first in range(0, values.shape[1], _TILE):
        tile = slice(first, first + _TILE)
        origin, count, total, squares = moments[0, tile], moments[1, tile], moments[2, tile], moments[3, tile]
        lowest = low[tile]
        for j in range(len(origin)):
            origin[j] = origin[j] if count[j] else lowest[j]
        for step in range(len(values)):
            row = values[step, tile]
            for j in range(len(row)):
                seen = row[j] == row[j]
                deviation = row[j] - origin[j] if seen else 0.0
                count[j] += 1.0 if seen else 0.0
                total[j] += deviation
                squares[j] += deviation * deviation


@summing_kernel
def moments_by_series(values: np.ndarray, low: np.ndarray, moments: np.ndarray) -> None:
    for j in range(len(values)):
        origin = moments[0, j] if moments[1, j] else low[j]
        count = total = squares = 0.0
        row = values[j]
        for step in range(len(row)):
            seen = row[step] == row[step]
            deviation = row[step] - origin if seen else 0.0
            count += 1.0 if seen else 0.0
            total += deviation
            squares += deviation * deviation
        moments[0, j] = origin
        moments[1, j] += count
        moments[2, j] += total
        moments[3, j] += squares


@subroutine
def _absorb(geometry: np.ndarray, step: int, norm: float, along: float, across: float) -> None:
    """Pool one step's geometry with that of more series, as Chan, Golub and LeVeque pool variances."""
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
def _guess(value: float, frame: np.ndarray, pilot: int) -> float:
    """Guess a step's coefficient from one series. Sums taken about the guess lose nothing to cancellation."""
    guess = (value - frame[0, pilot]) * frame[1, pilot] / frame[2, pilot]
    return guess if np.isfinite(guess) else 0.0


@summing_kernel
def geometry_by_step(values: np.ndarray, frame: np.ndarray, pilot: int, geometry: np.ndarray) -> None:
    """Add series to `geometry`. The rows of `frame` are their low, gain and direction."""
    for first in range(0, values.shape[1], 2 * _TILE):
        tile = slice(first, first + 2 * _TILE)
        low, gain, direction = frame[0, tile], frame[1, tile], frame[2, tile]
        for step in range(len(values)):
            row = values[step, tile]
            guess = _guess(values[step, pilot], frame, pilot)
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
def geometry_by_series(values: np.ndarray, frame: np.ndarray, pilot: int, geometry: np.ndarray) -> None:
    guess, norm, dot, squares = np.empty(_TILE), np.empty(_TILE), np.empty(_TILE), np.empty(_TILE)
    for first in range(0, values.shape[1], _TILE):
        width = min(_TILE, values.shape[1] - first)
        for i in range(width):
            guess[i] = _guess(values[pilot, first + i], frame, pilot)
            norm[i] = dot[i] = squares[i] = 0.0
        for j in range(len(values)):
            row = values[j, first : first + _TILE]
            low, gain, direction = frame[0, j], frame[1, j], frame[2, j]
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


@kernel
def add_absent(values: np.ndarray, by_step: bool, terms: np.ndarray, absent: np.ndarray) -> None:
    """Add to each step's row of `absent` the rows of `terms` of the series that it lacks."""
    for outer in range(values.shape[0]):
        for inner in range(values.shape[1]):
            if values[outer, inner] != values[outer, inner]:
                step, j = (outer, inner) if by_step else (inner, outer)
                for k in range(4):
                    absent[step, k] += terms[j, k]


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
    """Return the exact median absolute deviation of each sorted row, whose first `counts` values are real."""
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
