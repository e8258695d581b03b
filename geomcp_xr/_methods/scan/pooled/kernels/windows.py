"""The twin of `adding.add_windows`."""

import math

import numpy as np

from ....._jit import flat_kernel, formula, routine
from ....._statistics.contrasts import BATCH, BEND_PRICE, FEWEST, NOTABLE
from ....._statistics.gls import span_of
from ....._statistics.kernels.contrasts import (
    Work,
    contrast_listed,
    flat_model,
    judge,
    noise_in,
    work_for,
)
from ....._statistics.kernels.lanes import WIDTH, greatest, load, rough_inverse, spread, store
from ....._statistics.kernels.loops import flat, total, unsigned
from ....._statistics.kernels.marks import (
    BOTH,
    FEWEST_VALUES,
    Columns,
    Noise,
    fewest_of,
    has_bends,
    lengths_of,
    tabulate,
    top_row,
)
from ....._statistics.model import Model
from ...grid import Grid
from ...kernels.grid import contrast_batch
from ..adding import LENIENCE, NO_SQUARE, STANDS_OUT
from ..request import Request
from ..sums import WindowSums


@formula
def _dof(noise: Noise, white: float) -> float:
    gain = (1 - noise[0]) / (1 - noise[1])
    return noise[2] + LENIENCE + 2 * span_of(white, gain * gain, 1 / (1 - noise[1]))


@routine
def _add_silent(silent: np.ndarray, work: Work, columns: Columns, fewest: int, weight: float) -> None:
    """Most have none to add, and their sums then take no memory."""
    marks, counts, lack = work[2], work[3][FEWEST_VALUES], spread(0)
    for i in range(0, len(silent) if weight else 0, WIDTH):
        store(counts, i, fewest_of(lengths_of(marks, columns, i), columns))
        lack = max(lack, fewest - load(counts, i))
    for i in range(len(silent) if greatest(lack) > 0 else 0):
        silent[i] += weight * (counts[i] < fewest)


@formula
def _add_bounded(sums: np.ndarray, signed: np.ndarray, weight: float, dof: float) -> None:
    whole, weight = len(sums) // WIDTH * WIDTH, weight * (dof + 1)
    for i in range(0, whole, WIDTH):
        square = abs(load(signed, i))
        store(sums, i, load(sums, i) + weight * square * rough_inverse(dof + square))
    for i in range(unsigned(whole), unsigned(len(sums))):
        sums[i] += weight * (abs(signed[i]) / (dof + abs(signed[i])))


@routine
def _add_grid(
    place: np.ndarray,
    batches: np.ndarray,
    spans: np.ndarray,
    noise: Noise,
    trend: bool,
    weights: tuple[float, float],
    floor: float,
    offset: int,
    work: Work,
    squares: np.ndarray,
    silent: np.ndarray,
    strongest: np.ndarray,
) -> None:
    (table, _, marks, found), bonus = work, 2 * math.log(weights[0])
    for b in range(len(batches)):
        columns, top = contrast_batch(place, batches, b, noise, trend, work)
        first, count, dof = offset + batches[b, 9], batches[b, 4], _dof(noise, spans[batches[b, 5]])
        n_shapes, tops = 1 + has_bends(columns, trend), found[top_row(columns, trend)]
        for k in range(n_shapes):
            _add_bounded(squares[k, first : first + count], found[k], weights[0], dof)
            _add_silent(silent[k, first : first + count], work, columns, FEWEST[k], weights[1])
        for i in range(count if top > floor else 0):
            if abs(tops[i]) > floor and (n_shapes > 1 or abs(tops[i]) + bonus > strongest[0, first + i]):
                tempered = judge(table, marks, columns, i, noise, trend, found)
                for k in range(n_shapes):
                    if tempered[k] > floor:
                        strongest[k, first + i] = max(strongest[k, first + i], tempered[k] + bonus)


