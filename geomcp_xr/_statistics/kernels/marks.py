"""The z of many windows of one shape (12), from a series' running sums at their marks.

The sums are tabulated, and copied side by side for the marks. One loop then serves listed windows, whose
four marks lie in four stretches of columns, and a grid's, whose marks overlap.
"""

import math

import numpy as np

from ..._jit import formula, routine
from .. import gls as formulas
from ..contrasts import BEND_PRICE, FEWEST
from ..gls import Triple, gls
from .lanes import WIDTH, Lanes, greatest, lane, load, spread, store, take
from .loops import filtered, integer, unsigned

for _function in vars(formulas).values():
    if getattr(_function, "__module__", None) == formulas.__name__ and _function is not formulas.larger:
        formula(_function)

# The rows of a series' table. Marks have the first four, and their places.
_TOTAL, _MOMENT, _AHEAD, _PREDICTED, ONES, TWOS, _POWER = range(7)
PLACE = _PREDICTED + 1
# The rows of what is found. The middle three are for windows with bends, and end with the greatest square.
STEP, BEND, BOTH, _TOP, FEWEST_VALUES = range(5)
# A model's phi, theta, dof, smoothness and raw_dof, and the power of theta that is lost in rounding.
Noise = tuple[float, float, float, float, float, float]
# Window i has its four marks i columns after these.
Columns = tuple[int, int, int, int]
_UNITS = np.eye(WIDTH).ravel()


@routine
def tabulate(
    values: np.ndarray, innovations: np.ndarray, noise: Noise, trend: bool, table: np.ndarray
) -> None:
    """White noise needs no rows of the past and the future, and levels need no moments."""
    phi, theta, n, news, room = noise[0], noise[1], len(values), values, table[_TOTAL][: len(values)]
    filtered(innovations[:n], 1.0, 0.0, table[ONES])
    for t in range(n):
        room[t] = innovations[t] * innovations[t]
    filtered(room, 1.0, 0.0, table[TWOS])
    if phi > 0:
        news, predicted = table[_AHEAD][:n], table[_PREDICTED]
        filtered(values, theta, 0.0, predicted)
        for t in range(n):
            predicted[t] *= phi - theta
            news[t] = values[t] - predicted[t]
    if trend:
        for t in range(n):
            room[t] = t * news[t]
        filtered(room, 1.0, 0.0, table[_MOMENT])
    filtered(news, 1.0, 0.0, table[_TOTAL])
    table[_AHEAD, n] = later = 0.0
    for t in range(n - 1 if theta > 0 else -1, -1, -1):
        news[unsigned(t)] = later = news[unsigned(t)] + theta * later
    table[_POWER, 0] = 1.0
    for t in range(min(n, integer(noise[5]))):
        table[_POWER, t + 1] = table[_POWER, t] * theta


@routine
def copy_marks(
    table: np.ndarray, places: np.ndarray, noise: Noise, trend: bool, marks: np.ndarray, column: int
) -> None:
    """Copy the sums at some places, from a column on."""
    n, first, own = len(places), places[0], marks[PLACE, column:]
    n_following = 0
    for i in range(n):
        own[i], n_following = places[i], n_following + (places[i] == first + i)
    for row in range(PLACE if noise[0] > 0 else 1 + trend):
        if row != _MOMENT or trend:
            own, sums = marks[row, column:], table[row]
            if n_following == n:
                for i in range(n):
                    own[i] = sums[unsigned(first + i)]
            else:
                for i in range(n):
                    own[i] = sums[unsigned(places[i])]


@formula
def has_bends(columns: Columns, trend: bool) -> bool:
    return trend and columns[2] == columns[3]


@formula
def top_row(columns: Columns, trend: bool) -> int:
    """Return the row of what is found whose sizes are each window's greatest square."""
    return _TOP if has_bends(columns, trend) else STEP


