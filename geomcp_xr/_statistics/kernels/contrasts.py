"""The twin of `_statistics.contrasts`."""

import numpy as np

from ..._jit import flat_kernel, formula, routine
from ..contrasts import BATCH, BEND_PRICE, FEWEST, NOTABLE, Contrasts
from ..gls import local_noise
from ..model import Model
from .lanes import WIDTH, aligned, lane
from .loops import flat, integer, log1p, unsigned
from .marks import (
    BEND,
    BOTH,
    ONES,
    PLACE,
    STEP,
    TWOS,
    Columns,
    Noise,
    contrast,
    copy_marks,
    fewest_of,
    has_bends,
    lengths_of,
    tabulate,
)

# A series' table, the places of some marks, the marks, and what is found.
Work = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def flat_model(model: Model) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, bool]:
    terms = model.phi, model.theta, model.dof, model.smoothness, model.raw_dof
    noises = np.concatenate(terms, axis=1)
    places = flat(model.series.sampling.places, np.int32)
    return flat(model.values), flat(model.innovations), noises, places, bool(model.trend)


@formula
def noise_in(noises: np.ndarray, j: int) -> Noise:
    reach = np.float64(integer(40 / (1 - noises[j, 1]))) if noises[j, 1] > 0 else 1.0
    return noises[j, 0], noises[j, 1], noises[j, 2], noises[j, 3], noises[j, 4], reach


def work_for(n_steps: int) -> Work:
    return np.empty((7, n_steps + 1)), np.empty(2 * BATCH, np.int32), aligned(5, 4 * BATCH), aligned(5, BATCH)


@routine
def judge(
    table: np.ndarray,
    marks: np.ndarray,
    columns: Columns,
    i: int,
    noise: Noise,
    trend: bool,
    found: np.ndarray,
) -> tuple[float, float, float]:
    """Return the tempered squares of a window's step and bend, and its variance."""
    step, bend, both = abs(found[STEP, i]), 0.0, 0.0
    if has_bends(columns, trend):
        bend, both = abs(found[BEND, i]), found[BOTH, i]
    if max(max(step, bend), both - BEND_PRICE) <= NOTABLE:
        return max(step, both - BEND_PRICE), bend, 1.0
    ones, twos = table[ONES], table[TWOS]
    start, first = unsigned(marks[PLACE, columns[0] + i]), unsigned(marks[PLACE, columns[1] + i])
    last, stop = unsigned(marks[PLACE, columns[2] + i]), unsigned(marks[PLACE, columns[3] + i])
    inner = float(last - first), ones[last] - ones[first], twos[last] - twos[first]
    outer = stop - start - inner[0], ones[stop] - ones[start] - inner[1], twos[stop] - twos[start] - inner[2]
    variance, dof = local_noise(inner, outer, noise[2], noise[4])
    step = max(step, both - BEND_PRICE * variance)
    if step > NOTABLE:
        step = dof * log1p(step / (variance * dof))
    if bend > NOTABLE:
        bend = dof * log1p(bend / (variance * dof))
    return step, bend, variance


@routine
def contrast_listed(
    place: np.ndarray, windows: np.ndarray, chosen: np.ndarray, noise: Noise, trend: bool, work: Work
) -> Columns:
    """Fill what is found for a batch of windows of one shape, and return their columns."""
    (table, places, marks, found), count = work, len(chosen)
    is_bump, width = windows[2, chosen[0]] < windows[3, chosen[0]], (count + WIDTH - 1) // WIDTH * WIDTH
    for k in range(3 + is_bump):
        for i in range(width):
            places[i] = place[unsigned(windows[k, unsigned(chosen[unsigned(min(i, count - 1))])])]
        copy_marks(table, places[:width], noise, trend, marks, k * width)
    columns = integer(0), width, 2 * width, (2 + is_bump) * width
    contrast(table, marks, columns, count, integer(0), noise, trend, found)
    return columns


@flat_kernel
def _contrasts(
    values: np.ndarray,
    innovations: np.ndarray,
    noises: np.ndarray,
    places: np.ndarray,
    trend: bool,
    windows: np.ndarray,
    order: np.ndarray,
    groups: np.ndarray,
    work: Work,
    out: np.ndarray,
) -> None:
    table, _, marks, found = work
    for j in range(len(values)):
        place, noise = places[j % len(places)], noise_in(noises, j)
        if groups[2 * j] < groups[2 * j + 2]:
            tabulate(values[j, : place[-1]], innovations[j], noise, trend, table)
        for group in range(2 * j, 2 * j + 2):
            for low in range(groups[group], groups[group + 1], BATCH):
                chosen = order[low : min(low + BATCH, groups[group + 1])]
                columns = contrast_listed(place, windows, chosen, noise, trend, work)
                for i in range(len(chosen)):
                    w = chosen[i]
                    for k in range(3):
                        out[k, w] = found[k, i] if k == STEP or has_bends(columns, trend) else 0.0
                    out[3, w], out[4, w], out[5, w] = judge(table, marks, columns, i, noise, trend, found)
                    out[6, w] = lane(fewest_of(lengths_of(marks, columns, i), columns), 0)


def contrasts(model: Model, series: np.ndarray, windows: np.ndarray) -> Contrasts:
    is_bump, n_shapes, out = windows[2] < windows[3], 1 + model.trend, np.empty((7, len(series)))
    order = (group := 2 * series + is_bump).argsort(kind="stable")
    groups = group[order].searchsorted(np.arange(2 * len(model.values) + 1))
    _contrasts(
        *flat_model(model), flat(windows, np.int64), order, groups, work_for(model.values.shape[1]), out
    )
    speaks = np.array([out[6] >= FEWEST[0], (out[6] >= FEWEST[1]) & ~is_bump][:n_shapes])
    return Contrasts(speaks, out[:n_shapes], out[3 : 3 + n_shapes], out[2], out[5])