@flat_kernel
def _add_windows(
    values: np.ndarray,
    innovations: np.ndarray,
    noises: np.ndarray,
    places: np.ndarray,
    trend: bool,
    weights: np.ndarray,
    windows: np.ndarray,
    numbers: np.ndarray,
    white: np.ndarray,
    now: np.ndarray,
    n_splits: int,
    batches: np.ndarray,
    spans: np.ndarray,
    high: float,
    work: Work,
    listed: np.ndarray,
    squares: np.ndarray,
    silent: np.ndarray,
    strongest: np.ndarray,
    slides: np.ndarray,
    sampled: np.ndarray,
) -> None:
    signed, boths, variances, bounded, precision = listed[:2], listed[2], listed[3], listed[4:6], listed[6]
    table, _, marks, found = work
    for j in range(len(values)):
        place, noise = places[j % len(places)], noise_in(noises, j)
        weight, bonus = weights[j], 2 * math.log(weights[j])
        # Series without gaps are silent in the same windows, and the first stands for all.
        if_silent = weight if len(places) > 1 else 0.0 if j else total(weights)
        tabulate(values[j, : place[-1]], innovations[j], noise, trend, table)
        _add_grid(
            place,
            batches,
            spans,
            noise,
            trend,
            (weight, if_silent),
            max(high, NOTABLE),
            len(numbers),
            work,
            squares,
            silent,
            strongest,
        )
        for low in range(0, len(numbers), BATCH):
            chosen = numbers[low : low + BATCH]
            columns = contrast_listed(place, windows, chosen, noise, trend, work)
            tops = found[top_row(columns, trend)]
            for k in range(1 + trend):
                own, kept, capped, span = squares[k, low:], signed[k, low:], bounded[k, low:], white[low:]
                for i in range(len(chosen)):
                    dof, kept[i] = _dof(noise, span[i]), found[k, i]
                    capped[i] = found[k, i] * (dof + 1) / (dof + abs(found[k, i]))
                    own[i] += weight * abs(capped[i])
                _add_silent(silent[k, low : low + len(chosen)], work, columns, FEWEST[k], if_silent)
            for i in range(len(chosen)):
                w, boths[low + i] = unsigned(low + i), found[BOTH, i]
                least = min(strongest[0, w], strongest[1, w]) if trend else strongest[0, w]
                if abs(tops[i]) + bonus > least or variances[w]:
                    tempered = judge(table, marks, columns, i, noise, trend, found)
                    variances[w] = tempered[2] if variances[w] else 0.0
                    for k in range(1 + trend):
                        if tempered[k] > NO_SQUARE:
                            strongest[k, w] = max(strongest[k, w], tempered[k] + bonus)

        for i in range(len(now)):
            precision[i] = 1 / variances[unsigned(now[i])]
        for k in range(1 + trend):
            own, both = signed[k, n_splits:], boths[n_splits:]
            plain, roots, beyond = slides[0, k], slides[1, k], slides[2, k]
            for i in range(len(now)):
                square = max(
                    abs(own[i]) * precision[i], both[i] * precision[i] - BEND_PRICE if k == 0 else 0.0
                )
                plain[i] += weight * square
                roots[i] += weight * math.copysign(math.sqrt(square), own[i])
                beyond[i] += max(square - high, 0.0)
            own, kept = bounded[k, n_splits + len(now) :], sampled[k, j]
            for i in range(len(kept)):
                kept[i] = math.copysign(math.sqrt(weight * abs(own[i])), own[i])


def add_windows(
    sums: WindowSums, model: Model, weights: np.ndarray, request: Request, grid: Grid
) -> np.ndarray:
    layout, windows = request.layout, flat(request.windows, np.int64)
    sampled = np.empty((1 + model.trend, len(weights), windows.shape[1] - len(layout.part)))
    listed, now = np.zeros((7, windows.shape[1])), layout.now
    listed[3, now] = 1  # the windows whose variance is needed
    _add_windows(
        *flat_model(model),
        flat(weights),
        windows,
        np.arange(windows.shape[1]),
        request.spans,
        now,
        len(layout.segment),
        flat(grid.batches, np.int64),
        grid.spans,
        STANDS_OUT * math.log(request.n_series),
        work_for(model.values.shape[1]),
        listed,
        sums.squares,
        sums.silent,
        sums.strongest,
        sums.slides,
        sampled,
    )
    return sampled
