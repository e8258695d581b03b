"""How strong each change is, and how sure its position."""

from typing import NamedTuple

import numpy as np

from .problem import Problem

# The rise in cost that bounds a 95% interval for a position. For a log-likelihood ratio the chance of
# staying within c is (1 - exp(-c / 2))² (Siegmund 1988).
INTERVAL_RISE = 7.35


class PlacedChanges(NamedTuple):
    index: np.ndarray  # type: ignore[assignment]
    score: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    p_value: np.ndarray | None = None  # under `false_alarm`
    kind_gains: np.ndarray | None = None  # (change, kind), between lines


def weigh(problem: Problem, index: np.ndarray) -> PlacedChanges:
    """Score each change, and slide it between its neighbours to see how far it could lie."""
    if not len(index):
        return PlacedChanges(index, np.empty(0), index, index)
    cost, bounds = problem.cost, problem.bounds(index)
    position = np.searchsorted(bounds, index)
    before, after = bounds[position - 1], bounds[position + 1]
    # Some of ruptures' estimators leave a shorter segment than they were asked to.
    margin = int(min(problem.options.min_size, (index - before).min(), (after - index).min()))
    # The profiles of all changes lie end to end, and each change at `own` within them.
    profiles, counts = cost.of_splits(before, after, margin), after - before - 2 * margin + 1
    stops = counts.cumsum()
    own = stops - counts + index - before - margin
    plausible = np.flatnonzero(profiles <= (profiles[own] + INTERVAL_RISE).repeat(counts))
    first = plausible[plausible.searchsorted(stops - counts)]
    last = plausible[plausible.searchsorted(stops) - 1]
    return PlacedChanges(
        index, cost.of(before, after) - profiles[own], index + first - own, index + last - own
    )
