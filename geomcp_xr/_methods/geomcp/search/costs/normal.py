"""The normal cost: each segment has its own mean and variance.

On a pair of series each has its own mean, and the two share the segment's noise level.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..noise import Standardised, standardise
from .arithmetic import choose, gaussian_cost
from .base import CompiledCost, Traits, formula_of
from .moments import running_moments, segment_length, total_and_scatter

# The constants below were chosen by simulation; examples/calibration/search.py reproduces their grounds.

# The least variance of a segment, as a share of the noise's, by how the series repeats itself. A brief repeat
# is a copied step or a tie, and no evidence of calm. A stall is real calm, and under a high floor its segment
# would grow to hold the steps beside it.
FLOOR_SHARE = {"never": 1e-4, "briefly": 1e-2, "stalls": 1e-6}
# So high a floor takes all profit from a few steps that happen to agree, which lets the joint search's
# penalty be low enough for faint changes.
JOINT_FLOOR_SHARE = {"never": 0.35, "briefly": 1.0, "stalls": 1e-3}
# Outside the joint search, the floor falls only for a stretch whose variance is below this share of the rest.
QUIET_SHARE = 0.01
# What the noise penalty adds to 2 log n, for one series and for a pair, under a high floor and a low one.
HIGH_FLOOR_MARGIN = {1: 6.0, 2: 8.5}
LOW_FLOOR_MARGIN = {1: 14.0, 2: 17.0}
# A shorter series gets the penalty of this length, since its noise level is itself so uncertain.
SHORTEST = 200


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
        count = 2 * length
    return gaussian_cost(count, scatter / (count * length), table.floor)


class UnflooredTable(NamedTuple):
    sums: np.ndarray
    stand_in: float


@formula_of(UnflooredTable)
def _unfloored(table: UnflooredTable, start: int, end: int) -> float:
    length = segment_length(table.sums, start, end)
    variance = total_and_scatter(table.sums, 0, start, end)[1] / length**2
    # Equal values leave a variance of zero give or take the last digits of the sums.
    return length * np.log(choose(variance > 1e-20, variance, table.stand_in))


def variance_floor(series: Standardised, joint: bool) -> float:
    """Return the least variance that a segment is credited with; without one the cost is unbounded."""
    if joint:
        return max(JOINT_FLOOR_SHARE[series.repeats] * series.quietest, series.resolved)
    return max(FLOOR_SHARE[series.repeats] * min(1.0, series.quietest / QUIET_SHARE), series.resolved)


def gaussian_traits(series: Standardised, joint: bool) -> Traits:
    """Return what every Gaussian cost shares."""
    n_steps, n_series = series.values.shape
    margins = HIGH_FLOOR_MARGIN if joint and series.repeats != "stalls" else LOW_FLOOR_MARGIN
    return Traits(
        parameters=n_series + 1,
        noise_penalty=2 * np.log(max(n_steps, SHORTEST)) + margins[n_series],
        charges_length=not joint,
        step_offset=2 * np.log(series.units).sum(),
    )


def normal_cost(columns: Sequence[np.ndarray], *, joint: bool, floored: bool = True) -> CompiledCost:
    """Fit the cost. Without a floor it is R's, which puts 1e-11 for a variance of zero."""
    series = standardise(columns)
    sums = running_moments(series.values)
    table = (
        NormalTable(sums, float(variance_floor(series, joint)))
        if floored
        else UnflooredTable(sums, float(1e-11 / series.units[0] ** 2))
    )
    return CompiledCost(table, gaussian_traits(series, joint))
