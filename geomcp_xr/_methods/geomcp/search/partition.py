"""The searches in plain NumPy. `exact` and `classic` hold their compiled twins."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...._threads import raise_if_stopped
from ...._twins import SEARCH
from .costs.base import Table, segment_cost

# Costs this close are equal, and the earlier start wins, so rounding does not choose between ties.
TIE = 1e-9


class Search(NamedTuple):
    """What a search is given, and what it fills in. Every array has one entry more than there are steps."""

    table: Table
    penalty: float
    length_cost: np.ndarray  # by length: added to each segment; it must not fall as the length grows
    min_size: int
    splits_freely: bool  # the cost's trait of that name
    before: np.ndarray  # by start: the cost of the steps before it. Under a penalty, this is `best` itself
    best: np.ndarray  # by end: the least cost so far
    previous: np.ndarray  # by end: where the last segment then starts
    scratch: np.ndarray  # starts lie before a block and ends within it, so this serves both
    stop_flag: np.ndarray


def _totals(search: Search, starts: np.ndarray, end: int) -> np.ndarray:
    raise_if_stopped()
    SEARCH.count(len(starts) + 4000)  # NumPy's calls cost as much as so many starts
    return (
        search.before[starts]
        + segment_cost(search.table, starts, end)
        + search.length_cost[end - starts]
        + search.penalty
    )


@SEARCH.twin(".exact")
def exact_search(search: Search, edges: np.ndarray, opening: float) -> None:
    """Lower `best` to the optimum at every end, and note in `previous` where its last segment starts.

    The runs between consecutive `edges` are searched apart, and `opening` stands before the first step of
    each. An edge is also the end of the run before it, and keeps that run's result.
    """
    before, best, previous, min_size = search.before, search.best, search.previous, search.min_size
    for low, high in pairwise(edges):
        previous[low + 1 : high + 1] = low
        earlier, before[low] = before[low], opening
        for end in range(low + min_size, high + 1 if high - low >= 2 * min_size else 0):
            if len(starts := low + np.flatnonzero(before[low : end - min_size + 1] < np.inf)):
                totals = _totals(search, starts, end)
                winner = (totals <= totals.min() + TIE).argmax()
                if totals[winner] < best[end] - TIE:
                    best[end], previous[end] = totals[winner], starts[winner]
        before[low] = earlier


@SEARCH.twin(".classic")
def classic_search(search: Search, edges: np.ndarray) -> None:
    """PELT with the pruning rule of Killick, Fearnhead and Eckley (2012), which gives R's answers.

    It can drop the optimum under a minimum size or a length cost, and is quadratic where changes are few.
    """
    best, previous, min_size = search.best, search.previous, search.min_size
    for low, high in pairwise(edges):
        previous[low + 1 : high + 1], best[low], starts = low, -search.penalty, np.array([low])
        for end in range(low + min_size, high + 1):
            starts = np.append(starts, end - min_size) if end >= low + 2 * min_size else starts
            totals = _totals(search, starts, end)
            best[end], previous[end] = totals.min(), starts[totals.argmin()]
            starts = starts[totals <= best[end] + search.penalty]
