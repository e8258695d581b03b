"""The penalty that holds the chance of a false alarm, found by permuting the mapped series.

The minima do not depend on the order of the steps, so this is a permutation test of the whole array.
"""

import heapq
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...._threads import raise_if_stopped
from .dependence import residuals_of
from .noise import decorrelate
from .problem import Penalty, Problem, pose

# Lifts a penalty clear of the tie at which a change only just pays.
_MARGIN = 1e-6


def _reorder(series: np.ndarray, rho: float, order: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Rebuild an AR(1) series from its innovations in another order. With ρ = 0 these are its values."""
    if not rho:
        return series[order]
    from scipy.signal import lfilter

    runs, opening = edges[:-1], np.sqrt(1 - rho**2)
    level = (np.add.reduceat(series, runs) / np.diff(edges)).repeat(np.diff(edges))
    innovations = series - level - rho * np.roll(series - level, 1)
    innovations[runs] = opening * (series - level)[runs]
    innovations = innovations[order]
    innovations[runs] /= opening
    return level + np.concatenate(
        [lfilter([1], [1, -rho], run) for run in np.split(innovations, edges[1:-1])]
    )


def _permuted(problem: Problem, order: np.ndarray) -> Problem:
    pairs = zip(problem.columns, problem.rho, strict=True)
    columns = [_reorder(series, rho, order, problem.edges) for series, rho in pairs]
    if len(columns) > 1:
        columns = decorrelate(columns, problem.times)
    return pose(columns, problem.edges, problem.options, problem.rho[: len(columns)], problem.times)


def silencing_penalty(problem: Problem, at_least: float) -> float:
    """Return the least penalty, not below the one given, at which the search finds no change."""
    penalty = at_least
    while len(changes := problem.solve(Penalty(penalty))):
        mean_gain = (problem.total_cost([]) - problem.total_cost(changes)) / len(changes)
        # A search that is not exact may keep changes that do not pay; then raise the penalty blindly.
        penalty = mean_gain + _MARGIN if mean_gain > penalty else 1.02 * penalty + _MARGIN
    return penalty


class NullPenalties(NamedTuple):
    """The highest of the penalties that silence permuted series, from the highest down."""

    highest: list[float]
    n_permutations: int

    @property
    def penalty(self) -> Penalty:
        return Penalty(self.highest[-1])

    def p_values(self, problem: Problem, index: np.ndarray) -> np.ndarray:
        """Return, for the changes found at `penalty`, the share of permutations that outlast each.

        A change lasts for as long as the penalty can rise with it, or a place nearest to it, still found.
        """
        ranks = np.full(len(index), len(self.highest))
        for rank in range(len(self.highest) - 1, 0, -1):
            if not len(index) or not len(left := problem.solve(Penalty(self.highest[rank - 1]))):
                break
            ranks[np.searchsorted((index[1:] + index[:-1]) / 2, left)] = rank
        return ranks / (self.n_permutations + 1)


def _about_lines(problem: Problem) -> Problem:
    """Take out any trend, which permuted would pass for noise."""
    if problem.times is None:
        return problem
    return replace(
        problem, columns=[residuals_of(series, problem.edges, problem.times) for series in problem.columns]
    )


def null_penalties(problems: Sequence[Problem], false_alarm: float, seed: int | None) -> NullPenalties:
    """Find one penalty for all the searches, at which any of them fires by chance this seldom."""
    problems = [_about_lines(problem) for problem in problems]
    rng = np.random.default_rng(seed or 0)
    n_permutations = max(200, math.ceil(10 / false_alarm)) - 1
    rank = math.floor(false_alarm * (n_permutations + 1) + 1e-9)
    edges = problems[0].edges
    run = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    # Only the highest few matter, so most permutations are settled by one search at the lowest of those.
    highest = [_MARGIN] * rank
    for _ in range(n_permutations):
        raise_if_stopped()
        order = rng.permutation(len(run))
        if len(edges) > 2:
            order = order[np.argsort(run[order], kind="stable")]
        penalty = highest[0]
        for problem in problems:
            penalty = silencing_penalty(_permuted(problem, order), penalty)
        heapq.heapreplace(highest, penalty)
    return NullPenalties(sorted(highest, reverse=True), n_permutations)
