"""The twin of `_statistics.contrasts`.

A series' running sums are tabulated, and copied side by side for the marks of many windows. One loop then
serves listed windows, whose four marks lie in four stretches of columns, and a grid's, whose marks overlap.
"""

import numpy as np

from ..._jit import flat_kernel, formula, routine
from .. import gls as formulas
from ..contrasts import BATCH, BEND_PRICE, FEWEST, NOTABLE, Contrasts
from ..gls import gls, local_noise, span_of, white_span
from ..model import Model
from .loops import boolean, fill, flat, integer, log1p, unsigned

for _function in vars(formulas).values():
    if getattr(_function, "__module__", None) == formulas.__name__:
        formula(_function)

# The rows of a series' table, and of the marks.
_PLACE, _TOTAL, _MOMENT, _AHEAD, _PREDICTED, _ONES, _TWOS, _POWER = range(8)
# The rows of what is found. The last three hold theta to the power of the windows' lengths.
STEP, BEND, BOTH, FEWEST_VALUES, _KEPT = range(5)
Noise = tuple[float, float, float, float]  # phi, theta, the tails' freedom and the smoothness


def flat_model(model: Model) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, bool]:
    noises = np.concatenate([model.phi, model.theta, model.dof, model.smoothness], axis=1)
    places = flat(model.series.sampling.places, np.int32)
    return flat(model.values), flat(model.innovations), noises, places, bool(model.trend)


