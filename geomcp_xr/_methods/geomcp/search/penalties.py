"""The penalties that a formula gives."""

import math

from .problem import Penalty, Problem


def formula_penalty(name: str, problem: Problem) -> Penalty:
    k, log_n = problem.cost.traits.parameters, math.log(problem.n_steps)
    if name == "bic":
        return Penalty((k + 1) * log_n)
    if name == "aic":
        return Penalty(2.0 * (k + 1))
    if name == "hannan-quinn":
        return Penalty(2 * (k + 1) * max(math.log(log_n), 0))
    if problem.options.method == "joint":
        # (k + 2) log n would miss faint changes with the normal cost and admit noise with the empirical.
        penalty = problem.cost.traits.noise_penalty
        if problem.times is not None and problem.options.cost == "ar1":
            # Short lines follow the slow waves of real noise, and so hide its dependence from ρ.
            penalty = max(penalty, (k + 2) * log_n)
        return Penalty(penalty)
    return Penalty((k + 2) * log_n, problem.cost.traits.charges_length)
