"""The empirical cost (Haynes, Fearnhead and Eckley 2017): any change in distribution, seen at K quantiles.

On a pair of series it is the sum of their costs.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....._jit import kernel
from ....._twins import SEARCH
from ..noise import ROUNDING
from .base import CompiledCost, Traits, formula_of

# Counts are kept in quarters: a tie counts half, and the exact search's pivot halves that again.
WHOLE = 4
# The noise penalty is this many times log n, and so much more for a pair. Both were chosen by simulation:
# see examples/calibration/search.py.
NOISE_FACTOR = 5.5
PAIR_MARGIN = 8.0


class EmpiricalTable(NamedTuple):
    sums: np.ndarray  # the count of steps, then the count below each quantile
    x_log_x: np.ndarray
    factor: float


@formula_of(EmpiricalTable)
def _empirical(table: EmpiricalTable, start: int, end: int) -> float:
    sums, x_log_x = table.sums, table.x_log_x
    # Unsigned indices spare numba its check for negative ones, which is most of this loop.
    first, last = np.uint64(start), np.uint64(end)
    length = sums[last, 0] - sums[first, 0]
    total = 0.0
    for column in range(1, sums.shape[1]):
        below = sums[last, np.uint64(column)] - sums[first, np.uint64(column)]
        total += x_log_x[np.uint32(below)] + x_log_x[np.uint32(length - below)]
    return table.factor * ((sums.shape[1] - 1) * x_log_x[length] - total)


@SEARCH.twin(".empirical", "_count")
def count_below(series: np.ndarray, quantiles: np.ndarray, sums: np.ndarray, first_column: int) -> None:
    gaps = quantiles - series[:, None]
    shares = np.where(np.abs(gaps) <= ROUNDING * np.abs(quantiles), WHOLE // 2, WHOLE * (gaps > 0))
    sums[1:-1, first_column : first_column + len(quantiles)] = shares.cumsum(axis=0)


@kernel
def _count(series: np.ndarray, quantiles: np.ndarray, sums: np.ndarray, first_column: int) -> None:
    for step in range(len(series)):
        for q in range(len(quantiles)):
            gap = quantiles[q] - series[step]
            share = WHOLE // 2 if abs(gap) <= ROUNDING * abs(quantiles[q]) else WHOLE * (gap > 0)
            sums[step + 1, first_column + q] = sums[step, first_column + q] + share


def empirical_cost(columns: Sequence[np.ndarray], n_quantiles: int) -> CompiledCost:
    """Fit the cost, with quantiles that crowd towards the tails."""
    n_steps = len(columns[0])
    SEARCH.count(n_steps, of=n_quantiles / 4 * n_steps**2)  # a search is to come
    exponents = 1 - (2 * np.arange(1, n_quantiles + 1) - 1) / n_quantiles
    positions = ((n_steps - 1) / (1 + (2 * n_steps - 1.0) ** exponents)).astype(np.int64)
    sums = np.zeros((n_steps + 2, 1 + n_quantiles * len(columns)), np.int32)
    sums[:-1, 0] = WHOLE * np.arange(n_steps + 1)
    for i, series in enumerate(columns):
        count_below(series, np.sort(series)[positions], sums, 1 + i * n_quantiles)
    counts = np.arange(WHOLE * n_steps + 1) / WHOLE
    x_log_x = counts * np.log(np.maximum(counts, 1 / WHOLE))
    table = EmpiricalTable(sums, x_log_x, float(2 * np.log(2 * n_steps - 1) / n_quantiles))
    noise_penalty = NOISE_FACTOR * np.log(n_steps) + PAIR_MARGIN * (len(columns) - 1)
    return CompiledCost(table, Traits(parameters=len(columns), noise_penalty=noise_penalty))
