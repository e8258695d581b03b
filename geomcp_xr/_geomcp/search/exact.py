"""Exact optimal partitioning in near-linear time, for every cost.

`best[t]` is the least cost of the steps before t: the minimum, over the start s of the last segment, of
best[s] + penalty + cost(s, t). The ends t are halved again and again into blocks. Each block inherits the
starts that its parent could not rule out, gains those that have just become admissible, and sifts them.

Sifting rests on cost(s, t) >= cost(s, pivot) + cost(pivot, t), which parts what depends on s from what
depends on t, so a group of starts is tested against a block of ends in time linear in both. The pivot is
no real step: it takes half of every step between the group and the block. Both sides of it then fit
nearly the same parameters, which keeps the bound tight even where the series drifts.
"""

from typing import Any

import numpy as np

from ..._jit import kernel, subroutine
from .costs.base import segment_cost

# The smallest block; its remaining starts are all tried.
LEAF = 8
# Costs this close are equal, and the earlier start wins, so rounding does not choose between ties.
TIE = 1e-9


@subroutine
def _try_start(problem: Any, start: int, first: int, stop: int) -> None:
    """Offer one start to the ends from `first` to `stop`."""
    table, penalty, length_cost, best, previous, _ = problem
    before = best[start] + penalty
    for end in range(first, stop):
        value = before + segment_cost(table, start, end) + length_cost[end - start]
        if value < best[end] + TIE and (value < best[end] - TIE or start < previous[end]):
            best[end] = value
            previous[end] = start


@subroutine
def _highest_useful_head(problem: Any, first: int, stop: int) -> float:
    _, _, _, best, _, tails = problem
    highest = -np.inf
    for end in range(first, stop):
        highest = max(highest, best[end] - tails[end])
    return highest + 2 * TIE


@subroutine
def _sift(problem: Any, pool: np.ndarray, begin: int, end: int, out: int, first: int, stop: int) -> int:
    """Copy to pool[out:] the starts of pool[begin:end] that may yet win in the block; return their end."""
    table, penalty, length_cost, best, _, scratch = problem
    heads = tails = scratch  # starts lie before the block and ends within it, so one array serves both
    sums = table.sums
    pivot = len(sums) - 1
    newest = pool[end - 1]
    for column in range(sums.shape[1]):
        sums[pivot, column] = (sums[newest + 1, column] + sums[first, column]) / 2

    leader = newest
    heads[leader] = np.inf
    for start in pool[begin:end]:
        heads[start] = best[start] + penalty + segment_cost(table, start, pivot) + length_cost[first - start]
        if heads[start] < heads[leader]:
            leader = start
    for step in range(first, stop):
        tails[step] = segment_cost(table, pivot, step)

    limit = _highest_useful_head(problem, first, stop)
    if heads[leader] > limit:
        return out
    # Trying a start lowers the bar for the others. The leader does that best if the block holds no
    # change, and the newest if it does: see which gets to the block's end more cheaply.
    last = stop - 1
    if best[newest] + segment_cost(table, newest, last) < best[leader] + segment_cost(table, leader, last):
        leader = newest
    _try_start(problem, leader, first, stop)
    heads[leader] = np.inf
    limit = _highest_useful_head(problem, first, stop)

    for start in pool[begin:end]:
        if heads[start] <= limit:
            pool[out] = start
            out += 1
    return out


@subroutine
def _retire(problem: Any, retired: np.ndarray, pool: np.ndarray, begin: int, end: int, rival: int) -> int:
    """Drop for good from pool[begin:end] the starts that a later start always beats; return its new end.

    This is the rule of classic PELT. It needs no pass over the block, and seldom catches a start since the
    rival's own last change, so those are not tried.
    """
    table, _, _, best, previous, _ = problem
    out = begin
    for start in pool[begin:end]:
        if (
            start < previous[rival]
            and best[start] + segment_cost(table, start, rival) > best[rival] + 2 * TIE
        ):
            retired[start] = True
        else:
            pool[out] = start
            out += 1
    return out


