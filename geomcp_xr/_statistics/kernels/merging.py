"""The loops of `_statistics.merging`."""

import math

import numpy as np

from ..._jit import formula, routine
from ..merging import GOLDEN, joined, joining_cost
from .loops import integer, unsigned

formula(joined)
formula(joining_cost)
# The table's rows: a segment's six moments, its start, what cutting there saves besides, and its cost.
FIRST, _BARRIER, _COST, N_ROWS = range(6, 10)


@routine
def start_merging(
    values: np.ndarray, unit: float, times: np.ndarray, trend: bool, runs: np.ndarray, table: np.ndarray
) -> None:
    """Make each value a segment."""
    for t in range(len(values)):
        table[0, t], table[1, t], table[2, t] = 1, values[t] / unit, times[t] * trend
        table[3, t] = table[4, t] = table[5, t] = 0
        table[FIRST, t], table[_BARRIER, t] = t, (t * GOLDEN - math.floor(t * GOLDEN)) * 1e-6
    for k in range(len(runs)):
        table[_BARRIER, runs[k]] = np.inf


@formula
def _moments(table: np.ndarray, i: int) -> tuple[float, float, float, float, float, float]:
    return table[0, i], table[1, i], table[2, i], table[3, i], table[4, i], table[5, i]


@routine
def merge(
    table: np.ndarray, count: int, threshold: float, shortest: int, joins: np.ndarray, stay: np.ndarray
) -> int:
    """Join the first `count` segments while that costs less than the threshold. Return how many stay."""
    barrier, cost, earlier = table[_BARRIER], table[_COST], 0
    while count != earlier:
        for i in range(count - 1):
            own = joining_cost(_moments(table, i), _moments(table, i + 1)) + barrier[i + 1]
            cost[i + 1] = (
                own if (own < threshold) | (min(table[0, i], table[0, i + 1]) < shortest) else np.inf
            )
        cost[0] = cost[count] = np.inf
        # Which joins go is a matter of chance, and so they are listed without a branch.
        n_joins, earlier, count = unsigned(0), count, unsigned(0)
        for i in range(earlier):
            goes = unsigned((cost[i] < cost[unsigned(max(i - 1, 0))]) & (cost[i] <= cost[i + 1]))
            joins[n_joins], stay[count] = i, i
            n_joins, count = n_joins + goes, count + (unsigned(1) - goes)
        for k in range(n_joins):
            b, a = unsigned(joins[k]), unsigned(joins[k] - 1)
            both = joined(_moments(table, a), _moments(table, b))[0]
            table[0, a], table[1, a], table[2, a], table[3, a], table[4, a], table[5, a] = both
        for k in range(count):
            a = unsigned(stay[k])
            for row in range(_COST):
                table[row, k] = table[row, a]
        count = integer(count)
    return count
