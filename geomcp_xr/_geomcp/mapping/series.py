"""What is learnt of each series on the first look: its minimum, its spread and its gaps."""

from dataclasses import dataclass, field, fields
from typing import NamedTuple

import numpy as np

from ..._engine import BadData, Block, Fold, Part, quiet_copy
from ..._model.screening import Screening, refuse_gaps, screen
from . import kernels

_MAD_TO_SIGMA = 1.4826


class Options(NamedTuple):
    """The options that tasks need."""

    n_steps: int
    scale: str | None = None
    missing: str = "skip"
    # How many values a series without gaps has, for parts in which some steps are missing throughout.
    complete: dict[Part, int] | None = None


def contiguous(values: np.ndarray) -> tuple[np.ndarray, bool]:
    """Return (step, series) values with contiguous rows, and whether those rows are steps."""
    by_step = values.strides[1] == values.itemsize and values.shape[1] > 1
    return (values if by_step else values.T), by_step


def _row_minima(values: np.ndarray) -> np.ndarray:
    least = values.min(axis=1)
    gappy = np.isnan(least)
    least[gappy] = np.fmin.reduce(quiet_copy(values[gappy], values.dtype), axis=1)
    return least


@dataclass
class Moments:
    low: np.ndarray
    sums: np.ndarray  # rows: an origin; the count, sum and sum of squares about it
    screening: Screening = field(default_factory=Screening)

    @classmethod
    def empty(cls, block: Block) -> "Moments":
        n_series = block.values.shape[1]
        return cls(np.full(n_series, np.nan, block.values.dtype), np.zeros((4, n_series)))

    @classmethod
    def of(cls, block: Block, missing: str = "skip") -> "Moments":
        moments = cls.empty(block)
        moments.add(block, missing)
        return moments

    def add(self, block: Block, missing: str) -> None:
        if missing == "raise":
            refuse_gaps(block)
        self.screening += screen(block)
        values, by_step = contiguous(block.values)
        if by_step:
            kernels.moments_by_step(values, self.low, self.sums)
        else:
            np.fmin(self.low, _row_minima(values), out=self.low)
            kernels.moments_by_series(values, self.low, self.sums)

    def __add__(self, other: "Moments") -> "Moments":
        sums = self.sums.copy()
        origin, count, total, squares = other.sums
        np.copyto(sums[0], origin, where=sums[1] == 0)
        shift = np.where(count > 0, origin - sums[0], 0)
        sums[1] += count
        sums[3] += squares + shift * (2 * total + count * shift)
        sums[2] += total + count * shift
        return Moments(np.fmin(self.low, other.low), sums, self.screening + other.screening)

    def __sizeof__(self) -> int:
        return self.low.nbytes + self.sums.nbytes

    @property
    def count(self) -> np.ndarray:
        return self.sums[1]

    def height_and_variance(self) -> tuple[np.ndarray, np.ndarray]:
        """Return how far each series' mean lies above its minimum, and its variance."""
        origin, count, total, squares = self.sums
        mean = total / count.clip(1)
        height = np.where(count > 0, origin - self.low + mean, 0)
        return height, (squares / count.clip(1) - mean**2).clip(0)


@dataclass(frozen=True)
class GatherMoments(Fold[Moments]):
    missing: str

    def start(self, block: Block) -> Moments:
        return Moments.empty(block)

    def add(self, state: Moments, block: Block) -> None:
        state.add(block, self.missing)

    def merge(self, state: Moments, other: Moments) -> Moments:
        return state + other

    def state_bytes(self, n_steps: int, n_series: int) -> int:
        return 40 * n_series


@dataclass(frozen=True)
class Totals:
    """Totals over the series of one part."""

    n_live: int  # series with any value and some weight
    n_used: int  # those not dropped for their gaps
    n_flat: int  # those with no spread by the chosen measure
    weight: float
    norm: float  # the squared length of the direction
    mean_dot: float  # the mean over steps of the scalar product with the direction
    mean_squares: float  # the mean over steps of the squared distance
    screening: Screening

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))


class Scaling(NamedTuple):
    """What the second look needs of one part's series in one column."""

    rows: np.ndarray  # low, gain and direction; gain and direction are 0 for a series left out
    heaviest: int
    # For each series, if any has gaps: 1, and its shares of the totals' weight, mean_dot and mean_squares.
    gap_terms: np.ndarray | None
    totals: Totals


def median_deviation(values: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Return the scaled median absolute deviation of each series, given all its steps."""
    width = max(16, 2**18 // len(values))  # series sorted at once, so that turning them stays in cache
    parts = []
    for first in range(0, values.shape[1], width):
        ordered = values[:, first : first + width].T.copy()
        ordered.sort()
        parts.append(kernels.median_deviations(ordered, count[first : first + width]))
    return _MAD_TO_SIGMA * np.concatenate(parts)


def _checked(name: str, factor: np.ndarray | None, block: Block, needed: np.ndarray) -> np.ndarray:
    if factor is None:
        return needed.astype(np.float64)
    bad = needed & ~(np.isfinite(factor) & ((factor >= 0) | (name != "weights")))
    if bad.any():
        series = int(bad.argmax())
        rule = "finite, and not negative," if name == "weights" else "finite"
        remedy = f"It must be {rule} wherever there is data."
        raise BadData(block.fault(f"`{name}` is {factor[series]:g}", None, series, remedy))
    return np.where(needed, factor, 0)


def make_scaling(moments: Moments, options: Options, block: Block) -> Scaling:
    """Turn moments into a scaling. Only `scale="mad"` needs the block's values."""
    weights = _checked("weights", block.weights, block, moments.count > 0)
    used = live = weights > 0
    if options.missing == "drop":
        used = live & (moments.count == (options.complete or {}).get(block.part, options.n_steps))
        weights *= used
    rows = np.empty((3, len(used)))
    rows[0] = moments.low
    _, gain, direction = rows
    np.sqrt(weights, out=gain)
    np.multiply(gain, _checked("reference", block.reference, block, used), out=direction)

    height, variance = moments.height_and_variance()
    n_flat = 0
    if options.scale is not None:
        deviation = np.sqrt(variance)
        spread = deviation if options.scale == "std" else median_deviation(block.values, moments.count)
        n_flat = int((used & (spread == 0)).sum())
        spread = np.where(spread > 0, spread, deviation)
        np.divide(gain, spread, out=gain, where=spread > 0)

    dot, squares = direction * gain * height, gain**2 * (variance + height**2)
    has_gaps = (live & (moments.count < options.n_steps)).any()
    weight, norm, mean_dot, mean_squares = (
        float(part.sum()) for part in (weights, direction**2, dot, squares)
    )
    totals = Totals(
        int(live.sum()), int(used.sum()), n_flat, weight, norm, mean_dot, mean_squares, moments.screening
    )
    gap_terms = np.column_stack([live, weights, dot, squares]) if has_gaps else None
    return Scaling(rows, int(np.abs(direction).argmax()), gap_terms, totals)
