"""The best segmentation with a given number of changes.

A penalty usually gives that number, and then its answer is the best. Where the penalty path skips it, the
search adds one change at a time (segment neighbourhoods; Auger and Lawrence 1989), and follows only those
beginnings that cost little more than the penalised optimum.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...._threads import raise_if_stopped
from .crops import Solution, crossing, solution_at
from .partition import exact_search
from .problem import Problem

# Keeps rounding from ruling out the segmentation that set the allowance.
_SLACK = 1e-4


class Layer(NamedTuple):
    """The ends that so many changes within their run can reach."""

    ends: np.ndarray
    costs: np.ndarray
    previous: np.ndarray  # where the last segment starts


def _unsplit(problem: Problem) -> Layer:
    edges, ends = problem.edges, np.arange(1, problem.n_steps + 1)
    starts = edges[:-1].repeat(np.diff(edges))
    fits = ends - starts >= problem.options.min_size
    fits[edges[1:] - 1] = True
    return Layer(ends[fits], problem.cost.of(starts[fits], ends[fits]), starts[fits])


def _sifted_layers(problem: Problem, count: int, penalty: float, allowance: float) -> Iterator[Layer]:
    """Yield the layers, without what costs more than `allowance` above the optimum under the penalty."""
    search = problem.blank_search(penalty, np.zeros(problem.n_steps + 1))
    exact_search(search, problem.edges, -penalty)
    ceiling = search.best + allowance + _SLACK
    yield (layer := _unsplit(problem))
    for n_changes in range(1, count + 1):
        before, bound = np.full(len(ceiling), np.inf), ceiling - penalty * n_changes
        before[layer.ends] = layer.costs
        search = search._replace(penalty=0.0, before=before, best=bound.copy())
        exact_search(search, problem.edges, np.inf)
        raise_if_stopped()
        if not len(ends := np.flatnonzero(search.best < bound)):
            return
        yield (layer := Layer(ends, search.best[ends], search.previous[ends]))


def _plain_layers(problem: Problem, count: int) -> list[Layer]:
    """Return the layers of a cost that cannot be compiled, asking it once for each segment."""
    first, min_size = _unsplit(problem), problem.options.min_size
    best = np.full((count + 1, problem.n_steps + 1), np.inf)
    previous = np.zeros(best.shape, np.int64)
    best[0, first.ends] = first.costs
    for low, high in pairwise(problem.edges):
        for end in [*range(low + 2 * min_size, high - min_size + 1 if count > 1 else 0), high]:
            if len(starts := np.arange(low + min_size, end - min_size + 1)):
                values = best[:-1, starts] + problem.cost.of(starts, np.full_like(starts, end))
                best[1:, end], previous[1:, end] = values.min(axis=1), starts[values.argmin(axis=1)]
    reached = [np.flatnonzero(costs < np.inf) for costs in best]
    return [Layer(ends, best[k, ends], previous[k, ends]) for k, ends in enumerate(reached)]


def _share_out(layers: list[Layer], edges: np.ndarray, count: int) -> np.ndarray:
    """Return the changes, after giving each run the number of them that makes the total least."""
    costs = np.full((len(edges) - 1, len(layers)), np.inf)
    for n_changes, layer in enumerate(layers):
        whole = np.isin(layer.ends, edges)
        costs[edges.searchsorted(layer.ends[whole]) - 1, n_changes] = layer.costs[whole]
    least, shares = np.r_[0, np.full(count, np.inf)], np.zeros((len(costs), count + 1), np.int32)
    for own, share in zip(costs, shares, strict=True):
        earlier, least = least, np.full(count + 1, np.inf)
        for n_changes in np.flatnonzero(own < np.inf).tolist():
            total = np.r_[np.full(n_changes, np.inf), earlier[: count + 1 - n_changes] + own[n_changes]]
            share[total < least] = n_changes
            least = np.minimum(least, total)
    changes: list[int] = []
    for end, share in zip(edges[:0:-1], shares[::-1], strict=True):
        for layer in layers[share[count - len(changes)] : 0 : -1]:
            end = layer.previous[layer.ends.searchsorted(end)]
            changes.append(end)
    return np.array(changes[::-1], np.int64)


def _thinned(problem: Problem, changes: np.ndarray, count: int) -> np.ndarray:
    """Drop the weakest change until so many are left."""
    while len(changes) > count:
        bounds, of = problem.bounds(changes), problem.cost.of
        position = bounds.searchsorted(changes)
        before, after = bounds[position - 1], bounds[position + 1]
        changes = np.delete(changes, np.argmin(of(before, after) - of(before, changes) - of(changes, after)))
    return changes


def best_changes(problem: Problem, count: int) -> np.ndarray:
    """Return the `count` changes of least cost. There must be room for them."""
    fewer = Solution(np.empty(0, np.int64), problem.total_cost([]))
    if not count:
        return fewer.changes
    if not problem.options.compiled:
        return _share_out(_plain_layers(problem, count), problem.edges, count)
    penalty = problem.cost.traits.noise_penalty
    while len((more := solution_at(problem, penalty)).changes) < count and penalty:
        fewer, penalty = more, penalty / 2 if penalty > 1 else 0.0
    while len(more.changes) > count:
        penalty = crossing(more, fewer)
        between = solution_at(problem, penalty)
        if not len(fewer.changes) < len(between.changes) < len(more.changes):
            break
        more, fewer = (between, fewer) if len(between.changes) >= count else (more, between)
    if not (surplus := len(more.changes) - count):
        return more.changes
    allowance = np.inf
    if surplus > 0:
        allowance = problem.total_cost(_thinned(problem, more.changes, count)) - more.cost - penalty * surplus
    return _share_out(list(_sifted_layers(problem, count, penalty, allowance)), problem.edges, count)
