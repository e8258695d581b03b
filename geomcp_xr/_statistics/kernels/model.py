"""The twins of `_statistics.model`."""

import math

import numpy as np

from ..._jit import flat_kernel, routine
from ..model import LARGEST_SIZE, OVERLAP, Model
from ..outliers import TAILS
from ..preparing import Series
from ..selection import THRESHOLDS, Rules
from ..series import Sampling
from .loops import boolean, dot, fill, flat, line, log1p, pack, to_bounds, total
from .merging import N_ROWS
from .noise import POWERS, STATES, gap_inflation
from .outliers import largest_usual, without_spikes
from .selection import select_noise


@routine
def _to_innovations(
    left: np.ndarray, bounds: np.ndarray, states: np.ndarray, phi: float, theta: float
) -> None:
    for k in range(len(bounds) - 1):
        segment, predicted = left[bounds[k] : bounds[k + 1]], states[k]
        for t in range(len(segment)):
            segment[t], predicted = segment[t] - predicted, theta * predicted + (phi - theta) * segment[t]


@routine
def _tail_dof(raw: np.ndarray, values: np.ndarray, plain: np.ndarray, sigma: float) -> float:
    """Also bring `raw` and `plain` to the unit sigma."""
    cap, second, fourth = largest_usual(raw), 0.0, 0.0
    for t in range(len(raw)):
        size = (min(abs(raw[t]), cap) + abs(values[t] - plain[t])) / sigma
        second, fourth = second + size * size, fourth + size * size * (size * size)
        raw[t], plain[t] = raw[t] / sigma, plain[t] / sigma
    second, fourth = second / len(raw), fourth / len(raw)
    return 1 + TAILS / max(fourth / (second * second + 1e-200) - 3, 0.01)


@routine
def _centre(innovations: np.ndarray, raw: np.ndarray, bounds: np.ndarray) -> tuple[float, float]:
    """Centre the innovations by segment. Return the factor that restores their variance, and their shape."""
    n, before, second, third, fourth = len(raw), 0.0, 0.0, 0.0, 0.0
    for k in range(len(bounds) - 1):
        own, earlier = innovations[bounds[k] : bounds[k + 1]], raw[bounds[k] : bounds[k + 1]]
        mean, raw_mean = total(own) / len(own), total(earlier) / len(own)
        for t in range(len(own)):
            own[t] = e = own[t] - mean
            before += (earlier[t] - raw_mean) * (earlier[t] - raw_mean)
            second, third, fourth = second + e * e, third + e * e * e, fourth + e * e * (e * e)
    second, third, fourth = second / n, third / n, fourth / n
    skewness = third / (second * math.sqrt(second) + 1e-200)
    shape = fourth / (second * second + 1e-200) - 3 + skewness * skewness
    return math.sqrt((before / n + 1e-3) / (second + 1e-3)), shape


@routine
def _space_evenly(values: np.ndarray, times: np.ndarray, bounds: np.ndarray) -> None:
    for k in range(len(bounds) - 1):
        own, when = values[bounds[k] : bounds[k + 1]], times[bounds[k] : bounds[k + 1]]
        slope, usual = line(own, when, boolean(True))[1], (when[-1] - when[0]) / max(len(own) - 1, 1)
        for t in range(len(own)):
            own[t] -= slope * (when[t] - when[0] - usual * t)


@routine
def _autocorrelation(values: np.ndarray) -> float:
    return max(dot(values[1:], values) / (dot(values, values) + 1e-9), 0.0)


