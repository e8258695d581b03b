"""What a scan is asked, in the form that travels to the workers."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._engine import Block
from ..._screening.weights import checked_factor
from ..._statistics.model import Model
from ..._statistics.preparing import FEWEST_VALUES, Axis, Series, series_of
from ..._statistics.season import FEWEST_QUARTERS
from ..._twins import SCAN
from .grid import Grid
from .layout import Layout, sides

KINDS = ("mean", "slope", "variance", "correlation", "season")
MEAN, SLOPE, VARIANCE, CORRELATION, SEASON = range(len(KINDS))
OF_SIZES = (VARIANCE, CORRELATION)
# A variance or a correlation is judged on at least so many steps a side.
FEWEST_SIZES = 8
# How `false_alarm` is shared among the kinds. Real noise and real cycles wander more than the model allows.
SHARES = np.array([1, 0.5, 0.2, 0.3, 0.05])
# In red noise a step's evidence lies partly at its very place, and partly in its whole segment. A pool of up
# to so many steps is split at every one. In longer records one of the two parts outweighs the other.
_SHORT_RECORD = 2048


@dataclass(frozen=True)
class Setup:
    axis: Axis
    is_pooled: bool
    kinds: tuple[int, ...]  # that are reported
    false_alarm: float
    min_size: int
    n_changes: int | None  # the strongest so many are wanted

    @property
    def n_steps(self) -> int:
        return len(self.axis.times)

    @property
    def threshold(self) -> float:
        """The strength that noise passes with the chance `false_alarm`."""
        return -math.log(-math.log1p(-self.false_alarm))

    @property
    def sought(self) -> list[int]:
        """The kinds that are looked for. A step or a bend that was not sought would pass for the other."""
        lines = {MEAN, SLOPE} if self.axis.trend and {MEAN, SLOPE} & {*self.kinds} else set()
        return sorted({*self.kinds} | lines)

    @cached_property
    def _grids(self) -> list[Grid]:
        steps, sizes = (Grid.of(self.axis.runs, finest) for finest in (1, FEWEST_SIZES // 2))
        grids = [steps, steps, sizes, sizes]
        if self.axis.season is not None:
            quarter = self.n_steps // (len(self.axis.season.quarters) - 1)
            grids.append(Grid.of(self.axis.runs, 1 << quarter.bit_length()))
        return grids

    def grid(self, kind: int) -> Grid:
        return self._grids[kind]

    def axis_of(self, kind: int) -> Axis:
        """Return the axis of the series in whose level a kind shows."""
        if kind == SEASON:
            return self.axis.of_quarters()
        return self.axis._replace(season=None, trend=self.axis.trend and kind <= SLOPE)

    def marks(self, kind: int, steps: np.ndarray) -> np.ndarray:
        """Return where some steps lie on a kind's axis."""
        return self.axis.season.quarters_before[steps] if self.axis.season and kind == SEASON else steps

    def on_steps(self, kind: int, model: Model) -> Model:
        """Return a kind's model for windows that count the data's steps."""
        return (
            model.on_finer_steps(self.marks(kind, np.arange(self.n_steps + 1))) if kind == SEASON else model
        )

    def are_long(self, kind: int, windows: np.ndarray) -> np.ndarray:
        """Tell the windows that have enough steps on each side for a kind."""
        if kind <= SLOPE:
            return np.ones(windows.shape[1], bool)
        fewest = FEWEST_QUARTERS if kind == SEASON else FEWEST_SIZES
        return np.minimum(*sides(self.marks(kind, windows))) >= fewest

    def layout(self, changes: np.ndarray, n_parts: int) -> Layout:
        everywhere = self.is_pooled and self.n_steps <= _SHORT_RECORD
        return Layout.of(changes, n_parts, self.axis.runs, self.min_size, everywhere)


class Tile(NamedTuple):
    """Some series of a block that have weight and vary."""

    numbers: np.ndarray  # in the block
    series: Series
    weights: np.ndarray
    n_observed: int  # with the constant ones beside them
    observed: np.ndarray | int  # how many of those have a value at each step


def tiles_of(block: Block, axis: Axis, n_values: int) -> Iterator[Tile]:
    """Yield tiles of about so many values."""
    n_steps, n_series = block.values.shape
    SCAN.count(block.values.size, of=2 * math.prod(block.place.field_shape))  # most take two rounds
    width = max(n_values // n_steps, 1)
    for first in range(0, n_series, width):
        series = series_of(block.values[:, first : first + width].T, axis)
        places, counts = (
            series.sampling.places,
            series.sampling.n_values[:, 0] + np.zeros(len(series.unit), int),
        )
        weights = checked_factor("weights", block.weights, block, slice(first, first + width), counts > 0)
        n_observed = int(np.count_nonzero(weights))
        observed = n_observed if len(places) < len(counts) else np.diff(places[weights > 0].sum(axis=0))
        used = np.flatnonzero((series.unit[:, 0] > 0) & (counts >= FEWEST_VALUES) & (weights > 0))
        series = series if len(used) == len(counts) else series.take(used)
        yield Tile(first + used, series, weights[used], n_observed, observed)


def p_values(strength: np.ndarray) -> np.ndarray:
    """Return the chance of a window so strong anywhere in data without a change (16)."""
    return -np.expm1(-np.exp(-strength.clip(-50)))
