"""One pass that reduces a pool to a sample, the series that stand out, and means over boxes."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._engine import Block, quiet_copy
from ..._screening.weights import checked_factor
from ..._statistics.baseline import FEW_HARMONICS, Baseline, Fit
from ..._statistics.preparing import Axis
from .boxes import Tiles, boxes_of
from .standing_out import standing_out

# The sample holds about so many values, within these numbers of series.
_SAMPLE_VALUES, _FEWEST_SAMPLED, _MOST_SAMPLED = 2**20, 64, 2048
# A pool is kept whole if it has no more series than this, or than its sample, beside those that stand out.
_ALWAYS_WHOLE = 256
# Of the series that stand out in short windows, of those that do in long ones, and of those that slope.
_N_STANDING_OUT = 48
# So many values stay in the processor's cache, but a batch is no narrower than the second number.
_BATCH_VALUES, _NARROWEST = 2**18, 64
# A series joins the boxes if it has values within this share of the steps from both ends.
# The mean of one that opens after a change holds that change, and so its opening would move the box.
_ENDS = 1 / 8


class Kept(NamedTuple):
    rank: float
    weight: float
    values: np.ndarray


@dataclass
class Shortlist:
    """The series of the lowest ranks, by variable and position."""

    count: int
    series: dict[tuple[int, int], Kept] = field(default_factory=dict)

    def _keep(self, more: dict[tuple[int, int], Kept]) -> None:
        both = self.series | more
        self.series = {
            key: both[key] for key in sorted(both, key=lambda key: (both[key].rank, key))[: self.count]
        }

    def absorb(self, other: "Shortlist") -> None:
        self._keep(other.series)

    def add(self, block: Block, ranks: np.ndarray, weights: np.ndarray) -> None:
        """Offer a block's series that have weight."""
        worst = max(kept.rank for kept in self.series.values()) if len(self.series) == self.count else np.inf
        offered = np.flatnonzero((weights > 0) & (ranks <= worst))
        offered = np.sort(offered[ranks[offered].argsort(kind="stable")[: self.count]])
        rows = block.values.T[offered]
        self._keep(
            {
                (block.variable, int(block.series_indices[j])): Kept(
                    float(ranks[j]), weights[j], quiet_copy(row, row.dtype)
                )
                for j, row in zip(offered, rows, strict=True)
            }
        )


