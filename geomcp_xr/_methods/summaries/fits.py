"""Each series' level or line in each segment, from its moments."""

from typing import NamedTuple

import numpy as np

from . import sweeps

# Residual squares below this share of those about the mean are rounding.
_ROUNDING = 1e-13


class Lines(NamedTuple):
    slope: np.ndarray  # 0 where there is but one date
    mean_time: np.ndarray
    time_squares: np.ndarray  # infinite there


class Fits(NamedTuple):
    """Arrays of (segment, series)."""

    n_values: np.ndarray
    mean: np.ndarray
    squares: np.ndarray  # of the residuals
    dof: np.ndarray  # their degrees of freedom
    moves: np.ndarray  # the sizes of the changes from one observed value to the next, summed
    move_squares: np.ndarray
    lines: Lines | None = None  # under a trend

    @classmethod
    @np.errstate(invalid="ignore")  # infinities
    def of(cls, moments: np.ndarray) -> "Fits":
        sums = moments.swapaxes(0, 1)
        count, squares, move_squares = sums[sweeps.COUNT], sums[sweeps.SQUARES], sums[sweeps.MOVE_SQUARES]
        mean = np.where((count > 0) & (squares == squares), sums[sweeps.MEAN], np.nan)
        dof = np.maximum(count - 1, 0)
        if len(sums) == sweeps.N_LEVEL_SUMS:
            return cls(count, mean, squares, dof, sums[sweeps.MOVES], move_squares)
        sloped = (sums[sweeps.TIME_SQUARES] > 0) & (count > 1)
        time_squares = np.where(sloped, sums[sweeps.TIME_SQUARES], np.inf)
        slope = sums[sweeps.PRODUCTS] / time_squares
        drift = (sums[sweeps.LAST] - sums[sweeps.FIRST]) ** 2 / np.maximum(dof, 1)
        return cls(
            count,
            mean,
            np.maximum(squares - slope * sums[sweeps.PRODUCTS], _ROUNDING * squares),
            dof - sloped,
            sums[sweeps.MOVES],
            np.maximum(move_squares - drift, 0),
            Lines(slope, sums[sweeps.MEAN_TIME], time_squares),
        )

    def take(self, segments: np.ndarray) -> "Fits":
        lines = self.lines and Lines(*(column[segments] for column in self.lines))
        return Fits._make([*(column[segments] for column in self[:-1]), lines])

    def level_at(self, time: np.ndarray) -> np.ndarray:
        """Return the fitted value at one time for each segment."""
        if self.lines is None:
            return self.mean
        return self.mean + self.lines.slope * (time[:, None] - self.lines.mean_time)

    def leverage_at(self, time: np.ndarray) -> np.ndarray:
        """Return the variance of `level_at` in white noise of variance 1."""
        if self.lines is None:
            return 1 / self.n_values
        return 1 / self.n_values + (time[:, None] - self.lines.mean_time) ** 2 / self.lines.time_squares
