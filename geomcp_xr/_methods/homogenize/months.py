"""Monthly means of days or hours. From day to day, the weather of neighbours differs in ways that last."""

from typing import NamedTuple

import numpy as np

from ..._statistics.cycles import Cycles
from ..._statistics.preparing import Axis
from .neighbours import batches

# A month needs this share of its values. In fewer months, or with fewer steps in each, the steps are kept.
_LEAST_SHARE, _FEWEST_MONTHS, _FEWEST_STEPS = 0.8, 24, 1.8


class Months(NamedTuple):
    edges: np.ndarray  # (month + 1,) the first step of each, and the number of steps
    numbers: np.ndarray  # (month,) 12 × year + month

    @classmethod
    def of(cls, numbers: np.ndarray | None) -> "Months | None":
        """From each step's month, if the steps are dated and much shorter."""
        if numbers is None or (np.diff(numbers) < 0).any():
            return None
        months, first = np.unique(numbers, return_index=True)
        is_worth_it = _FEWEST_MONTHS <= len(months) <= len(numbers) / _FEWEST_STEPS
        return cls(np.r_[first, len(numbers)], months) if is_worth_it else None

    def axis(self, has_year: bool) -> Axis:
        times = (self.numbers - self.numbers[0]).astype(float)
        return Axis(np.array([0, len(times)]), times, False, Cycles.at([times / 12]) if has_year else None)

    def means(self, values: np.ndarray) -> np.ndarray:
        """Return (station, month) from (station, step)."""
        means, lengths = np.empty((len(values), len(self.numbers))), np.diff(self.edges)
        # The record's first and last month may be cut short.
        needed = _LEAST_SHARE * np.r_[lengths[:2].max(), lengths[1:-1], lengths[-2:].max()]
        for some in batches(*values.shape):
            counts = np.add.reduceat(is_seen := np.isfinite(values[some]), self.edges[:-1], axis=1, dtype=int)
            totals = np.add.reduceat(np.where(is_seen, values[some], 0), self.edges[:-1], axis=1, dtype=float)
            means[some] = totals / np.where(counts >= needed, counts, np.nan)
        return means