def work_for(n_steps: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return room for a series' table, for the marks, and for what is found."""
    return np.empty((8, n_steps + 1)), np.empty((5, 4 * BATCH + 8)), np.zeros((7, BATCH + 8))


@routine
def tabulate(
    values: np.ndarray, innovations: np.ndarray, noise: Noise, trend: bool, table: np.ndarray
) -> None:
    (phi, theta, _, _), n = noise, len(values)
    totals, ones, twos = table[_TOTAL], table[_ONES], table[_TWOS]
    moments, ahead, predictions, powers = table[_MOMENT], table[_AHEAD], table[_PREDICTED], table[_POWER]
    so_far = one = two = moment = predicted = later = 0.0
    for t in range(n):
        totals[t], ones[t], twos[t] = so_far, one, two
        so_far, one, two = so_far + values[t], one + innovations[t], two + innovations[t] * innovations[t]
    totals[n], ones[n], twos[n] = so_far, one, two
    if phi == 0 and not trend:
        return
    so_far, power = 0.0, 1.0
    for t in range(n):
        ahead[t], totals[t], moments[t], predictions[t] = news, _, _, _ = (
            values[t] - predicted,
            so_far,
            moment,
            predicted,
        )
        so_far, moment, predicted = (
            so_far + news,
            moment + t * news,
            theta * predicted + (phi - theta) * values[t],
        )
    ahead[n], totals[n], moments[n], predictions[n] = 0.0, so_far, moment, predicted
    for t in range(n - 1 if theta > 0 else -1, -1, -1):
        ahead[unsigned(t)] = later = ahead[unsigned(t)] + theta * later
    fill(powers, 0.0)
    for t in range(n + 1):
        powers[t], power = power, power * theta
        if power < 1e-30:
            break


@formula
def copy_mark(table: np.ndarray, place: int, is_level: bool, marks: np.ndarray, column: int) -> None:
    row = unsigned(place)
    marks[_PLACE, column], marks[_TOTAL, column] = place, table[_TOTAL, row]
    if not is_level:
        marks[_MOMENT, column], marks[_AHEAD, column] = table[_MOMENT, row], table[_AHEAD, row]
        marks[_PREDICTED, column] = table[_PREDICTED, row]


@formula
def _sums_from(marks: np.ndarray, mark: int, stop: int, kept: float) -> tuple[float, float, float]:
    total = marks[_TOTAL, stop] - marks[_TOTAL, mark]
    moment = marks[_MOMENT, stop] - marks[_MOMENT, mark] - marks[_PLACE, mark] * total
    return total, marks[_AHEAD, mark] - kept * marks[_AHEAD, stop], moment


@formula
def _lengths(marks: np.ndarray, columns: tuple[int, int, int, int], i: int) -> tuple[float, float, float]:
    first, last = marks[_PLACE, unsigned(columns[1] + i)], marks[_PLACE, unsigned(columns[2] + i)]
    return (
        first - marks[_PLACE, unsigned(columns[0] + i)],
        last - first,
        marks[_PLACE, unsigned(columns[3] + i)] - last,
    )


@formula
def _contrast_loop(
    marks: np.ndarray,
    columns: tuple[int, int, int, int],
    low: int,
    high: int,
    noise: Noise,
    trend: bool,
    are_alike: bool,
    found: np.ndarray,
) -> None:
    """The compiler makes a loop for each constant choice, and takes a common geometry out of it."""
    is_bump, (phi, theta, _, smoothness) = columns[2] < columns[3], noise
    lengths = _lengths(marks, columns, low)
    kept = found[_KEPT, low], found[_KEPT + 1, low], found[_KEPT + 2, low]
    for k in range(high - low):
        i = unsigned(low + k)
        if not are_alike:
            lengths = _lengths(marks, columns, low + k)
            kept = found[_KEPT, i], found[_KEPT + 1, i], found[_KEPT + 2, i]
        start, first = unsigned(columns[0] + low + k), unsigned(columns[1] + low + k)
        last, stop = unsigned(columns[2] + low + k), unsigned(columns[3] + low + k)
        sums = (
            _sums_from(marks, start, stop, kept[0] * kept[1] * kept[2]),
            _sums_from(marks, first, stop, kept[1] * kept[2]),
            _sums_from(marks, last, stop, kept[2]),
        )
        step, bend, both = gls(phi, theta, trend, lengths, kept, sums, marks[_PREDICTED, start])
        found[FEWEST_VALUES, i] = fewest = min(lengths[0], lengths[1], lengths[2] if is_bump else np.inf)
        found[STEP, i] = step if fewest >= FEWEST[0] else 0.0
        if trend:
            can_bend = (fewest >= FEWEST[1]) & (not is_bump)
            found[BEND, i] = bend / smoothness if can_bend else 0.0
            found[BOTH, i] = both / smoothness if can_bend else 0.0


@formula
def _means_loop(
    marks: np.ndarray,
    columns: tuple[int, int, int, int],
    low: int,
    high: int,
    are_alike: bool,
    found: np.ndarray,
) -> None:
    """In white noise without a trend, two means are compared."""
    totals, is_bump, lengths = marks[_TOTAL], columns[2] < columns[3], _lengths(marks, columns, low)
    for k in range(high - low):
        before, inside, after = lengths if are_alike else _lengths(marks, columns, low + k)
        inner = totals[unsigned(columns[2] + low + k)] - totals[unsigned(columns[1] + low + k)]
        whole = totals[unsigned(columns[3] + low + k)] - totals[unsigned(columns[0] + low + k)]
        n, fewest = before + inside + after, min(before, inside, after if is_bump else np.inf)
        excess, precision = (
            inner * n - inside * whole,
            (fewest >= FEWEST[0]) / max(n * inside * (before + after), 1.0),
        )
        found[STEP, unsigned(low + k)] = excess * abs(excess) * precision
        found[FEWEST_VALUES, unsigned(low + k)] = fewest


@routine
def contrast(
    table: np.ndarray,
    marks: np.ndarray,
    columns: tuple[int, int, int, int],
    low: int,
    high: int,
    noise: Noise,
    trend: bool,
    are_alike: bool,
    found: np.ndarray,
) -> None:
    """Fill `found` from `low` to `high`. Window i has its four marks i columns after the `columns`."""
    if noise[0] == 0 and not trend:
        if are_alike:
            _means_loop(marks, columns, low, high, True, found)
        else:
            _means_loop(marks, columns, low, high, False, found)
        return
    for i in range(low, low + 1 if are_alike else high):
        lengths = _lengths(marks, columns, i)
        for k in range(3):
            found[_KEPT + k, unsigned(i)] = table[_POWER, unsigned(lengths[k])]
    if are_alike and trend:
        _contrast_loop(marks, columns, low, high, noise, True, True, found)
    elif are_alike:
        _contrast_loop(marks, columns, low, high, noise, False, True, found)
    elif trend:
        _contrast_loop(marks, columns, low, high, noise, True, False, found)
    else:
        _contrast_loop(marks, columns, low, high, noise, False, False, found)


@formula
def greatest_square(found: np.ndarray, i: int, trend: bool) -> float:
    square = abs(found[STEP, i])
    return max(square, abs(found[BEND, i]), found[BOTH, i] - BEND_PRICE) if trend else square


@routine
def judge(
    table: np.ndarray,
    marks: np.ndarray,
    columns: tuple[int, int, int, int],
    i: int,
    noise: Noise,
    trend: bool,
    found: np.ndarray,
) -> tuple[float, float, float]:
    """Return the tempered squares of a window's step and bend, and its variance."""
    step, bend, both = abs(found[STEP, i]), abs(found[BEND, i]), found[BOTH, i]
    if greatest_square(found, i, trend) <= NOTABLE:
        return max(step, both - BEND_PRICE), bend, 1.0
    (phi, theta, dof, _), ones, twos = noise, table[_ONES], table[_TWOS]
    start, first = unsigned(marks[_PLACE, columns[0] + i]), unsigned(marks[_PLACE, columns[1] + i])
    last, stop = unsigned(marks[_PLACE, columns[2] + i]), unsigned(marks[_PLACE, columns[3] + i])
    before, inside, after = _lengths(marks, columns, i)
    inner = inside, ones[last] - ones[first], twos[last] - twos[first]
    outer = before + after, ones[stop] - ones[start] - inner[1], twos[stop] - twos[start] - inner[2]
    gain = (1 - phi) / (1 - theta)
    span = span_of(white_span(inside, before + after), gain * gain, 1 / (1 - theta))
    variance, dof = local_noise(inner, outer, span, dof)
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
) -> tuple[int, int, int, int]:
    """Fill `found` for a batch of windows of one shape, and return their columns."""
    is_bump, is_level = windows[2, chosen[0]] < windows[3, chosen[0]], noise[0] == 0 and not trend
    for k in range(3 + is_bump):
        for i in range(len(chosen)):
            step = unsigned(windows[k, unsigned(chosen[i])])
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
        place, noise = places[j % len(places)], (noises[j, 0], noises[j, 1], noises[j, 2], noises[j, 3])
        if groups[2 * j] < groups[2 * j + 2]:
            tabulate(values[j, : place[-1]], innovations[j], noise, trend, table)
        for group in range(2 * j, 2 * j + 2):
            for low in range(groups[group], groups[group + 1], BATCH):
                chosen = order[low : min(low + BATCH, groups[group + 1])]
                columns = contrast_listed(table, place, windows, chosen, noise, trend, marks, found)
                for i in range(len(chosen)):
                    w = chosen[i]
                    out[0, w], out[1, w], out[2, w] = found[STEP, i], found[BEND, i], found[BOTH, i]
                    out[3, w], out[4, w], out[5, w] = judge(table, marks, columns, i, noise, trend, found)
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
