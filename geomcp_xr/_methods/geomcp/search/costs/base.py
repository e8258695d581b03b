"""What a compiled cost gives the searches.

A cost is a named tuple, its *table*, and a formula registered with `formula_of`. The field `sums` holds
running sums: row t covers the steps before t, and one spare last row is the exact search's pivot, the
mean of two rows. The formula must accept that row as either end, and splitting must never raise it.
Either end may be signed or unsigned, and numba makes a float of arithmetic that mixes the two.
Python runs the same formula on arrays of ends, so it branches on them only through `choose`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numba.extending import overload

from ....._jit import OPTIONS, Function, kernel
from ....._twins import SEARCH


class Table(Protocol):
    @property
    def sums(self) -> np.ndarray: ...


_FORMULAS: dict[type, Callable[..., Any]] = {}


def segment_cost(table: Table, start: Any, end: Any) -> Any:
    """Return the cost of the steps from `start` to `end`."""
    with np.errstate(divide="ignore", invalid="ignore"):  # in what is not chosen
        return _FORMULAS[type(table)](table, start, end)


def formula_of(table_type: type) -> Callable[[Function], Function]:
    """Register a function as `segment_cost` for one type of table."""

    def register(formula: Function) -> Function:
        def select(table: Any, start: int, end: int) -> Function | None:  # numba passes the arguments' types
            return formula if table.instance_class is table_type else None

        overload(segment_cost, jit_options={**OPTIONS, "forceinline": True, "_nrt": False}, strict=False)(
            select
        )
        _FORMULAS[table_type] = formula
        return formula

    return register


@SEARCH.twin(".base", "_segment_costs")
def segment_costs(table: Table, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    return segment_cost(table, starts, ends)


@SEARCH.twin(".base", "_split_costs")
def split_costs(table: Table, starts: np.ndarray, ends: np.ndarray, margin: int) -> np.ndarray:
    counts = ends - starts - 2 * margin + 1
    places = np.arange(counts.sum()) + (starts + margin + counts - counts.cumsum()).repeat(counts)
    return segment_cost(table, starts.repeat(counts), places) + segment_cost(
        table, places, ends.repeat(counts)
    )


@kernel
def _segment_costs(table: Table, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    costs = np.empty(len(starts))
    for i in range(len(starts)):
        costs[i] = segment_cost(table, starts[i], ends[i])
    return costs


@kernel
def _split_costs(table: Table, starts: np.ndarray, ends: np.ndarray, margin: int) -> np.ndarray:
    costs = np.empty((ends - starts - 2 * margin + 1).sum())
    done = 0
    for i in range(len(starts)):
        start, end = starts[i], ends[i]
        own = costs[done : done + end - start - 2 * margin + 1]
        for offset in range(len(own)):
            place = np.uint64(start + margin + offset)
            own[offset] = segment_cost(table, start, place) + segment_cost(table, place, end)
        done += len(own)
    return costs


@dataclass(frozen=True, kw_only=True)
class Traits:
    """What the penalties and the searches must know of a cost."""

    # How many parameters change at a changepoint: the k of the named penalties.
    parameters: int
    # A penalty at which plain noise seldom shows a change.
    noise_penalty: float
    # Whether each segment pays log L under the modified BIC.
    charges_length: bool = False
    # Whether a split at a real step, as at the pivot, never raises the cost.
    splits_freely: bool = True
    # What a step costs in the series' own units, beyond what the table charges.
    step_offset: float = 0.0


class Cost(Protocol):
    """A cost fitted to one series, or to the pair."""

    @property
    def traits(self) -> Traits: ...

    def of(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Return the cost of each segment."""

    def of_splits(self, starts: np.ndarray, ends: np.ndarray, margin: int) -> np.ndarray:
        """Cost each segment in turn, as split at every place that is `margin` or more from its ends."""


class CompiledCost(NamedTuple):
    table: Table
    traits: Traits

    def of(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        return segment_costs(self.table, starts, ends)

    def of_splits(self, starts: np.ndarray, ends: np.ndarray, margin: int) -> np.ndarray:
        return split_costs(self.table, starts, ends, margin)
