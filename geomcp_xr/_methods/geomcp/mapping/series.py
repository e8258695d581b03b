"""What is learnt of each series on the first look: its minimum, its spread and its gaps."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from . import sweeps
from .noise import noise_levels

_MAD_TO_SIGMA = 1.4826


@dataclass
class Moments:
    low: np.ndarray
    # Rows: an origin; the count, sum and sum of squares about it; the sum of the observed steps' positions.
    sums: np.ndarray

    @classmethod
    def empty(cls, values: np.ndarray) -> "Moments":
        return cls(np.full(values.shape[1], np.nan, values.dtype), np.zeros((5, values.shape[1])))

    @classmethod
    def of(cls, values: np.ndarray) -> "Moments":
        moments = cls.empty(values)
        moments.add(values, 0)
        return moments

    def add(self, values: np.ndarray, first_step: int) -> tuple[float, float] | None:
        """Add values. If none is missing, return the least and the greatest where that costs nothing."""
        return sweeps.add_moments(values, first_step, self.low, self.sums)

    def __add__(self, other: "Moments") -> "Moments":
        sums = self.sums.copy()
        origin, count, total, squares, positions = other.sums
        np.copyto(sums[0], origin, where=sums[1] == 0)
        shift = np.where(count > 0, origin - sums[0], 0)
        sums[1] += count
        sums[3] += squares + shift * (2 * total + count * shift)
        sums[2] += total + count * shift
        sums[4] += positions
        return Moments(np.fmin(self.low, other.low), sums)

    @property
    def count(self) -> np.ndarray:
        return self.sums[1]

    @property
    def positions(self) -> np.ndarray:
        return self.sums[4]

    def height_and_variance(self) -> tuple[np.ndarray, np.ndarray]:
        """Return how far each series' mean lies above its minimum, and its variance."""
        origin, count, total, squares, _ = self.sums
        mean = total / count.clip(1)
        height = np.where(count > 0, origin - self.low + mean, 0)
        return height, (squares / count.clip(1) - mean**2).clip(0)


def _in_rows(values: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """Yield copies of a few series at a time, as (series, step), so that turning them stays in cache."""
    width = max(16, 2**18 // len(values))
    for first in range(0, values.shape[1], width):
        series = slice(first, first + width)
        yield series, values[:, series].T.copy()


def _median_deviations(rows: np.ndarray, count: np.ndarray) -> np.ndarray:
    rows.sort()
    return _MAD_TO_SIGMA * sweeps.median_deviations(rows, count)


def spreads(
    scale: str, values: np.ndarray, count: np.ndarray, variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each series' spread by a scale, and where that is 0 and its standard deviation stands in."""
    spread = deviation = np.sqrt(variance)
    if scale == "mad":
        spread = np.concatenate(
            [_median_deviations(rows, count[series]) for series, rows in _in_rows(values)]
        )
    elif scale == "noise":
        spread = np.concatenate([noise_levels(rows) for _, rows in _in_rows(values)])
    return np.where(spread > 0, spread, deviation), spread == 0