@formula
def lengths_of(marks: np.ndarray, columns: Columns, i: int) -> Triple:
    places = marks[PLACE]
    first, last = load(places, columns[1] + i), load(places, columns[2] + i)
    return first - load(places, columns[0] + i), last - first, load(places, columns[3] + i) - last


@formula
def fewest_of(lengths: Triple, columns: Columns) -> Lanes:
    """Return the fewest values on a side."""
    return min(min(lengths[0], lengths[1]), lengths[2] if columns[2] < columns[3] else lengths[1])


@formula
def _kept(table: np.ndarray, lengths: Triple, reach: float) -> Triple:
    if reach == 1:
        return spread(0) >= lengths[0], spread(0) >= lengths[1], spread(0) >= lengths[2]
    before, inside, after = min(lengths[0], reach), min(lengths[1], reach), min(lengths[2], reach)
    return take(table[_POWER], before), take(table[_POWER], inside), take(table[_POWER], after)


@formula
def _sums(
    marks: np.ndarray, columns: Columns, i: int, kept: Triple, is_red: bool, trend: bool
) -> tuple[Triple, Triple, Lanes]:
    """Return the seven numbers that `gls` takes of the data."""
    start, first, last, stop = columns[0] + i, columns[1] + i, columns[2] + i, columns[3] + i
    totals, moments, ahead, places = marks[_TOTAL], marks[_MOMENT], marks[_AHEAD], marks[PLACE]
    whole, inner = load(totals, stop) - load(totals, start), load(totals, last) - load(totals, first)
    moment = inner_moment = decaying = inner_decaying = predicted = spread(0)
    if trend:
        moment = load(moments, stop) - load(moments, start) - load(places, start) * whole
        inner_moment = load(moments, stop) - load(moments, first) - load(places, first) * inner
    if is_red:
        beyond, predicted = load(ahead, stop), load(marks[_PREDICTED], start)
        decaying = load(ahead, start) - kept[0] * kept[1] * kept[2] * beyond
        inner_decaying = load(ahead, first) - load(ahead, last) + (1 - kept[1]) * kept[2] * beyond
    return (whole, decaying, moment), (inner, inner_decaying, inner_moment), predicted


