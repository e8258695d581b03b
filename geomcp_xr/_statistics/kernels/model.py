"""The twins of `_statistics.model`."""

import math

import numpy as np

from ..._jit import flat_kernel, routine
from ..model import LARGEST_SIZE, OVERLAP, Model
from ..outliers import TAILS
from ..preparing import Series
from ..selection import Rules
from ..series import Sampling
from . import merging, noise
from .lanes import WIDTH
from .loops import add, boolean, fill, filtered, flat, line, log1p, pack, to_bounds, total
from .noise import POWERS, autocorrelation, gap_inflation, smoothness
from .outliers import largest_usual, without_spikes
from .selection import FlatRules, select_noise


@routine
def _tail_dof(innovations: np.ndarray, values: np.ndarray, plain: np.ndarray, sigma: float) -> float:
    cap, second, fourth = largest_usual(innovations), 0.0, 0.0
    for t in range(len(innovations)):
        size = (min(abs(innovations[t]), cap) + abs(values[t] - plain[t])) / sigma
        second, fourth = second + size * size, fourth + size * size * (size * size)
    second, fourth = second / len(innovations), fourth / len(innovations)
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


@flat_kernel
def _fit_model(
    rows: np.ndarray,
    places: np.ndarray,
    step_times: np.ndarray,
    runs: np.ndarray,
    shared: np.ndarray,
    given: np.ndarray,
    rules: FlatRules,
    powers: np.ndarray,
    work: np.ndarray,
    segments: np.ndarray,
    table: np.ndarray,
    cuts: np.ndarray,
    out: np.ndarray,
    all_sizes: np.ndarray,
    noises: np.ndarray,
) -> None:
    trend, width = rules[0], rules[1]
    for j in range(len(rows)):
        place, resolution, most_dof = places[j % len(places)], given[0, j], given[2, j]
        n = pack(step_times, place, work[4]) if j == 0 or len(places) > 1 else place[-1]
        times, plain, values, innovations = work[4, :n], out[0, j, :n], out[1, j, :n], out[2, j, :n]
        without_spikes(rows[j, :n], width, plain)
        (phi, theta, variance, _), n_bounds = select_noise(
            plain,
            times,
            cuts[-1, : to_bounds(runs, place, cuts[-1])],
            cuts[-2, : to_bounds(shared, place, cuts[-2])],
            resolution,
            given[1, j],
            rules,
            powers,
            work,
            segments,
            table,
            cuts,
        )
        bounds, raw, inflation, sigma = cuts[0, :n_bounds], work[0, :n], work[2], math.sqrt(variance)
        has_gaps, tempering = gap_inflation(times, phi, theta, inflation), work[1, :n]
        for t in range(n if has_gaps else 0):
            tempering[t] = raw[t] / math.sqrt(inflation[t])
        even = tempering if has_gaps else raw
        raw_dof = min(_tail_dof(even, rows[j], plain, sigma), most_dof)
        for t in range(n):
            square = np.float32(raw_dof) * log1p(even[t] * even[t] / (variance * raw_dof))
            innovations[t] = math.copysign(np.float64(np.sqrt(square)), even[t])  # quicker in float32
        for t in range(n):
            raw[t], plain[t] = raw[t] / sigma, plain[t] / sigma
            tempering[t] = innovations[t] - raw[t]
            values[t] = plain[t] + tempering[t]
        if phi > 0:
            filtered(tempering, phi, 0.0, work[3])
            add(values, phi - theta, work[3])
        if trend:
            _space_evenly(values, times, bounds)
        factor, shape = _centre(innovations, raw, bounds)
        for t in range(n):
            values[t], innovations[t] = values[t] * factor, innovations[t] * factor

        if all_sizes.shape[1]:
            later, moves, inflated, least = plain[1:], all_sizes[j, 1:], inflation[1:], 3 * resolution / sigma
            for t in range(n - 1):
                moves[t] = max(abs(later[t] - plain[t]), least)
            for t in range(n - 1 if has_gaps else 0):
                moves[t] = max(moves[t] / math.sqrt(inflated[t]), least)
            for k in range(len(bounds) - 1):
                all_sizes[j, bounds[k]] = 0.0
            fill(all_sizes[j, n:], 0.0)
        for k in range(len(out)):
            fill(out[k, j, n:], 0.0)
        noises[0, j], noises[1, j], noises[2, j] = phi, theta, raw_dof
        noises[3, j] = min(max(2 * raw_dof - 1, 1 + 3 / max(shape, 0.01)), most_dof)
        noises[4, j] = smoothness(raw) if trend else 1.0


def fit_model(
    series: Series,
    runs: np.ndarray,
    rules: Rules,
    shared: np.ndarray | None = None,
    most_dof: np.ndarray | float = 1e9,
) -> Model:
    (n_series, n), sampling = series.values.shape, series.sampling
    given, out, noises = np.empty((3, n_series, 1)), np.empty((3, n_series, n)), np.empty((5, n_series))
    given[0], given[1], given[2] = series.resolution, series.live, most_dof
    sizes = np.empty((n_series, 0 if rules.of_sizes else n))
    _fit_model(
        flat(series.values),
        flat(sampling.places, np.int32),
        flat(sampling.step_times),
        flat(runs, np.int64),
        flat(runs if shared is None else shared[0], np.int64),
        given[:, :, 0],
        (bool(rules.trend), 1 + rules.of_sizes, rules.shortest, rules.n_thetas, rules.burdens, rules.margin),
        POWERS,
        np.empty((6, n + 1)),
        np.empty((merging.N_ROWS, n + 2 * WIDTH)),
        np.empty((noise.N_ROWS, n // rules.shortest + len(runs) + 2 * WIDTH)),
        np.empty((6, n + 1), np.int64),
        out,
        sizes,
        noises,
    )
    return Model(series, rules.trend, out[0], out[1], out[2], sizes, *noises[:, :, None])


@flat_kernel
def _size_series(sizes: np.ndarray, places: np.ndarray, out: np.ndarray) -> None:
    for j in range(len(sizes)):
        n = places[j % len(places), -1]
        own, later, apart, so_far, n_moves = out[0, j, :n], out[0, j, 1:], out[1, j, 1:], 0.0, 0
        for t in range(n):
            so_far, n_moves = so_far + sizes[j, t], n_moves + (sizes[j, t] > 0)
        for t in range(n):
            own[t] = sizes[j, t] - so_far / max(n_moves, 1) if sizes[j, t] > 0 else 0.0
        out[1, j, 0], overlap = own[0], min(autocorrelation(own), OVERLAP)
        for t in range(n - 1):
            apart[t] = later[t] - overlap * own[t]
        for t in range(n):
            own[t] = min(own[t], LARGEST_SIZE)
        for k in range(2):
            fill(out[k, j, n:], 0.0)


def size_series(sizes: np.ndarray, sampling: Sampling) -> tuple[np.ndarray, np.ndarray]:
    _size_series(flat(sizes), flat(sampling.places, np.int32), out := np.empty((2, *sizes.shape)))
    return out[0], out[1]