@flat_kernel
def _fit_model(
    rows: np.ndarray,
    places: np.ndarray,
    step_times: np.ndarray,
    runs: np.ndarray,
    shared: np.ndarray,
    given: np.ndarray,
    rules: tuple[bool, int, int, float],
    powers: np.ndarray,
    work: np.ndarray,
    segments: np.ndarray,
    table: np.ndarray,
    cuts: np.ndarray,
    out: np.ndarray,
    noises: np.ndarray,
) -> None:
    trend, width, shortest, n_series = rules
    for j in range(len(rows)):
        place, resolution, most_dof = places[j % len(places)], given[0, j], given[2, j]
        n = pack(step_times, place, work[3]) if j == 0 or len(places) > 1 else place[-1]
        times = work[3, :n]
        plain, values, innovations, sizes = out[0, j, :n], out[1, j, :n], out[2, j, :n], out[3, j, :n]
        without_spikes(rows[j, :n], width, plain)
        (fitted_phi, phi, theta, variance, _), chosen, n_bounds = select_noise(
            plain,
            times,
            cuts[-1, : to_bounds(runs, place, cuts[-1])],
            cuts[-2, : to_bounds(shared, place, cuts[-2])],
            (resolution, given[1, j], n_series),
            trend,
            shortest,
            powers,
            work,
            segments,
            table,
            cuts,
        )
        bounds, raw, inflation, sigma = cuts[chosen, :n_bounds], work[0, :n], work[2], math.sqrt(variance)
        if phi > 0:
            _to_innovations(raw, bounds, table[STATES], fitted_phi, theta)
        raw_dof = min(_tail_dof(raw, rows[j], plain, sigma), most_dof)

        has_gaps = gap_inflation(times, phi, theta, inflation)
        for t in range(n):
            square = raw[t] * raw[t] / raw_dof
            square = raw_dof * log1p(square / inflation[t] if has_gaps else square)
            innovations[t] = math.copysign(math.sqrt(square), raw[t])
            values[t] = plain[t] + (innovations[t] - raw[t])
        slow = 0.0
        for t in range(n if phi > 0 else 0):
            values[t], slow = values[t] + slow, phi * slow + (phi - theta) * (innovations[t] - raw[t])
        if trend:
            _space_evenly(values, times, bounds)
        factor, shape = _centre(innovations, raw, bounds)
        for t in range(n):
            values[t], innovations[t] = values[t] * factor, innovations[t] * factor

        later, moves, inflated, least = plain[1:], sizes[1:], inflation[1:], 3 * resolution / sigma
        for t in range(n - 1):
            move = abs(later[t] - plain[t])
            moves[t] = max(move / math.sqrt(inflated[t]) if has_gaps else move, least)
        for k in range(len(bounds) - 1):
            sizes[bounds[k]] = 0.0
        for k in range(len(out)):
            fill(out[k, j, n:], 0.0)
        noises[0, j], noises[1, j], noises[2, j] = phi, theta, raw_dof
        noises[3, j] = min(max(2 * raw_dof - 1, 1 + 3 / max(shape, 0.01)), most_dof)
        noises[4, j] = 2 / (1 - _autocorrelation(raw)) - 1


def fit_model(
    series: Series,
    runs: np.ndarray,
    rules: Rules,
    shared: np.ndarray | None = None,
    most_dof: np.ndarray | float = 1e9,
) -> Model:
    (n_series, n), sampling = series.values.shape, series.sampling
    given, out, noises = np.empty((3, n_series, 1)), np.empty((4, n_series, n)), np.empty((5, n_series))
    given[0], given[1], given[2] = series.resolution, series.live, most_dof
    most_segments = n // rules.shortest + len(runs) + 2 * len(POWERS)
    _fit_model(
        flat(series.values),
        flat(sampling.places, np.int32),
        flat(sampling.step_times),
        flat(runs, np.int64),
        flat(runs if shared is None else shared[0], np.int64),
        given[:, :, 0],
        (bool(rules.trend), 1 + rules.of_sizes, rules.shortest, float(rules.n_series)),
        POWERS,
        np.empty((4, n + 1)),
        np.empty((N_ROWS, n + 1)),
        np.empty((STATES + 3, most_segments)),
        np.empty((len(THRESHOLDS) + 3, n + 1), np.int64),
        out,
        noises,
    )
    return Model(series, rules.trend, *out, *noises[:, :, None])


@flat_kernel
def _size_series(sizes: np.ndarray, places: np.ndarray, out: np.ndarray) -> None:
    for j in range(len(sizes)):
        n = places[j % len(places), -1]
        own, later, apart, so_far, n_moves = out[0, j, :n], out[0, j, 1:], out[1, j, 1:], 0.0, 0
        for t in range(n):
            so_far, n_moves = so_far + sizes[j, t], n_moves + (sizes[j, t] > 0)
        for t in range(n):
            own[t] = sizes[j, t] - so_far / max(n_moves, 1) if sizes[j, t] > 0 else 0.0
        out[1, j, 0], overlap = own[0], min(_autocorrelation(own), OVERLAP)
        for t in range(n - 1):
            apart[t] = later[t] - overlap * own[t]
        for t in range(n):
            own[t] = min(own[t], LARGEST_SIZE)
        for k in range(2):
            fill(out[k, j, n:], 0.0)


def size_series(sizes: np.ndarray, sampling: Sampling) -> tuple[np.ndarray, np.ndarray]:
    _size_series(flat(sizes), flat(sampling.places, np.int32), out := np.empty((2, *sizes.shape)))
    return out[0], out[1]
