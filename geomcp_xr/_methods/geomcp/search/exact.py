"""The twin of `partition.exact_search`: optimal partitioning in near-linear time, for every cost.

`best[t]` is the least cost of the steps before t: the minimum, over the start s of the last segment, of
best[s] + penalty + cost(s, t). The ends t are halved again and again into blocks. Each block inherits the
starts that its parent could not rule out, gains those that have just become admissible, and sifts them.

Sifting rests on cost(s, t) >= cost(s, pivot) + cost(pivot, t), which parts what depends on s from what
depends on t, so a group of starts is tested against a block of ends in time linear in both. The pivot is
no real step: it takes half of every step between the group and the block. Both sides of it then fit
nearly the same parameters, which keeps the bound tight even where the series drifts.

The loops over ends have no branches, and their indices are unsigned, so that they vectorise.
"""

import numpy as np

from ...._jit import kernel, subroutine
from .costs.base import segment_cost
from .partition import TIE, Search

# The smallest block; its remaining starts are all tried.
LEAF = 8


@subroutine
def _try_start(search: Search, start: int, first: int, stop: int) -> None:
    """Offer one start to the ends from `first` to `stop`."""
    table, length_cost, best, previous = search.table, search.length_cost, search.best, search.previous
    before = search.before[start] + search.penalty
    for end in range(np.uint64(first), np.uint64(stop)):
        value = before + segment_cost(table, start, end) + length_cost[end - np.uint64(start)]
        least, holder = best[end], previous[end]
        wins = (value < least + TIE) & ((value < least - TIE) | (start < holder))
        best[end] = value if wins else least
        previous[end] = start if wins else holder


@subroutine
def _highest_useful_head(search: Search, first: int, stop: int) -> float:
    best, tails = search.best, search.scratch
    highest = -np.inf
    for end in range(np.uint64(first), np.uint64(stop)):
        highest = max(highest, best[end] - tails[end])
    return highest + 2 * TIE


@subroutine
def _costs_up_to(search: Search, starts: np.ndarray, end: int) -> None:
    """Note in `scratch`, for each of these starts, the cost of all steps before `end`."""
    table, before, scratch = search.table, search.before, search.scratch
    if starts[-1] - starts[0] < 2 * len(starts):  # a loop without holes vectorises
        for step in range(np.uint64(starts[0]), np.uint64(starts[-1] + 1)):
            scratch[step] = before[step] + segment_cost(table, step, end)
    else:
        for start in starts:
            scratch[start] = before[start] + segment_cost(table, start, end)


@subroutine
def _sift(search: Search, pool: np.ndarray, begin: int, end: int, out: int, first: int, stop: int) -> int:
    """Copy to pool[out:] the starts of pool[begin:end] that may yet win in the block; return their end."""
    table, penalty, length_cost, before = search.table, search.penalty, search.length_cost, search.before
    heads = tails = search.scratch
    sums = table.sums
    pivot = len(sums) - 1
    newest = pool[end - 1]
    for column in range(sums.shape[1]):
        sums[pivot, column] = (sums[newest + 1, column] + sums[first, column]) / 2

    _costs_up_to(search, pool[begin:end], pivot)
    leader, lowest = newest, np.inf
    for start in pool[begin:end]:
        head = heads[np.uint64(start)] + length_cost[np.uint64(first - start)] + penalty
        heads[np.uint64(start)] = head
        if head < lowest:
            leader, lowest = start, head
    for step in range(np.uint64(first), np.uint64(stop)):
        tails[step] = segment_cost(table, pivot, step)

    limit = _highest_useful_head(search, first, stop)
    if heads[leader] > limit:
        return out
    # Trying a start lowers the bound for the others. The leader does that best if the block holds no
    # change, and the newest if it does: see which gets to the block's end more cheaply.
    last = stop - 1
    by_newest = before[newest] + segment_cost(table, newest, last)
    if by_newest < before[leader] + segment_cost(table, leader, last):
        leader = newest
    _try_start(search, leader, first, stop)
    heads[leader] = np.inf
    limit = _highest_useful_head(search, first, stop)

    for start in pool[begin:end]:
        if heads[start] <= limit:
            pool[out] = start
            out += 1
    return out


