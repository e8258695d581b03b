"""Serial dependence, estimated despite the changes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .options import SearchOptions
from .penalties import formula_penalty
from .problem import Problem, pose

MAX_RHO = 0.995
_MAX_ROUNDS = 10


def deviations(series: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Return a series less the mean of each segment."""
    starts, lengths = bounds[:-1], np.diff(bounds)
    rest = series - np.repeat(series[starts], lengths)  # first, so that a flat segment is exactly 0
    return rest - np.repeat(np.add.reduceat(rest, starts) / lengths, lengths)


def residuals_of(series: np.ndarray, bounds: np.ndarray, times: np.ndarray | None) -> np.ndarray:
    """Return a series less the mean of each segment or, with `times`, its line."""
    y = deviations(series, bounds)
    if times is None:
        return y
    x = deviations(times, bounds)
    xy, xx = np.add.reduceat(x * y, bounds[:-1]), np.add.reduceat(x * x, bounds[:-1])
    return y - x * np.repeat(xy / np.where(xx > 0, xx, 1), np.diff(bounds))


def residual_autocorrelation(
    series: np.ndarray, bounds: np.ndarray, times: np.ndarray | None = None
) -> float:
    """Return the lag-1 autocorrelation within segments, each weighted by its length and not its noise."""
    starts, lengths = bounds[:-1], np.diff(bounds)
    residuals = residuals_of(series, bounds, times)
    squares = np.add.reduceat(residuals**2, starts)
    products = np.r_[0, residuals[1:] * residuals[:-1]]
    products[starts] = 0
    lively = squares > lengths * (1e-11 * np.maximum(abs(series[starts]), abs(series[bounds[1:] - 1]))) ** 2
    if not lively.any():
        return 0.0
    return float(
        np.average(np.add.reduceat(products, starts)[lively] / squares[lively], weights=lengths[lively])
    )


def fitting_bias(rho: float, bounds: np.ndarray, are_lines: bool) -> float:
    """Return about how far the segments' fitted means, or lines, have lowered an autocorrelation."""
    return float((2 + 5 * rho if are_lines else 1 + 4 * rho) * (len(bounds) - 1) / bounds[-1])


def _coefficients(columns: Sequence[np.ndarray], bounds: np.ndarray, times: np.ndarray | None) -> np.ndarray:
    rho = np.array([residual_autocorrelation(series, bounds, times) for series in columns])
    rho += [fitting_bias(own, bounds, times is not None) for own in rho]
    return rho.clip(-MAX_RHO, MAX_RHO)


def estimate_rho(
    columns: Sequence[np.ndarray], edges: np.ndarray, options: SearchOptions, times: np.ndarray | None
) -> np.ndarray:
    """Return the AR(1) coefficient of each series.

    Changes pass for dependence, and dependence for changes. So start once from each of those readings,
    alternate between searching and estimating until nothing moves, and keep the better penalised
    likelihood. The default penalty is used whatever was asked for, so a penalty path has one cost.
    """
    options = replace(options, search="pelt")

    def search(rho: np.ndarray) -> tuple[Problem, np.ndarray, float]:
        problem = pose(columns, edges, options, rho, times)
        penalty = formula_penalty("mbic", problem)
        changes = problem.solve(penalty)
        value = problem.total_cost(changes) + penalty.value * len(changes)
        if penalty.charges_length:
            value += np.log(np.diff(problem.bounds(changes))).sum()
        return problem, changes, value

    outcomes = []
    for rho in (_coefficients(columns, edges, times), np.zeros(len(columns))):
        for _ in range(_MAX_ROUNDS):
            problem, changes, value = search(rho)
            rho = _coefficients(columns, problem.bounds(changes), times)
            if np.abs(rho - problem.rho).max() < 1e-3:
                break
        outcomes.append((value, problem.rho))
    return min(outcomes, key=lambda outcome: outcome[0])[1]