@formula
def _squares(
    noise: Noise,
    is_red: bool,
    trend: bool,
    columns: Columns,
    lengths: Triple,
    kept: Triple,
    sums: tuple[Triple, Triple, Lanes],
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return what `gls` does, and the share of a bend's square that counts."""
    phi, theta, fewest = noise[0] * is_red, noise[1] * is_red, fewest_of(lengths, columns)
    step, bend, more = gls(phi, theta, trend, lengths, kept, (sums[0], sums[1]), sums[2])
    return step * (fewest >= FEWEST[0]), bend, more, (fewest >= FEWEST[1]) / noise[3]


@formula
def _root(square: Lanes) -> Lanes:
    return square / math.sqrt(max(abs(square), 1e-200))


@formula
def _weights(
    noise: Noise, is_red: bool, trend: bool, columns: Columns, lengths: Triple, kept: Triple
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return each z where one of the seven numbers is 1 and the others are 0, a lane for each."""
    units = (
        (load(_UNITS, 0), load(_UNITS, WIDTH), load(_UNITS, 2 * WIDTH)),
        (load(_UNITS, 3 * WIDTH), load(_UNITS, 4 * WIDTH), load(_UNITS, 5 * WIDTH)),
        load(_UNITS, 6 * WIDTH),
    )
    step, bend, more, share = _squares(noise, is_red, trend, columns, lengths, kept, units)
    return _root(step), _root(bend), _root(more), share


@formula
def _weighted(weights: Lanes, sums: tuple[Triple, Triple, Lanes], is_bend: bool) -> Lanes:
    """Return z |z|."""
    whole, inner, predicted = sums
    z = lane(weights, 0) * whole[0] + lane(weights, 1) * whole[1] + lane(weights, 2) * whole[2]
    z = z + lane(weights, 3) * inner[0] + lane(weights, 4) * inner[1] + lane(weights, 6) * predicted
    z = z + lane(weights, 5) * is_bend * inner[2]
    return z * abs(z)


@formula
def _keep_bends(found: np.ndarray, i: int, step: Lanes, bend: Lanes, more: Lanes, share: Lanes) -> Lanes:
    bend, both = bend * share, (abs(step) + abs(more)) * share
    square = max(max(abs(step), abs(bend)), both - BEND_PRICE)
    store(found[BEND], i, bend)
    store(found[BOTH], i, both)
    store(found[_TOP], i, square)
    return square


@formula
def _contrast_loop(
    table: np.ndarray,
    marks: np.ndarray,
    columns: Columns,
    count: int,
    usual: tuple[float, Triple, tuple[Lanes, Lanes, Lanes, Lanes]],
    noise: Noise,
    is_red: bool,
    trend: bool,
    found: np.ndarray,
) -> float:
    """The compiler makes a loop for each constant choice, and leaves out what is 0 in it."""
    (full, usually_kept, weights), top, i = usual, spread(0), 0
    starts, stops = marks[PLACE, columns[0] :], marks[PLACE, columns[3] + WIDTH - 1 :]
    while i < count:
        while i < count and stops[unsigned(i)] - starts[unsigned(i)] >= full:
            sums = _sums(marks, columns, i, usually_kept, is_red, trend)
            step = _weighted(weights[0], sums, False)
            store(found[STEP], i, step)
            if has_bends(columns, trend):
                bend, more = _weighted(weights[1], sums, True), _weighted(weights[2], sums, True)
                step = _keep_bends(found, i, step, bend, more, weights[3])
            top, i = max(top, abs(step)), i + WIDTH
        if i < count:
            lengths = lengths_of(marks, columns, i)
            kept = _kept(table, lengths, noise[5] if is_red else 1.0)
            sums = _sums(marks, columns, i, kept, is_red, trend)
            step, bend, more, share = _squares(noise, is_red, trend, columns, lengths, kept, sums)
            store(found[STEP], i, step)
            if has_bends(columns, trend):
                step = _keep_bends(found, i, step, bend, more, share)
            top, i = max(top, abs(step)), i + WIDTH
    return greatest(top)


@routine
def contrast(
    table: np.ndarray,
    marks: np.ndarray,
    columns: Columns,
    count: int,
    stride: int,
    noise: Noise,
    trend: bool,
    found: np.ndarray,
) -> float:
    """Fill `found` for so many windows, in whole lanes, and return its greatest square.

    A grid's marks lie a `stride` of steps apart, which is 0 for listed windows. Its windows without gaps
    share their geometry, and their z are weighted sums.
    """
    is_red, nothing = noise[0] > 0, spread(0)
    usual = np.inf, (nothing, nothing, nothing), (nothing, nothing, nothing, nothing)
    full = float(stride * (columns[3] - columns[0] + WIDTH - 1))  # the values under one lane of windows
    if count > 2 * WIDTH and 0 < full <= marks[PLACE, columns[3] + count - 1] - marks[PLACE, columns[0]]:
        before, inside = (
            spread(stride * (columns[1] - columns[0])),
            spread(stride * (columns[2] - columns[1])),
        )
        lengths = before, inside, spread(stride * (columns[3] - columns[2]))
        kept = _kept(table, lengths, noise[5])
        if is_red:
            usual = full, kept, _weights(noise, True, trend, columns, lengths, kept)
        else:
            usual = full, kept, _weights(noise, False, trend, columns, lengths, kept)
    if is_red and trend:
        return _contrast_loop(table, marks, columns, count, usual, noise, True, True, found)
    if is_red:
        return _contrast_loop(table, marks, columns, count, usual, noise, True, False, found)
    if trend:
        return _contrast_loop(table, marks, columns, count, usual, noise, False, True, found)
    return _contrast_loop(table, marks, columns, count, usual, noise, False, False, found)