@dataclass(frozen=True)
class DigestPlan:
    """What all digests of one call have in common."""

    axis: Axis
    pooled_shapes: tuple[tuple[int, ...], ...]  # of each variable
    itemsize: int
    seed: int
    chooses_trend: bool

    @property
    def n_shortlists(self) -> int:
        return 2 + self.chooses_trend

    @property
    def n_sampled(self) -> int:
        return int(np.clip(_SAMPLE_VALUES // len(self.axis.times), _FEWEST_SAMPLED, _MOST_SAMPLED))

    @property
    def n_series(self) -> int:
        return sum(map(math.prod, self.pooled_shapes))

    @property
    def n_kept(self) -> int:
        n_standing_out = self.n_shortlists * _N_STANDING_OUT
        is_small = self.n_series <= max(self.n_sampled, _ALWAYS_WHOLE) + n_standing_out
        return self.n_series if is_small else self.n_sampled + n_standing_out

    @property
    def is_whole(self) -> bool:
        """Tell a pool that is its own digest."""
        return self.n_kept == self.n_series

    @cached_property
    def tiles(self) -> list[Tiles]:
        return [
            Tiles.of(shape, len(self.axis.times) * len(self.pooled_shapes)) for shape in self.pooled_shapes
        ]

    @cached_property
    def baseline(self) -> Baseline:
        # A large pool is worth the speed of single precision.
        return Baseline(self.axis, np.float64 if self.is_whole else np.float32, FEW_HARMONICS)

    def n_bytes(self, n_series: int) -> int:
        """Return about the size of a digest that has met so many series."""
        n_kept = min(n_series, self.n_kept)
        n_tiles = sum(math.prod(each.shape) for each in self.tiles)
        return len(self.axis.times) * (max(self.itemsize, 4) * n_kept + 16 * n_tiles + 8)


class Contents(NamedTuple):
    """A digest as the search takes it.

    Boxes come by size, as (box, step) their means and (box,) their weights.
    """

    rows: list[np.ndarray]  # the sample, and then the other series that stand out
    n_sampled: int
    shares: np.ndarray  # (row,) of the whole pool's weight
    boxes: list[tuple[np.ndarray, np.ndarray]]
    whole: list[tuple[np.ndarray, np.ndarray]]  # the one box of all series, if any has joined it


def _means(sums: np.ndarray, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the means of the boxes that have values, with their cycles and lines, and their weights."""
    n_steps, sums = terms.shape[1], sums[sums[:, -1] > 0]
    weights = sums[:, -1:]
    present = weights - sums[:, n_steps : 2 * n_steps]
    means = (sums[:, :n_steps] / np.where(present > 1e-5 * weights, present, np.nan)).astype(np.float32)
    means += (sums[:, 2 * n_steps : -1] / weights).astype(np.float32) @ terms
    # Series may cancel each other, and then only rounding is left.
    return means * (np.fmax.reduce(np.abs(means), axis=1, keepdims=True) > 1e-5), weights[:, 0]


class Digest:
    def __init__(self, plan: DigestPlan) -> None:
        n_steps = len(plan.axis.times)
        self._sample = Shortlist(plan.n_series if plan.is_whole else plan.n_sampled)
        self._standing_out = [Shortlist(_N_STANDING_OUT) for _ in range(plan.n_shortlists)]
        # By variable, (tile, sum): weighted residuals and missing weight at each step, coefficients,
        # and weight.
        width = 2 * n_steps + len(plan.baseline.terms) + 1
        self._sums = [np.zeros((math.prod(tiles.shape), width)) for tiles in plan.tiles]
        self._weight = 0.0  # of the series that vary
        self.n_met = self.n_observed = 0  # all series, and those with weight and any value
        self.n_missing = np.zeros(n_steps)  # among the latter

    @property
    def nbytes(self) -> int:
        kept = (each.values for some in (self._sample, *self._standing_out) for each in some.series.values())
        return sum(array.nbytes for array in (*kept, *self._sums))

    def absorb(self, other: "Digest") -> None:
        for mine, theirs in zip(
            (self._sample, *self._standing_out), (other._sample, *other._standing_out), strict=True
        ):
            mine.absorb(theirs)
        for sums, more in zip((*self._sums, self.n_missing), (*other._sums, other.n_missing), strict=True):
            sums += more
        self._weight += other._weight
        self.n_met += other.n_met
        self.n_observed += other.n_observed

    def add(self, block: Block, plan: DigestPlan) -> None:
        """Take in whole series."""
        (n_steps, n_series) = block.values.shape
        numbers = plan.tiles[block.variable].numbers(block)
        weights, scores = np.zeros(n_series), np.zeros((plan.n_shortlists, n_series))
        width = max(_BATCH_VALUES // n_steps, min(_NARROWEST, 32 * _BATCH_VALUES // n_steps), 1)
        for some in (slice(first, first + width) for first in range(0, n_series, width)):
            batch = plan.baseline.scaled(block.values[:, some])
            given = checked_factor("weights", block.weights, block, some, batch.counts > 0)
            weights[some] = given * batch.varies
            self.n_observed += int(np.count_nonzero(given))
            if batch.observed is not None:
                self.n_missing += np.count_nonzero(given) - batch.observed @ (given > 0).astype(np.float32)
            _add_to_tiles(self._sums[block.variable], batch, numbers[some], weights[some])
            if not plan.is_whole:
                scores[:, some] = standing_out(
                    batch.residuals, batch.coefficients[1] if plan.chooses_trend else None
                )
        self.n_met, self._weight = self.n_met + n_series, self._weight + weights.sum()
        # Each series draws a lot by its place alone, so the same ones are kept under any chunks and
        # scheduler.
        draw = np.uint64(hash((plan.seed, block.variable)) % 2**32)
        self._sample.add(
            block, pd.util.hash_array(pd.util.hash_array(block.series_indices) + draw) / 2.0**64, weights
        )
        for shortlist, score in zip(self._standing_out, () if plan.is_whole else scores, strict=False):
            shortlist.add(block, -(score + 2 * np.log(weights.clip(1e-300))), weights)

    def contents(self, plan: DigestPlan) -> Contents:
        sample, terms = self._sample.series, plan.baseline.terms
        others = {
            key: kept for some in self._standing_out for key, kept in some.series.items() if key not in sample
        }
        kept = [some[key] for some in (sample, others) for key in sorted(some)]
        grids = (sums.reshape(*tiles.shape, -1) for sums, tiles in zip(self._sums, plan.tiles, strict=True))
        boxes = [_means(sums, terms) for grid in grids for sums in boxes_of(grid) if sums[:, -1].any()]
        total = np.sum([sums.sum(axis=0, keepdims=True) for sums in self._sums], axis=0)
        shares = np.array([each.weight for each in kept]) / (self._weight or 1)
        return Contents(
            [each.values for each in kept],
            len(sample),
            shares,
            boxes,
            [_means(total, terms)] if total[0, -1] else [],
        )


def _add_to_tiles(sums: np.ndarray, batch: Fit, numbers: np.ndarray, weights: np.ndarray) -> None:
    n_steps = len(batch.residuals)
    if batch.observed is not None:
        reach = int(_ENDS * n_steps) + 1
        weights = weights * batch.observed[:reach].any(axis=0) * batch.observed[-reach:].any(axis=0)
    tiles, row = np.unique(numbers, return_inverse=True)
    adding = np.zeros((len(tiles), len(numbers)), batch.residuals.dtype)
    largest = weights.max() + 1e-300
    adding[row, np.arange(len(numbers))] = weights / largest
    sums[tiles, :n_steps] += largest * (adding @ batch.residuals.T)
    if batch.observed is not None:
        sums[tiles, n_steps : 2 * n_steps] += largest * (
            adding.sum(axis=1, keepdims=True) - adding @ batch.observed.T
        )
    sums[tiles, 2 * n_steps :] += largest * (adding @ np.c_[batch.coefficients.T, np.ones(len(numbers))])
