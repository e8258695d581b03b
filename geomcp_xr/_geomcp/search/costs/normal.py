"""The normal cost: each segment has its own mean and variance.

On a pair of series each has its own mean, and the two share the segment's noise level.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..noise import Standardised, standardise
from .base import Cost, formula_of
from .moments import gaussian_cost, running_moments, segment_length, total_and_scatter


class NormalTable(NamedTuple):
    sums: np.ndarray
    floor: float


@formula_of(NormalTable)
def _normal(table: NormalTable, start: int, end: int) -> float:
    sums = table.sums
    length = segment_length(sums, start, end)
    scatter = total_and_scatter(sums, 0, start, end)[1]
    count = length
    if sums.shape[1] > 5:
        scatter += total_and_scatter(sums, 1, start, end)[1]
        count += length
    return gaussian_cost(count, scatter / (count * length), table.floor)


class UnflooredTable(NamedTuple):
    sums: np.ndarray
    stand_in: float


@formula_of(UnflooredTable)
def _unfloored(table: UnflooredTable, start: int, end: int) -> float:
    length = end - start
    variance = total_and_scatter(table.sums, 0, start, end)[1] / length**2
    # Equal values leave a variance of zero give or take the last digits of the sums.
    return length * np.log(variance if variance > 1e-20 else table.stand_in)


def variance_floor(series: Standardised, joint: bool) -> float:
    """Return the least variance that a segment is credited with; without one the cost is unbounded."""
    # A brief repeat is a copied step or a tie, and no evidence of calm. A stall is real calm, and under a
    # high floor it would take in its neighbours.
    if joint:
        # So high a floor takes all profit from a few steps that happen to agree, which lets the penalty
        # be low enough for faint changes.
        share = {"never": 0.35, "briefly": 1.0, "stalls": 1e-3}[series.repeats]
        return max(share * series.quietest, series.resolved)
    share = {"never": 1e-4, "briefly": 1e-2, "stalls": 1e-6}[series.repeats]
    return max(share * min(1.0, 100 * series.quietest), series.resolved)


def gaussian_traits(series: Standardised, joint: bool) -> dict[str, Any]:
    """Return the fields that every Gaussian `Cost` shares."""
    n_steps, n_series = series.values.shape
    log_n = np.log(max(n_steps, 200))  # in a shorter series the noise level is itself too uncertain
    has_high_floor = joint and series.repeats != "stalls"
    return {
        "parameters": n_series + 1,
        "noise_penalty": 2 * log_n + (3.5 + 2.5 * n_series if has_high_floor else 11 + 3 * n_series),
        "charges_length": not joint,
        "step_offset": 2 * np.log(series.units).sum(),
    }


def normal_cost(columns: Sequence[np.ndarray], *, joint: bool, floored: bool = True) -> Cost:
    """Fit the cost. Without a floor it is R's, which puts 1e-11 for a variance of zero."""
    series = standardise(columns)
    sums = running_moments(series.values)
    table = (
        NormalTable(sums, float(variance_floor(series, joint)))
        if floored
        else UnflooredTable(sums, float(1e-11 / series.units[0] ** 2))
    )
    return Cost(table=table, **gaussian_traits(series, joint))