@subroutine
def _narrow(problem: Any, pool: np.ndarray, begin: int, end: int, first: int, stop: int) -> int:
    """Sift pool[begin:end] in place, as a whole and then in bands of neighbours; return its new end."""
    width = max(stop - first, LEAF)
    # A sift costs a pass over the block. Fewer starts than this are cheaper to hand down.
    worthwhile = max(4, width)
    if end - begin >= worthwhile:
        end = _sift(problem, pool, begin, end, begin, first, stop)
    out = begin
    while begin < end:
        # The bound is tight for a band that is narrow beside its distance from the block.
        reach = (pool[begin] + first) // 2
        band_end = begin + 1
        while band_end < min(end, begin + 4 * width) and pool[band_end] <= reach:
            band_end += 1
        if band_end - begin >= worthwhile:
            out = _sift(problem, pool, begin, band_end, out, first, stop)
        else:
            for start in pool[begin:band_end]:
                pool[out] = start
                out += 1
        begin = band_end
    return out


@subroutine
def _solve_run(
    problem: Any, low: int, high: int, min_size: int, splits_freely: bool, lists: Any, stop_flag: np.ndarray
) -> bool:
    """Fill in `best` from `low` to `high`. Return False if the pool proves too small."""
    _, penalty, _, best, _, _ = problem
    pool, spans, retired = lists
    best[low] = -penalty
    n_ends = high - low - min_size + 1
    # The starts left to the current block of each level lie in `pool`, each level after its parent.
    begins, ends = spans[0], spans[1]

    for offset in range(0, n_ends, LEAF):
        first = low + min_size + offset
        top = 0
        while offset and not offset & (LEAF << top):
            top += 1
        for level in range(top, -1, -1):
            if stop_flag[0]:
                return True
            begin = end = ends[level + 1]
            fresh = min(LEAF << top, offset) if level == top else 0
            if 2 * end - begins[level + 1] + fresh > len(pool):
                return False
            for start in pool[begins[level + 1] : begin]:
                pool[end] = start
                end += 1
            for start in range(low + offset - fresh, low + offset):
                if best[start] < np.inf and not retired[start]:
                    pool[end] = start
                    end += 1
            if fresh and splits_freely and offset >= min_size:
                end = _retire(problem, retired, pool, begin, end, first - min_size)
            begins[level] = begin
            ends[level] = _narrow(problem, pool, begin, end, first, min(first + (LEAF << level), high + 1))

        stop = min(first + LEAF, high + 1)
        for start in pool[begins[0] : ends[0]]:
            _try_start(problem, start, first, stop)
        for step in range(first, stop):
            if best[step - min_size] < np.inf:
                _try_start(problem, step - min_size, step, stop)
    return True


@kernel
def exact_search(
    table: Any,
    edges: np.ndarray,
    penalty: float,
    length_cost: np.ndarray,
    min_size: int,
    splits_freely: bool,
    stop_flag: np.ndarray,
) -> np.ndarray:
    """Return, for every end, where its last segment starts in the optimal segmentation of its run.

    The runs lie between consecutive `edges`. `length_cost[L]` is added to each segment of L steps, and
    must not fall as L grows. `splits_freely` is the cost's trait of that name.
    """
    size = edges[-1] + 1
    best = np.full(size, np.inf)
    previous = np.zeros(size, np.int64)
    problem = (table, penalty, length_cost, best, previous, np.empty(size))
    pool = np.empty(2 * size + 4096, np.int64)
    retired = np.empty(size, np.bool_)
    for run in range(len(edges) - 1):
        low, high = edges[run], edges[run + 1]
        previous[low + 1 : high + 1] = low
        while high - low >= 2 * min_size:
            retired[low:high] = False
            lists = (pool, np.zeros((2, 64), np.int64), retired)
            if _solve_run(problem, low, high, min_size, splits_freely, lists, stop_flag):
                break
            pool = np.empty(4 * len(pool), np.int64)
    return previous
