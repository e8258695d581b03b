"""What a summary does with every value. `kernels` has twins."""

import numpy as np

from ..._engine import quiet_copy
from ..._twins import SWEEPS

# The sums that `moments` keeps, by their position.
COUNT, MEAN, SQUARES, MOVES, MOVE_SQUARES, FIRST, LAST, MEAN_TIME, TIME_SQUARES, PRODUCTS = range(10)
N_LEVEL_SUMS, N_LINE_SUMS = LAST + 1, PRODUCTS + 1


def _gathered(
    values: np.ndarray, start: np.ndarray, stop: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the ranges end to end, each after a row of NaN; the rows' numbers; and where ranges begin."""
    lengths = stop - start + 1
    first = lengths.cumsum() - lengths
    rows = np.arange(lengths.sum()) + (start - first - 1).repeat(lengths)
    gathered = quiet_copy(values[rows]) if len(values) else np.empty((len(rows), values.shape[1]))
    gathered[first] = np.nan
    return gathered, rows, first


def _sums(values: np.ndarray, seen: np.ndarray, first: np.ndarray) -> np.ndarray:
    return np.add.reduceat(np.where(seen, values, 0.0), first)


@SWEEPS.twin()
@np.errstate(invalid="ignore", over="ignore")
def totals(values: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """Return the count and the sum of the observed values in ranges of rows, as (range, 2, series)."""
    values, _, first = _gathered(values, start, stop)
    return np.stack([_sums(own, ~np.isnan(values), first) for own in (np.ones(1), values)], axis=1)


@SWEEPS.twin()
@np.errstate(invalid="ignore", over="ignore")
def moments(values: np.ndarray, start: np.ndarray, stop: np.ndarray, time: np.ndarray) -> np.ndarray:
    """Return the moments of the observed values in ranges of rows, as (range, sum, series).

    Squares and products are about the means. A move is the change from one observed value to the next.
    If `time` is not empty, it holds the time of each step, and repeats down the rows.
    """
    values, rows, first = _gathered(values, start, stop)
    seen, number, own = (
        ~np.isnan(values),
        np.arange(len(values))[:, None],
        np.arange(len(first)).repeat(stop - start + 1),
    )
    count, latest = _sums(np.ones(1), seen, first), np.maximum.accumulate(np.where(seen, number, 0))
    earliest = np.minimum.reduceat(np.where(seen, number, len(values) - 1), first)
    head, tail = (
        np.where(count > 0, np.take_along_axis(values, ends, 0), 0)
        for ends in (earliest, latest[first + stop - start])
    )
    # Measured from its first value, a constant series has a variance of exactly 0.
    mean = head + _sums(values - head[own], seen, first) / count.clip(1)
    moves = np.where(number > earliest[own], values - np.take_along_axis(values, np.roll(latest, 1, 0), 0), 0)
    deviations = values - mean[own]
    sums = [
        count,
        mean,
        *(_sums(some, seen, first) for some in (deviations**2, np.abs(moves), moves**2)),
        head,
        tail,
    ]
    if len(time):
        times = time[rows % len(time), None]
        sums.append(_sums(times, seen, first) / count.clip(1))
        elapsed = times - sums[MEAN_TIME][own]
        sums += [_sums(elapsed * other, seen, first) for other in (elapsed, deviations)]
    return np.stack(sums, axis=1)


@SWEEPS.twin()
@np.errstate(invalid="ignore", over="ignore")
def append_moments(sums: np.ndarray, places: np.ndarray, later: np.ndarray) -> None:
    """Add to `sums[places]` the moments of the steps that follow theirs. A place may come again."""
    order = places.argsort(kind="stable")
    turns = np.arange(len(places)) - places[order].searchsorted(places[order])
    for turn in range(turns.max(initial=-1) + 1):
        now = order[turns == turn]
        a, b = sums[places[now]].swapaxes(0, 1), later[now].swapaxes(0, 1)
        both, share = a + b, b[COUNT] / (a[COUNT] + b[COUNT])
        weight, apart, move = a[COUNT] * share, b[MEAN] - a[MEAN], b[FIRST] - a[LAST]
        both[MEAN], both[FIRST], both[LAST] = a[MEAN] + apart * share, a[FIRST], b[LAST]
        both[[SQUARES, MOVES, MOVE_SQUARES]] += [apart * apart * weight, np.abs(move), move * move]
        if len(a) == N_LINE_SUMS:
            elapsed = b[MEAN_TIME] - a[MEAN_TIME]
            both[MEAN_TIME] = a[MEAN_TIME] + elapsed * share
            both[[TIME_SQUARES, PRODUCTS]] += [elapsed * elapsed * weight, elapsed * apart * weight]
        sums[places[now]] = np.where(b[COUNT] == 0, a, np.where(a[COUNT] == 0, b, both)).swapaxes(0, 1)
