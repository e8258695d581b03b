"""The normal cost for AR(1) noise with a given coefficient.

Each segment is a stationary process of its own: its first step has the marginal distribution, and later
steps are judged by their innovations. A jump in level therefore leaves no spike to be explained.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..noise import Standardised, standardise
from .arithmetic import choose, gaussian_cost
from .base import CompiledCost, formula_of
from .moments import running_moments, segment_length, total_and_scatter
from .normal import gaussian_traits, variance_floor


class AR1Table(NamedTuple):
    sums: np.ndarray  # of the innovations
    openings: np.ndarray  # each step's own estimate of the innovations' mean
    opening_weights: np.ndarray  # how many innovations such an estimate is worth
    restart: float  # the price of a first step's wider distribution
    floor: float


@formula_of(AR1Table)
def _ar1(table: AR1Table, start: int, end: int) -> float:
    sums = table.sums
    opens = np.int64(start) != len(sums) - 1  # from the pivot on, a segment only continues
    inner = np.int64(start) + opens
    length = segment_length(sums, inner, end)
    n_series = len(table.opening_weights)
    squares = 0.0
    for series in range(n_series):
        total, scatter = total_and_scatter(sums, series, inner, end)
        weight, apart = (
            opens * table.opening_weights[series],
            table.openings[np.int64(start) * opens, series] - total / length,
        )
        squares += choose(length > 0, scatter / length + weight * length / (weight + length) * apart**2, 0.0)
    count = n_series * (length + opens)
    return gaussian_cost(count, squares / count, table.floor) + opens * table.restart


def innovations_of(values: np.ndarray, rho: np.ndarray) -> np.ndarray:
    """Return what the step before leaves unexplained of each, for values of shape (step, series)."""
    innovations = values.copy()
    innovations[1:] -= rho * values[:-1]
    innovations[0] *= 1 - rho
    return innovations


def whiten(raw: Standardised, rho: np.ndarray) -> tuple[Standardised, np.ndarray]:
    """Return the innovations in units of their noise, and each step's own estimate of their mean."""
    innovations = innovations_of(raw.values, rho)
    whitened = standardise(list(innovations.T))
    # Ties are a property of the values as they came; whitening would only hide them.
    series = whitened._replace(
        values=innovations / whitened.units,
        units=raw.units * whitened.units,
        resolved=raw.resolved / whitened.units.min() ** 2,
        repeats=raw.repeats,
    )
    return series, (1 - rho) * raw.values / whitened.units


def ar1_table(sums: np.ndarray, openings: np.ndarray, rho: np.ndarray, floor: float) -> AR1Table:
    return AR1Table(sums, openings, (1 + rho) / (1 - rho), float(-np.log1p(-(rho**2)).sum()), float(floor))


def ar1_cost(columns: Sequence[np.ndarray], rho: np.ndarray, *, joint: bool) -> CompiledCost:
    """Fit the cost, with one coefficient for each series."""
    series, openings = whiten(standardise(columns), rho)
    table = ar1_table(running_moments(series.values), openings, rho, variance_floor(series, joint))
    return CompiledCost(table, replace(gaussian_traits(series, joint), splits_freely=False))
