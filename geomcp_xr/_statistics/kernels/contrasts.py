"""The twin of `_statistics.contrasts`.

A series' running sums are tabulated, and copied side by side for the marks of many windows. One loop then
serves listed windows, whose four marks lie in four stretches of columns, and a grid's, whose marks overlap.
"""

import numpy as np

from ..._jit import flat_kernel, formula, routine
from .. import gls as formulas
from ..contrasts import BATCH, BEND_PRICE, FEWEST, NOTABLE, Contrasts
from ..gls import gls, local_noise
from ..model import Model
from .lanes import WIDTH, Lanes, aligned, greatest, load, spread, store, take
from .loops import boolean, copy, filtered, flat, integer, log1p, unsigned

for _function in vars(formulas).values():
    if getattr(_function, "__module__", None) == formulas.__name__ and _function is not formulas.larger:
        formula(_function)

# The rows of a series' table. Marks have the first four, and their places.
TOTAL, _MOMENT, _AHEAD, _PREDICTED, _ONES, _TWOS, _POWER = range(7)
PLACE = _PREDICTED + 1
# The rows of what is found. `TOP` is the greatest of the three squares.
STEP, BEND, BOTH, TOP, FEWEST_VALUES = range(5)
# A model's phi, theta, dof, smoothness and raw_dof, and the power of theta that is lost in rounding.
Noise = tuple[float, float, float, float, float, float]
Columns = tuple[int, int, int, int]


def flat_model(model: Model) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, bool]:
    terms = model.phi, model.theta, model.dof, model.smoothness, model.raw_dof
    noises = np.concatenate(terms, axis=1)
    places = flat(model.series.sampling.places, np.int32)
    return flat(model.values), flat(model.innovations), noises, places, bool(model.trend)


@formula
def noise_in(noises: np.ndarray, j: int) -> Noise:
    reach = np.float64(integer(40 / (1 - noises[j, 1]))) if noises[j, 1] > 0 else 1.0
    return noises[j, 0], noises[j, 1], noises[j, 2], noises[j, 3], noises[j, 4], reach


