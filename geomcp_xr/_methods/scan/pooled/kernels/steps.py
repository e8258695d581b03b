"""The twins of the sums by step."""

import math

import numpy as np

from ....._jit import flat_kernel, routine
from ....._statistics.kernels.loops import add, flat, lines, pack, unsigned
from ....._statistics.model import Model
from ..adding import LARGEST_MOVE
from ..sums import StepSums


@routine
def _add_at_steps(out: np.ndarray, weight: float, values: np.ndarray, place: np.ndarray) -> None:
    if place[-1] == len(out):
        add(out, weight, values)
        return
    later = place[1:]
    for t in range(len(out)):
        out[t] += weight * values[unsigned(place[t])] if later[t] > place[t] else 0.0


@flat_kernel
def _add_steps(
    innovations: np.ndarray,
    rows: np.ndarray,
    places: np.ndarray,
    step_times: np.ndarray,
    edges: np.ndarray,
    trend: bool,
    weights: np.ndarray,
    work: np.ndarray,
    own_lines: np.ndarray,
    steps: np.ndarray,
    all_lines: np.ndarray,
) -> None:
    for j in range(len(rows)):
        place = places[j % len(places)]
        n = pack(step_times, place, work[0]) if j == 0 or len(places) > 1 else place[-1]
        times, values, energy, squares = work[0], work[1], work[2], 0.0
        for t in range(n):
            values[t], energy[t] = rows[j, t], innovations[j, t] * innovations[j, t]
        lines(values, times, place, edges, trend, own_lines[0], own_lines[1])
        for k in range(len(edges) - 1):
            own, when = values[place[edges[k]] : place[edges[k + 1]]], times[place[edges[k]] :]
            level, slope = own_lines[0, k], own_lines[1, k]
            for t in range(len(own)):
                own[t] = residual = own[t] - level - (slope * when[t] if trend else 0.0)
                squares += residual * residual
        scaled = weights[j] / max(math.sqrt(squares / n), 1.0)
        _add_at_steps(steps[0], weights[j], energy, place)
        _add_at_steps(steps[1], scaled, values, place)
        for k in range(2):
            add(all_lines[k], scaled, own_lines[k])


def add_steps(sums: StepSums, model: Model, weights: np.ndarray, edges: np.ndarray) -> None:
    places, times = flat(model.series.sampling.places, np.int32), flat(model.series.sampling.step_times)
    arguments = flat(model.plain), places, times, flat(edges[0], np.int64), bool(model.trend), flat(weights)
    work = np.empty((3, len(times))), np.empty_like(sums.lines)
    _add_steps(flat(model.innovations), *arguments, *work, sums.steps, sums.lines)


@flat_kernel
def _add_moves(
    rows: np.ndarray, places: np.ndarray, weights: np.ndarray, work: np.ndarray, sums: np.ndarray
) -> None:
    for j in range(len(rows)):
        place, values, later, moves, energy = places[j % len(places)], rows[j], rows[j, 1:], work[0], work[1]
        n, own, squares = place[-1], moves[1:], (values[1] - values[0]) * (values[1] - values[0])
        for t in range(n - 1):
            own[t] = move = later[t] - values[t]
            squares += move * move
        moves[0], unit = -own[0], math.sqrt(squares / n + 1e-50)
        for t in range(n):
            moves[t] = move = min(max(moves[t] / unit, -LARGEST_MOVE), LARGEST_MOVE)
            energy[t] = move * move
        _add_at_steps(sums[0], weights[j], moves, place)
        _add_at_steps(sums[1], weights[j] * weights[j], energy, place)


def add_moves(sums: np.ndarray, model: Model, weights: np.ndarray) -> None:
    places = flat(model.series.sampling.places, np.int32)
    _add_moves(flat(model.plain), places, flat(weights), np.empty_like(sums), sums)
