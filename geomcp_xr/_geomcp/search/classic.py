"""PELT with the pruning rule of Killick, Fearnhead and Eckley (2012), which gives R's answers.

The rule can drop the optimum under a minimum size or a length cost, and is quadratic where changes are few.
"""

from typing import Any

import numpy as np

from ..._jit import kernel
from .costs.base import segment_cost


@kernel
def classic_search(
    table: Any,
    edges: np.ndarray,
    penalty: float,
    length_cost: np.ndarray,
    min_size: int,
    stop_flag: np.ndarray,
) -> np.ndarray:
    """Return, for every end, where its last segment starts. Arguments are as for `exact_search`."""
    size = edges[-1] + 1
    best = np.empty(size)
    previous = np.zeros(size, np.int64)
    starts = np.empty(size, np.int64)
    values = np.empty(size)
    for run in range(len(edges) - 1):
        low, high = edges[run], edges[run + 1]
        previous[low + 1 : high + 1] = low
        best[low] = -penalty
        starts[0] = low
        count = 1
        for end in range(low + min_size, high + 1):
            if stop_flag[0]:
                return previous
            if end >= low + 2 * min_size:
                starts[count] = end - min_size
                count += 1
            for i in range(count):
                start = starts[i]
                values[i] = best[start] + segment_cost(table, start, end) + length_cost[end - start] + penalty
            winner = np.argmin(values[:count])
            best[end] = values[winner]
            previous[end] = starts[winner]
            kept = 0
            for i in range(count):
                if values[i] <= best[end] + penalty:
                    starts[kept] = starts[i]
                    kept += 1
            count = kept
    return previous
