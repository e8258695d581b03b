"""The series that speak for one part, and how they share `false_alarm` (17)."""

from typing import NamedTuple

import numpy as np

from ..._statistics.preparing import Series


class Roster(NamedTuple):
    """Who the members are. The cells come first, and among them the sample before those that stand out.

    Further families are means: of boxes of each size, and of all.
    """

    families: list[slice]
    shares: np.ndarray  # (member,) of `false_alarm`
    weights: np.ndarray  # (sampled cell,) in the mean square, with the mean 1
    square_share: float = 1.0

    @classmethod
    def of_cells(cls, shares: np.ndarray, weights: np.ndarray, square_share: float = 1.0) -> "Roster":
        return cls([slice(0, len(shares))], shares, weights / weights.mean(), square_share)

    @classmethod
    def of_bands(cls, n_bands: int) -> "Roster":
        # The strongest band and the mean square mostly agree, and in few series the null is cautious.
        return cls.of_cells(
            np.full(n_bands, 1 / (1.5 * n_bands if n_bands > 1 else 1)), np.ones(n_bands), 2.0
        )

    def with_family(self, shares: np.ndarray) -> "Roster":
        family = slice(len(self.shares), len(self.shares) + len(shares))
        return self._replace(families=[*self.families, family], shares=np.r_[self.shares, shares])

    @property
    def cells(self) -> slice:
        return self.families[0]

    @property
    def sample(self) -> slice:
        return slice(0, len(self.weights))

    @property
    def has_mean_square(self) -> bool:
        return len(self.weights) > 1 and self.square_share > 0


class Members(NamedTuple):
    """The series of some parts, as rows: the first member of every part, then the second, and so on."""

    series: Series
    roster: Roster
    is_pool: bool  # of one part, whose series' signs mean the same
    unshared: Series | None = None  # a pool's cells without the noise that they share

    @property
    def n_parts(self) -> int:
        return len(self.series.values) // len(self.roster.shares)

    def of_parts(self, parts: np.ndarray) -> "Members":
        if len(parts) == self.n_parts:
            return self
        rows = self.n_parts * np.arange(len(self.roster.shares))[:, None] + parts
        return self._replace(series=self.series.take(rows.ravel()))
