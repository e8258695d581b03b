"""How strong each change is, and how sure its position."""

from typing import NamedTuple

import numpy as np

from .problem import Problem

# Positions costed at once, which bounds the memory that a very long segment takes.
_BATCH = 2**18
# The rise in cost that bounds a 95% interval for a position. For a log-likelihood ratio the chance of
# staying within c is (1 - exp(-c / 2))² (Siegmund 1988).
INTERVAL_RISE = 7.35


class Changes(NamedTuple):
    index: np.ndarray  # type: ignore[assignment]
    score: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def weigh(problem: Problem, index: np.ndarray) -> Changes:
    """Score each change, and slide it between its neighbours to see how far it could lie."""
    cost, margin = problem.cost, problem.options.min_size
    bounds = problem.bounds(index)
    position = np.searchsorted(bounds, index)
    before, after = bounds[position - 1], bounds[position + 1]
    split = cost.of(before, index) + cost.of(index, after)
    lower, upper = index.copy(), index.copy()
    for i in range(len(index)):
        stop = after[i] - margin + 1
        for first in range(before[i] + margin, stop, _BATCH):
            places = np.arange(first, min(first + _BATCH, stop))
            profile = cost.of(np.full_like(places, before[i]), places)
            profile += cost.of(places, np.full_like(places, after[i]))
            plausible = places[profile <= split[i] + INTERVAL_RISE]
            lower[i] = plausible.min(initial=lower[i])
            upper[i] = plausible.max(initial=upper[i])
    return Changes(index, cost.of(before, after) - split, lower, upper)
