"""Serial dependence, estimated despite the changes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .options import SearchOptions
from .penalties import formula_penalty
from .problem import Problem, pose

_MAX_RHO = 0.995
_MAX_ROUNDS = 10


def residual_autocorrelation(series: np.ndarray, bounds: np.ndarray) -> float:
    """Return the lag-1 autocorrelation within segments, each weighted by its length and not its noise."""
    starts, lengths = bounds[:-1], np.diff(bounds)
    residuals = series - np.repeat(series[starts], lengths)  # first, so that a flat segment is exactly 0
    residuals -= np.repeat(np.add.reduceat(residuals, starts) / lengths, lengths)
    squares = np.add.reduceat(residuals**2, starts)
    products = np.r_[0, residuals[1:] * residuals[:-1]]
    products[starts] = 0
    lively = squares > lengths * (1e-11 * series[starts]) ** 2
    if not lively.any():
        return 0.0
    return float(
        np.average(np.add.reduceat(products, starts)[lively] / squares[lively], weights=lengths[lively])
    )


def _coefficients(columns: Sequence[np.ndarray], bounds: np.ndarray) -> np.ndarray:
    rho = np.array([residual_autocorrelation(series, bounds) for series in columns])
    # Every fitted mean biases the estimate down by about (1 + 4ρ) / n.
    rho += (1 + 4 * rho) * (len(bounds) - 1) / bounds[-1]
    return rho.clip(-_MAX_RHO, _MAX_RHO)


def estimate_rho(columns: Sequence[np.ndarray], edges: np.ndarray, options: SearchOptions) -> np.ndarray:
    """Return the AR(1) coefficient of each series.

    Changes pass for dependence, and dependence for changes. So start once from each of those readings,
    alternate between searching and estimating until nothing moves, and keep the better penalised
    likelihood. The default penalty is used whatever was asked for, so a penalty path has one cost.
    """
    options = replace(options, search="pelt")

    def search(rho: np.ndarray) -> tuple[Problem, np.ndarray, float]:
        problem = pose(columns, edges, options, rho)
        penalty = formula_penalty("mbic", problem)
        changes = problem.solve(penalty)
        value = problem.total_cost(changes) + penalty.value * len(changes)
        if penalty.charges_length:
            value += np.log(np.diff(problem.bounds(changes))).sum()
        return problem, changes, value

    outcomes = []
    for rho in (_coefficients(columns, edges), np.zeros(len(columns))):
        for _ in range(_MAX_ROUNDS):
            problem, changes, value = search(rho)
            rho = _coefficients(columns, problem.bounds(changes))
            if np.abs(rho - problem.rho).max() < 1e-3:
                break
        outcomes.append((value, problem.rho))
    return min(outcomes, key=lambda outcome: outcome[0])[1]
