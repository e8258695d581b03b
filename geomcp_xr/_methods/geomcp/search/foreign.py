"""Costs and estimators from ruptures, used as copies and kept clear of their traps."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import ruptures
from ruptures.base import BaseCost, BaseEstimator

from .costs.base import Cost, Traits
from .costs.normal import gaussian_traits
from .foreign_rules import can_be_pruned, option_name
from .noise import standardise
from .options import SearchOptions

_DEFAULT_JUMP = 5


class ForeignCost(NamedTuple):
    fitted: BaseCost
    signal: np.ndarray
    min_size: int
    traits: Traits

    def of(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        # A run too short for ruptures to cost is never split, so any constant will do for it.
        pairs = zip(starts.tolist(), ends.tolist(), strict=True)
        errors = (self.fitted.error(a, b) if b - a >= self.min_size else 0.0 for a, b in pairs)
        costs = np.array([np.asarray(error).item() for error in errors], float)  # CostRank gives a matrix
        if not np.isfinite(costs).all():
            raise ValueError(
                f"The ruptures cost {option_name(self.fitted)} is not finite on a segment of this series. "
                "Raise min_size, or use another cost."
            )
        return costs

    def of_splits(self, starts: np.ndarray, ends: np.ndarray, margin: int) -> np.ndarray:
        places = [
            np.arange(start + margin, end - margin + 1) for start, end in zip(starts, ends, strict=True)
        ]
        counts, place = [len(own) for own in places], np.concatenate(places)
        return self.of(starts.repeat(counts), place) + self.of(place, ends.repeat(counts))


def foreign_cost(cost: BaseCost, columns: Sequence[np.ndarray], min_size: int) -> ForeignCost:
    """Fit a copy of a ruptures cost to series in units of their noise.

    Those units give one penalty the same meaning for distance and angle, and make harmless the 1e-6 that
    `CostNormal` adds to every variance.
    """
    series = standardise(columns)
    traits = gaussian_traits(series, joint=False)
    if len(columns) > 1:  # CostNormal then fits two means and a whole covariance matrix
        traits = replace(traits, parameters=5, noise_penalty=2 * traits.noise_penalty, charges_length=False)
    if not isinstance(cost, ruptures.costs.CostNormal):
        traits = replace(traits, step_offset=0.0)
    fitted = copy.deepcopy(cost)
    if hasattr(fitted, "_gram"):  # `fit` would keep the matrix of a signal fitted earlier
        fitted._gram = None
    fitted.fit(series.values)
    return ForeignCost(fitted, series.values, min_size, traits)


class _Adapter(BaseCost):
    """One run of a fitted cost, as the BaseCost without which ruptures would silently use L2."""

    model = "geomcp"

    def __init__(self, cost: Cost, offset: int, length_cost: np.ndarray, min_size: int) -> None:
        self.cost, self.offset, self.length_cost, self.min_size = cost, offset, length_cost, min_size

    def fit(self, signal: np.ndarray) -> "_Adapter":
        self.signal = signal
        return self

    def error(self, start: int, end: int) -> float:
        bounds = self.offset + np.array([start, end], np.int64)
        return float(self.cost.of(bounds[:1], bounds[1:])[0] + self.length_cost[end - start])


def _run_estimator(estimator: BaseEstimator, adapter: _Adapter, length: int, penalty: float) -> list[int]:
    if isinstance(estimator, ruptures.Window) and estimator.width >= length:
        return []
    # The caller's object is never fitted, and what it holds of an earlier fit is replaced.
    estimator = copy.copy(estimator)
    estimator.min_size = adapter.min_size
    if getattr(estimator, "jump", None) == _DEFAULT_JUMP:
        estimator.jump = 1
    if isinstance(estimator, ruptures.KernelCPD):  # its C code reads the signal, and wants a penalty above 0
        assert isinstance(adapter.cost, ForeignCost)
        estimator.cost = copy.copy(adapter.cost.fitted)
        signal, penalty = adapter.cost.signal[adapter.offset :][:length], max(penalty, 1e-12)
    else:
        estimator.cost = adapter
        signal = np.zeros((length, 1))
    return list(estimator.fit(signal).predict(pen=penalty)[:-1])


def _exact_run(adapter: _Adapter, length: int, penalty: float) -> list[int]:
    """Search a cost that cannot be compiled, and so has no pivot, by PELT. It prunes only where it may."""
    assert isinstance(adapter.cost, ForeignCost)
    prunes = can_be_pruned(adapter.cost.fitted)
    best = np.full(length + 1, -penalty, float)
    previous = np.zeros(length + 1, np.int64)
    expiry = np.full(length + 1, length + 1)
    starts = np.array([0])
    for end in range(adapter.min_size, length + 1):
        if end >= 2 * adapter.min_size:
            starts = np.append(starts[expiry[starts] > end], end - adapter.min_size)
        bare = best[starts] + adapter.cost.of(
            adapter.offset + starts, np.full(len(starts), adapter.offset + end)
        )
        values = bare + adapter.length_cost[end - starts] + penalty
        best[end], previous[end] = values.min(), starts[values.argmin()]
        # A start that this end beats stays in the running until this end may itself start a segment.
        beaten = starts[prunes & (bare > best[end])]
        expiry[beaten] = np.minimum(expiry[beaten], end + adapter.min_size)
    changes = [length]
    while previous[changes[-1]]:
        changes.append(int(previous[changes[-1]]))
    return changes[:0:-1]


def foreign_search(
    cost: Cost, edges: np.ndarray, penalty: float, length_cost: np.ndarray, options: SearchOptions
) -> np.ndarray:
    """Return the changepoints where the cost, the search or both are ruptures'."""
    estimator = ruptures.Pelt(jump=1) if options.search == "pelt-classic" else options.search
    if isinstance(estimator, ruptures.Window) and not 2 * options.min_size <= estimator.width < edges[-1]:
        raise ValueError(
            f"search=Window(width={estimator.width}) needs a width of at least twice "
            f"min_size={options.min_size}, and below the {edges[-1]} steps."
        )
    changes: list[int] = []
    for low, high in pairwise(edges.tolist()):
        if high - low >= 2 * options.min_size:
            adapter = _Adapter(cost, low, length_cost, options.min_size)
            if estimator == "pelt":
                found = _exact_run(adapter, high - low, penalty)
            else:
                found = _run_estimator(estimator, adapter, high - low, penalty)
            changes += [low + change for change in found]
    return np.array(sorted(changes), np.int64)