@subroutine
def _retire(search: Search, retired: np.ndarray, pool: np.ndarray, begin: int, end: int, rival: int) -> int:
    """Drop for good from pool[begin:end] the starts that a later start always beats; return its new end.

    This is the rule of classic PELT. It needs no pass over the block, and seldom catches a start since the
    rival's own last change, so those are not tried.
    """
    recent = begin
    while recent < end and pool[recent] < search.previous[rival]:
        recent += 1
    if recent == begin:
        return end
    _costs_up_to(search, pool[begin:recent], rival)
    out, bound = begin, search.before[rival] + 2 * TIE
    for i in range(begin, end):
        start = pool[i]
        if i < recent and search.scratch[start] > bound:
            retired[start] = True
        else:
            pool[out] = start
            out += 1
    return out


@subroutine
def _narrow(search: Search, pool: np.ndarray, begin: int, end: int, first: int, stop: int) -> int:
    """Sift pool[begin:end] in place, as a whole and then in bands of neighbours; return its new end."""
    width = max(stop - first, LEAF)
    # A sift costs a pass over the block. Fewer starts than it has steps are cheaper to hand down.
    if end - begin >= width:
        end = _sift(search, pool, begin, end, begin, first, stop)
    out = begin
    while begin < end:
        # The bound is tight for a band that is narrow beside its distance from the block.
        reach = (pool[begin] + first) // 2
        band_end = begin + 1
        while band_end < min(end, begin + 4 * width) and pool[band_end] <= reach:
            band_end += 1
        if band_end - begin >= width:
            out = _sift(search, pool, begin, band_end, out, first, stop)
        else:
            for start in pool[begin:band_end]:
                pool[out] = start
                out += 1
        begin = band_end
    return out


@subroutine
def _solve_run(
    search: Search, low: int, high: int, pool: np.ndarray, spans: np.ndarray, retired: np.ndarray
) -> bool:
    """Fill in `best` from `low` to `high`. Return False if the pool proves too small."""
    before, min_size = search.before, search.min_size
    n_ends = high - low - min_size + 1
    # The starts left to the current block of each level lie in `pool`, each level after its parent.
    begins, ends = spans[0], spans[1]

    for offset in range(0, n_ends, LEAF):
        first = low + min_size + offset
        top = 0
        while offset and not offset & (LEAF << top):
            top += 1
        for level in range(top, -1, -1):
            if search.stop_flag[0]:
                return True
            begin = end = ends[level + 1]
            fresh = min(LEAF << top, offset) if level == top else 0
            if 2 * end - begins[level + 1] + fresh > len(pool):
                return False
            for start in pool[begins[level + 1] : begin]:
                pool[end] = start
                end += 1
            for start in range(low + offset - fresh, low + offset):
                if before[start] < np.inf and not retired[start]:
                    pool[end] = start
                    end += 1
            if fresh and search.splits_freely and offset >= min_size:
                end = _retire(search, retired, pool, begin, end, first - min_size)
            begins[level] = begin
            ends[level] = _narrow(search, pool, begin, end, first, min(first + (LEAF << level), high + 1))

        stop = min(first + LEAF, high + 1)
        for start in pool[begins[0] : ends[0]]:
            _try_start(search, start, first, stop)
        for step in range(first, stop):
            if before[step - min_size] < np.inf:
                _try_start(search, step - min_size, step, stop)
    return True


@kernel
def exact_search(search: Search, edges: np.ndarray, opening: float) -> None:
    pool = np.empty(2 * len(search.best) + 4096, np.int64)
    retired = np.empty(len(search.best), np.bool_)
    for run in range(len(edges) - 1):
        low, high = edges[run], edges[run + 1]
        search.previous[low + 1 : high + 1] = low
        earlier, search.before[low] = search.before[low], opening
        while high - low >= 2 * search.min_size:
            retired[low:high] = False
            if _solve_run(search, low, high, pool, np.zeros((2, 64), np.int64), retired):
                break
            pool = np.empty(4 * len(pool), np.int64)
        search.before[low] = earlier
