"""The twin of `partition.classic_search`."""

import numpy as np

from ...._jit import kernel
from .costs.base import segment_cost
from .partition import Search


@kernel
def classic_search(search: Search, edges: np.ndarray) -> None:
    table, penalty, length_cost, min_size = search.table, search.penalty, search.length_cost, search.min_size
    best, previous, size = search.best, search.previous, len(search.best)
    starts = np.empty(size, np.int64)
    values = np.empty(size)
    for run in range(len(edges) - 1):
        low, high = edges[run], edges[run + 1]
        previous[low + 1 : high + 1] = low
        best[low] = -penalty
        starts[0] = low
        count = 1
        for end in range(low + min_size, high + 1):
            if search.stop_flag[0]:
                return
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
