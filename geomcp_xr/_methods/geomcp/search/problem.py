"""A series, or the pair, with its cost: ready to be searched at any penalty."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...._threads import raise_if_stopped, stop_flag
from .costs.ar1 import ar1_cost
from .costs.base import CompiledCost, Cost
from .costs.empirical import empirical_cost
from .costs.line import line_cost
from .costs.normal import normal_cost
from .options import SearchOptions
from .partition import Search, classic_search, exact_search


class Penalty(NamedTuple):
    value: float
    charges_length: bool = False


def _trace_back(previous: np.ndarray, edges: np.ndarray) -> np.ndarray:
    starts = [len(previous) - 1]
    while starts[-1]:
        starts.append(previous[starts[-1]])
    return np.setdiff1d(np.array(starts, np.int64), edges, assume_unique=True)[::-1].copy()


@dataclass(frozen=True)
class Problem:
    columns: Sequence[np.ndarray]
    # No segment crosses an edge. The first is 0 and the last the number of steps.
    edges: np.ndarray
    options: SearchOptions
    rho: np.ndarray  # the AR(1) coefficient of each column; 0 for other costs
    cost: Cost
    times: np.ndarray | None  # of the steps, if segments are lines

    @property
    def n_steps(self) -> int:
        return int(self.edges[-1])

    def solve(self, penalty: Penalty) -> np.ndarray:
        """Return the changepoints."""
        if penalty.charges_length:
            length_cost = np.log(np.arange(self.n_steps + 1.0).clip(1))
        else:
            length_cost = np.zeros(self.n_steps + 1)
        if not self.options.compiled:
            from .foreign import foreign_search

            return foreign_search(self.cost, self.edges, penalty.value, length_cost, self.options)
        search = self.blank_search(penalty.value, length_cost)
        if self.options.search == "pelt":
            exact_search(search, self.edges, -search.penalty)
        else:
            classic_search(search, self.edges)
        raise_if_stopped()
        return _trace_back(search.previous, self.edges)

    def blank_search(self, penalty: float, length_cost: np.ndarray) -> Search:
        """Return a search of the compiled cost, with nothing yet filled in."""
        assert isinstance(self.cost, CompiledCost)
        best = np.full(self.n_steps + 1, np.inf)
        return Search(
            table=self.cost.table,
            penalty=float(penalty),
            length_cost=length_cost,
            min_size=self.options.min_size,
            splits_freely=self.cost.traits.splits_freely,
            before=best,
            best=best,
            previous=np.zeros(len(best), np.int64),
            scratch=np.empty(len(best)),
            stop_flag=stop_flag(),
        )

    def bounds(self, changes: Sequence[int] | np.ndarray) -> np.ndarray:
        """Return where every segment starts, and the number of steps."""
        return np.union1d(self.edges, np.asarray(changes, np.int64))

    def total_cost(self, changes: Sequence[int] | np.ndarray) -> float:
        """Return the cost of a segmentation, without penalties, in the series' own units."""
        bounds = self.bounds(changes)
        return float(
            self.cost.of(bounds[:-1], bounds[1:]).sum() + self.n_steps * self.cost.traits.step_offset
        )


def pose(
    columns: Sequence[np.ndarray],
    edges: np.ndarray,
    options: SearchOptions,
    rho: np.ndarray | None = None,
    times: np.ndarray | None = None,
) -> Problem:
    """Fit the cost that the options name. With `times`, segments are lines."""
    joint = options.method == "joint"
    rho = np.zeros(len(columns)) if rho is None else rho
    cost: Cost
    if times is not None:
        cost = line_cost(columns, times, rho, joint=joint)
    elif options.cost == "normal":
        cost = normal_cost(columns, joint=joint, floored=joint or options.search != "pelt-classic")
    elif options.cost == "empirical":
        cost = empirical_cost(columns, options.n_quantiles(len(columns[0])))
    elif options.cost == "ar1":
        cost = ar1_cost(columns, rho, joint=joint)
    else:
        from .foreign import foreign_cost

        cost = foreign_cost(options.cost, columns, options.min_size)
    return Problem(columns, edges, options, rho, cost, times)
