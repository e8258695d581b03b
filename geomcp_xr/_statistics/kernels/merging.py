"""The loops of `_statistics.merging`."""

import numpy as np

from ..._jit import formula, routine
from ..merging import joined
from .loops import integer, unsigned

formula(joined)
# The table's rows: a segment's five moments, its start, what cutting there saves besides, and its cost.
FIRST, BARRIER, _COST, N_ROWS = range(5, 9)


@routine
def merge(
    table: np.ndarray, count: int, threshold: float, shortest: int, joins: np.ndarray, stay: np.ndarray
) -> int:
    """Join the first `count` segments while that costs less than the threshold. Return how many stay."""
    barrier, cost, earlier = table[BARRIER], table[_COST], 0
    while count != earlier:
        for i in range(count - 1):
            left = table[0, i], table[1, i], table[2, i], table[3, i], table[4, i]
            right = table[0, i + 1], table[1, i + 1], table[2, i + 1], table[3, i + 1], table[4, i + 1]
            own = joined(left, right)[1] + barrier[i + 1]
            cost[i + 1] = own if (own < threshold) | (min(left[0], right[0]) < shortest) else np.inf
        cost[0] = cost[count] = np.inf
        # Which joins go is a matter of chance, and so they are listed without a branch.
        n_joins, earlier, count = unsigned(0), count, unsigned(0)
        for i in range(earlier):
            goes = unsigned((cost[i] < cost[unsigned(max(i - 1, 0))]) & (cost[i] <= cost[i + 1]))
            joins[n_joins], stay[count] = i, i
            n_joins, count = n_joins + goes, count + (unsigned(1) - goes)
        for k in range(n_joins):
            b, a = unsigned(joins[k]), unsigned(joins[k] - 1)
            left = table[0, a], table[1, a], table[2, a], table[3, a], table[4, a]
            right = table[0, b], table[1, b], table[2, b], table[3, b], table[4, b]
            table[0, a], table[1, a], table[2, a], table[3, a], table[4, a] = joined(left, right)[0]
        for k in range(count):
            a = unsigned(stay[k])
            for row in range(_COST):
                table[row, k] = table[row, a]
        count = integer(count)
    return count