def work_for(n_steps: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return room for a series' table, for the marks, and for what is found."""
    return np.empty((7, n_steps + 1)), aligned(5, 4 * BATCH), aligned(5, BATCH)


@routine
def tabulate(
    values: np.ndarray, innovations: np.ndarray, noise: Noise, trend: bool, table: np.ndarray
) -> None:
    phi, theta, n, room = noise[0], noise[1], len(values), table[_AHEAD][: len(values)]
    filtered(innovations[:n], 1.0, 0.0, table[_ONES])
    for t in range(n):
        room[t] = innovations[t] * innovations[t]
    filtered(room, 1.0, 0.0, table[_TWOS])
    if phi == 0 and not trend:
        filtered(values, 1.0, 0.0, table[TOTAL])
        return
    news, predicted, weighted, powers = room, table[_PREDICTED], table[TOTAL][:n], table[_POWER]
    filtered(values, theta, 0.0, predicted)
    for t in range(n):
        predicted[t] *= phi - theta
        news[t] = values[t] - predicted[t]
        weighted[t] = t * news[t]
    filtered(weighted, 1.0, 0.0, table[_MOMENT])
    filtered(news, 1.0, 0.0, table[TOTAL])
    table[_AHEAD, n] = later = 0.0
    for t in range(n - 1 if theta > 0 else -1, -1, -1):
        news[unsigned(t)] = later = news[unsigned(t)] + theta * later
    powers[0] = 1.0
    for t in range(min(n, integer(noise[5]))):
        powers[t + 1] = powers[t] * theta


@formula
def copy_mark(table: np.ndarray, place: int, is_level: bool, marks: np.ndarray, column: int) -> None:
    row = unsigned(place)
    marks[PLACE, column], marks[TOTAL, column] = place, table[TOTAL, row]
    if not is_level:
        marks[_MOMENT, column], marks[_AHEAD, column] = table[_MOMENT, row], table[_AHEAD, row]
        marks[_PREDICTED, column] = table[_PREDICTED, row]


@formula
def copy_marks(
    table: np.ndarray, first: int, is_level: bool, marks: np.ndarray, begin: int, end: int
) -> None:
    """The same for places that follow each other."""
    for row in range(1 if is_level else PLACE):
        copy(table[row, first : first + end - begin], marks[row, begin:])
    places = marks[PLACE, begin:end]
    for i in range(len(places)):
        places[i] = first + i


@formula
def _sums_from(marks: np.ndarray, mark: int, stop: int, kept: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    totals, moments, ahead = marks[TOTAL], marks[_MOMENT], marks[_AHEAD]
    total = load(totals, stop) - load(totals, mark)
    moment = load(moments, stop) - load(moments, mark) - load(marks[PLACE], mark) * total
    return total, load(ahead, mark) - kept * load(ahead, stop), moment


@formula
def _lengths(places: np.ndarray, columns: Columns, i: int) -> tuple[Lanes, Lanes, Lanes]:
    first, last = load(places, columns[1] + i), load(places, columns[2] + i)
    return first - load(places, columns[0] + i), last - first, load(places, columns[3] + i) - last


@formula
def _kept(
    powers: np.ndarray, lengths: tuple[Lanes, Lanes, Lanes], reach: float
) -> tuple[Lanes, Lanes, Lanes]:
    if reach == 1:
        return spread(0) >= lengths[0], spread(0) >= lengths[1], spread(0) >= lengths[2]
    before, inside, after = min(lengths[0], reach), min(lengths[1], reach), min(lengths[2], reach)
    return take(powers, before), take(powers, inside), take(powers, after)


@formula
def _contrast_loop(
    table: np.ndarray,
    marks: np.ndarray,
    columns: Columns,
    low: int,
    high: int,
    noise: Noise,
    trend: bool,
    are_alike: bool,
    found: np.ndarray,
) -> float:
    """The compiler makes a loop for each constant choice, and takes a common geometry out of it."""
    is_bump, top, lengths = columns[2] < columns[3], spread(0), _lengths(marks[PLACE], columns, low)
    kept = _kept(table[_POWER], lengths, noise[5])
    for i in range(low, high, WIDTH):
        if not are_alike:
            lengths = _lengths(marks[PLACE], columns, i)
            kept = _kept(table[_POWER], lengths, noise[5])
        start, stop = columns[0] + i, columns[3] + i
        sums = (
            _sums_from(marks, start, stop, kept[0] * kept[1] * kept[2]),
            _sums_from(marks, columns[1] + i, stop, kept[1] * kept[2]),
            _sums_from(marks, columns[2] + i, stop, kept[2]),
        )
        step, bend, both = gls(noise[0], noise[1], trend, lengths, kept, sums, load(marks[_PREDICTED], start))
        fewest = min(min(lengths[0], lengths[1]), lengths[2] if is_bump else lengths[1])
        step = step * (fewest >= FEWEST[0])
        square = abs(step)
        if trend:
            share = (fewest >= FEWEST[1]) * ((not is_bump) / noise[3])
            square = max(max(square, abs(bend * share)), both * share - BEND_PRICE)
            store(found[BEND], i, bend * share)
            store(found[BOTH], i, both * share)
        store(found[STEP], i, step)
        store(found[TOP], i, square)
        store(found[FEWEST_VALUES], i, fewest)
        top = max(top, square)
    return greatest(top)


@formula
def _means_loop(
    marks: np.ndarray, columns: Columns, low: int, high: int, are_alike: bool, found: np.ndarray
) -> float:
    """In white noise without a trend, two means are compared."""
    totals, is_bump, top = marks[TOTAL], columns[2] < columns[3], spread(0)
    lengths = _lengths(marks[PLACE], columns, low)
    for i in range(low, high, WIDTH):
        before, inside, after = lengths if are_alike else _lengths(marks[PLACE], columns, i)
        inner = load(totals, columns[2] + i) - load(totals, columns[1] + i)
        whole = load(totals, columns[3] + i) - load(totals, columns[0] + i)
        n, fewest = before + inside + after, min(min(before, inside), after if is_bump else inside)
        excess = inner * n - inside * whole
        step = excess * abs(excess) * ((fewest >= FEWEST[0]) / max(n * inside * (before + after), 1.0))
        store(found[STEP], i, step)
        store(found[TOP], i, abs(step))
        store(found[FEWEST_VALUES], i, fewest)
        top = max(top, abs(step))
    return greatest(top)


@routine
def contrast(
    table: np.ndarray,
    marks: np.ndarray,
    columns: Columns,
    low: int,
    high: int,
    noise: Noise,
    trend: bool,
    are_alike: bool,
    found: np.ndarray,
) -> float:
    """Fill `found` from `low` to `high`, in whole lanes, and return its greatest square.

    Window i has its four marks i columns after the `columns`.
    """
    if noise[0] == 0 and not trend:
        if are_alike:
            return _means_loop(marks, columns, low, high, True, found)
        return _means_loop(marks, columns, low, high, False, found)
    if are_alike and trend:
        return _contrast_loop(table, marks, columns, low, high, noise, True, True, found)
    if are_alike:
        return _contrast_loop(table, marks, columns, low, high, noise, False, True, found)
    return _contrast_loop(table, marks, columns, low, high, noise, trend, False, found)


@routine
def judge(
    table: np.ndarray,
    marks: np.ndarray,
    columns: Columns,
    i: int,
    noise: Noise,
    found: np.ndarray,
) -> tuple[float, float, float]:
    """Return the tempered squares of a window's step and bend, and its variance."""
    step, bend, both = abs(found[STEP, i]), abs(found[BEND, i]), found[BOTH, i]
    if found[TOP, i] <= NOTABLE:
        return max(step, both - BEND_PRICE), bend, 1.0
    ones, twos, places = table[_ONES], table[_TWOS], marks[PLACE, i:]
    start, first = unsigned(places[columns[0]]), unsigned(places[columns[1]])
    last, stop = unsigned(places[columns[2]]), unsigned(places[columns[3]])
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
    table: np.ndarray,
    place: np.ndarray,
    windows: np.ndarray,
    chosen: np.ndarray,
    noise: Noise,
    trend: bool,
    marks: np.ndarray,
    found: np.ndarray,
) -> Columns:
    """Fill `found` for a batch of windows of one shape, and return their columns."""
    is_bump, is_level = windows[2, chosen[0]] < windows[3, chosen[0]], noise[0] == 0 and not trend
    for k in range(3 + is_bump):
        for i in range((len(chosen) + WIDTH - 1) // WIDTH * WIDTH):
            step = unsigned(windows[k, unsigned(chosen[unsigned(min(i, len(chosen) - 1))])])
            copy_mark(table, place[step], is_level, marks, unsigned(k * BATCH + i))
    columns = integer(0), integer(BATCH), 2 * BATCH, (2 + is_bump) * BATCH
    contrast(table, marks, columns, integer(0), len(chosen), noise, trend, boolean(False), found)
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
    table: np.ndarray,
    marks: np.ndarray,
    found: np.ndarray,
    out: np.ndarray,
) -> None:
    for j in range(len(values)):
        place, noise = places[j % len(places)], noise_in(noises, j)
        if groups[2 * j] < groups[2 * j + 2]:
            tabulate(values[j, : place[-1]], innovations[j], noise, trend, table)
        for group in range(2 * j, 2 * j + 2):
            for low in range(groups[group], groups[group + 1], BATCH):
                chosen = order[low : min(low + BATCH, groups[group + 1])]
                columns = contrast_listed(table, place, windows, chosen, noise, trend, marks, found)
                for i in range(len(chosen)):
                    w = chosen[i]
                    out[0, w], out[1, w], out[2, w] = found[STEP, i], found[BEND, i], found[BOTH, i]
                    out[3, w], out[4, w], out[5, w] = judge(table, marks, columns, i, noise, found)
                    out[6, w] = found[FEWEST_VALUES, i]


def contrasts(model: Model, series: np.ndarray, windows: np.ndarray) -> Contrasts:
    is_bump, n_shapes, out = windows[2] < windows[3], 1 + model.trend, np.empty((7, len(series)))
    order = (group := 2 * series + is_bump).argsort(kind="stable")
    groups = group[order].searchsorted(np.arange(2 * len(model.values) + 1))
    _contrasts(
        *flat_model(model), flat(windows, np.int64), order, groups, *work_for(model.values.shape[1]), out
    )
    speaks = np.array([out[6] >= FEWEST[0], (out[6] >= FEWEST[1]) & ~is_bump][:n_shapes])
    return Contrasts(speaks, out[:n_shapes], out[3 : 3 + n_shapes], out[2], out[5])
