"""CROPS (Haynes, Eckley and Fearnhead 2017): every optimal segmentation over a range of penalties."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .problem import Penalty, Problem


class Solution(NamedTuple):
    changes: np.ndarray
    cost: float


class Path(NamedTuple):
    """Solutions from the most changes to the fewest. Solution i is optimal from penalty i to i + 1."""

    solutions: list[Solution]
    penalties: np.ndarray


def solution_at(problem: Problem, penalty: float) -> Solution:
    changes = problem.solve(Penalty(penalty))
    return Solution(changes, problem.total_cost(changes))


def crossing(more: Solution, fewer: Solution) -> float:
    """Return the penalty at which two solutions are equally good."""
    return (fewer.cost - more.cost) / (len(more.changes) - len(fewer.changes))


def penalty_path(problem: Problem, low: float | None = None, high: float | None = None) -> Path:
    """Return the path. By default it runs from well within the noise to where no change is left."""
    if low is None:
        low = min(problem.cost.traits.noise_penalty, high if high is not None else np.inf) / 2
    path = [solution_at(problem, low)]
    if high is None:
        pending = [Solution(np.empty(0, np.int64), problem.total_cost([]))]
    else:
        pending = [solution_at(problem, high)]
    while pending:
        more, fewer = path[-1], pending[-1]
        if len(more.changes) > len(fewer.changes) + 1:
            penalty = crossing(more, fewer)
            between = solution_at(problem, penalty)
            gain = more.cost - between.cost + penalty * (len(more.changes) - len(between.changes))
            if gain > 1e-8 and len(more.changes) > len(between.changes) > len(fewer.changes):
                pending.append(between)
                continue
        pending.pop()
        if len(fewer.changes) < len(more.changes):
            path.append(fewer)
    crossings = [crossing(*pair) for pair in pairwise(path)]
    if high is None:
        high = 2 * max(low, problem.cost.traits.noise_penalty, *crossings)
    return Path(path, np.clip([low, *crossings, high], low, high))


def elbow(path: Path, noise_penalty: float) -> int:
    """Return the position on the path of its elbow.

    That is the point of the cost curve farthest below its chord, or the last sharp bend beyond it: a
    solution that stays optimal while the penalty doubles. Solutions that need a penalty at which noise
    shows changes are passed over.
    """
    counts = np.array([len(solution.changes) for solution in path.solutions])
    costs = np.array([solution.cost for solution in path.solutions])
    if len(counts) == 1:
        return 0
    farthest = np.argmin(costs + crossing(path.solutions[0], path.solutions[-1]) * counts - 1e-9 * counts)
    positions = np.arange(len(counts))
    is_sharp = path.penalties[1:] >= 2 * path.penalties[:-1]
    eligible = (path.penalties[1:] > noise_penalty) & (is_sharp | (positions >= farthest))
    return int(np.argmax(eligible)) if eligible.any() else len(counts) - 1


def elbow_penalty(problem: Problem) -> Penalty:
    """Return a penalty at which the elbow of the default path is the optimum."""
    path = penalty_path(problem)
    position = elbow(path, problem.cost.traits.noise_penalty)
    return Penalty(float(np.sqrt(path.penalties[position] * path.penalties[position + 1])))
