"""The loops of `_statistics.merging`."""

import numpy as np

from ..._jit import formula, routine
from ..merging import GOLDEN, joined, joining_cost
from .lanes import WIDTH, Lanes, load, spread, store
from .loops import bits_of, fill, integer, unsigned

formula(joined)
formula(joining_cost)
# The table's rows: what cutting before a segment saves besides, and its moments, of which levels have three.
# Then the cost of a join, and what it adds to the squares of lines, which is too slow to find twice.
# A row has room for the values and two more lanes.
_BARRIER, COUNT, _MEAN, _SQUARES, _TIME, _TT, _TY, _COST, _ADDED, N_ROWS = range(10)
_NEVER = 1e300
Moments = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]


@routine
def start_merging(
    values: np.ndarray, unit: float, times: np.ndarray, trend: bool, runs: np.ndarray, table: np.ndarray
) -> None:
    """Make each value a segment."""
    n, barriers, means, mean_times = len(values), table[_BARRIER], table[_MEAN], table[_TIME]
    for row in range(_COST if trend else _TIME):
        fill(table[row, : n + 2 * WIDTH], 1.0 * (row == COUNT))
    for t in range(n):
        barriers[t], means[t] = (t * GOLDEN - np.floor(t * GOLDEN)) * 1e-6, values[t] / unit
    for t in range(n if trend else 0):
        mean_times[t] = times[t]
    for k in range(len(runs)):
        barriers[runs[k]] = _NEVER


@formula
def _moments(table: np.ndarray, i: int, trend: bool, share: Lanes) -> Moments:
    """Those of some segments in a row, or of empty ones where their `share` is 0."""
    time = tt = ty = spread(0)
    if trend:
        time, tt, ty = load(table[_TIME], i), share * load(table[_TT], i), share * load(table[_TY], i)
    count, squares = share * load(table[COUNT], i), share * load(table[_SQUARES], i)
    return count, load(table[_MEAN], i), time, tt, ty, squares


@formula
def _join(
    table: np.ndarray, count: int, threshold: float, shortest: int, trend: bool, kept: np.ndarray
) -> int:
    """Make the joins that are cheaper than both their neighbours, and return how many segments stay."""
    barriers, costs, whole = table[_BARRIER], table[_COST], spread(1)
    for i in range(0, count, WIDTH):
        left, right = _moments(table, i, trend, whole), _moments(table, i + 1, trend, whole)
        cost = joining_cost(left, right) + load(barriers, i + 1)
        if trend:
            store(table[_ADDED], i, joined(left, right)[1])
        is_barred = (cost >= threshold) * (min(left[0], right[0]) >= shortest)
        store(costs, i + 1, min(max(cost, is_barred * _NEVER), _NEVER))
    costs[0] = _NEVER
    store(costs, count, spread(_NEVER))
    store(costs, count + WIDTH, spread(_NEVER))
    for i in range(0, count, WIDTH):
        cost = load(costs, i + 1)
        takes_next = (1 - (cost >= load(costs, i))) * (load(costs, i + 2) >= cost)
        left, right = _moments(table, i, trend, whole), _moments(table, i + 1, trend, takes_next)
        both = joined(left, right)[0]
        squares = left[5] + right[5] + takes_next * load(table[_ADDED], i) if trend else both[5]
        store(costs, i, takes_next)  # 1 or 0, in the place of the costs that have been used
        store(table[COUNT], i, both[0])
        store(table[_MEAN], i, both[1])
        store(table[_SQUARES], i, squares)
        if trend:
            store(table[_TIME], i, both[2])
            store(table[_TT], i, both[3])
            store(table[_TY], i, both[4])
    # Which segments go is a matter of chance, and so the others are listed without a branch.
    n_kept, kept[0] = unsigned(1), 0
    for i in range(count - 1):
        kept[n_kept] = i + 1
        n_kept += unsigned(bits_of(costs[i]) << 1 == 0)
    for k in range(n_kept):
        for row in range(_COST if trend else _TIME):
            table[row, k] = table[row, unsigned(kept[k])]
    return integer(n_kept)


@routine
def merge(
    table: np.ndarray, count: int, threshold: float, shortest: int, trend: bool, kept: np.ndarray
) -> int:
    """Join the first `count` segments while that costs less than the threshold. Return how many stay."""
    earlier = 0
    while count != earlier:
        earlier = count
        if trend:
            count = _join(table, count, threshold, shortest, True, kept)
        else:
            count = _join(table, count, threshold, shortest, False, kept)
    return count
