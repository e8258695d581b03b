"""The geometry of steps that lack some series, estimated so that a change of coverage is no change.

Distance and angle follow from two sums over the series. In the plain estimate of either, each absent series
stands at its own mean, moved as the observed ones are from theirs. That has two faults:

- A series' mean depends on which regimes it saw, so the estimate's level moves as series come and go.
- The fewer series a step has, the noisier its estimate, and the search takes that for a change in variance.

So each sum is parted into regimes. Their levels are fitted with allowance for when the series were observed,
and each step's departure from its level is scaled to the noise of a complete step.
"""

from typing import NamedTuple

import numpy as np

from ...._statistics.outliers import MEAN_TO_SIGMA
from .periods import DetrendedPeriods, Periods
from .regimes import common_share, find_breaks, regime_means, tamed, threshold
from .scaling import Terms, Totals

# No departure is magnified further than this, whatever the absent series' share of the noise.
_MOST_GAIN = 3.0
# An estimate departs by at most so many standard deviations, divided by the share of series that it lacks.
_REACH = 2.0
# Periods only roughly tell what a common course adds to a series' variance: to within this share of it.
_ERROR = 0.15


class Geometry(NamedTuple):
    """Each step's series, as the kernels define it."""

    norm: np.ndarray
    along: np.ndarray
    across: np.ndarray

    @property
    def squares(self) -> np.ndarray:
        return self.across + self.norm * self.along**2

    def distance_and_angle(self, totals: Totals) -> tuple[np.ndarray, np.ndarray]:
        squares = self.squares
        # Equal series lie on the line, and what rounding leaves of their distance from it is no signal.
        across = np.where(self.across > 1e-26 * squares, self.across, 0)
        angle = np.arctan2(np.sqrt(across / totals.norm), self.along + 1)
        return np.sqrt(squares * (totals.n_used / totals.terms.weight)), angle


class _Parted(NamedTuple):
    """One sum as its regimes' level and each step's departure from it."""

    level: np.ndarray
    departure: np.ndarray
    noise: np.ndarray  # each step's variance, where a complete step has 1
    common: float  # the share of that 1 which no number of series would lessen
    breaks: np.ndarray


def _part(plain: np.ndarray, sampling: np.ndarray, periods: Periods, regimes: np.ndarray) -> _Parted:
    """Part a plain estimate, whose variance would follow `sampling` if the series were independent.

    `regimes` are the breaks known so far, between which its noise is judged.
    """
    common = common_share(plain, sampling, regimes)
    noise = common + (1 - common) * sampling
    weight = 1 / noise
    values, variance = tamed(plain, weight)
    bias = np.zeros(len(values))
    breaks = find_breaks(values, weight, periods.times)
    if len(breaks):
        bias = periods.bias(values, weight, breaks, threshold(len(values)) * variance)
        breaks = find_breaks(values - bias, weight, periods.times)
    level = periods.level(values - bias, weight, breaks)
    return _Parted(level, plain - bias - level, noise, common, breaks)


class _Means(NamedTuple):
    """Means over some series, of their own means over steps. Each is one number, or one for every step."""

    along: np.ndarray
    squares: np.ndarray
    variance: np.ndarray
    shares: np.ndarray  # of each period among those series, on the first axis

    def without(self, course: np.ndarray, periods: Periods, heights: np.ndarray) -> "_Means":
        """Take out what a course that all series follow has added. `heights` is `along` by period."""
        mean, mean_square = periods.when @ course, periods.when @ course**2
        along = self.along - mean @ self.shares
        squares = self.squares - (2 * (heights - mean) * mean + mean_square) @ self.shares
        variance = self.variance - (mean_square - mean**2) @ self.shares
        if lost := periods.lost_slopes(course):
            tilts, tilt_variance = lost
            squares, variance = squares + tilt_variance @ self.shares, variance + tilt_variance @ self.shares
            # The observed series are tilted; the estimate is of series that are not.
            if self.shares.ndim == 2:
                along = along - (tilts * self.shares).sum(axis=0)
                squares += ((tilts - 2 * (heights - mean)[:, None]) * tilts * self.shares).sum(axis=0)
        return _Means(along, squares, variance, self.shares)

    @property
    def across_noise(self) -> np.ndarray:
        """The variance of `across`, over the series' own and up to a factor: it grows as they lie apart."""
        across = self.squares - self.along**2
        return np.maximum(2 * across - self.variance, across)


def _ratio(part: np.ndarray, whole: np.ndarray, error: np.ndarray) -> np.ndarray:
    """Compare two expected variances, which are known only to within `error`."""
    error = abs(error) + 1e-12
    return ((part.clip(0) + error) / (whole.clip(0) + error)).clip(1e-2, 1e2)


def _raised(along: np.ndarray, level: np.ndarray, move: np.ndarray, common: np.ndarray | float) -> np.ndarray:
    """Return what a level, and a move of which this share is common, add to the series' mean square."""
    return (2 * along + level) * level + (2 * (along + level) + common * move) * move


def _evening(noise: np.ndarray, complete: np.ndarray) -> np.ndarray:
    """Return the gain that gives each step the noise of a complete one, or of a usual one if none is."""
    return np.sqrt((1.0 if complete.any() else np.median(noise)) / noise).clip(None, _MOST_GAIN)


def _restrained(
    values: np.ndarray, periods: Periods, breaks: np.ndarray, absent_share: np.ndarray
) -> np.ndarray:
    """Keep estimates near their regime's level. Few series have heavier tails than many."""
    ones = np.ones(len(values))
    centre = periods.level(values, ones, breaks)
    reach = (
        _REACH * MEAN_TO_SIGMA * regime_means(abs(values - centre), ones, breaks) / absent_share.clip(1e-9)
    )
    return np.where(absent_share > 0, values.clip(centre - reach, centre + reach), values)


def _lifted(along: np.ndarray, breaks: np.ndarray) -> np.ndarray:
    """Raise each regime that dips below zero, as it can where absent series never saw their true minima."""
    starts = np.r_[0, np.sort(breaks)]
    lowest = np.minimum.reduceat(along, starts)
    return along - np.repeat(lowest.clip(None, 0), np.diff(np.r_[starts, len(along)]))


def estimate_gaps(
    seen: Geometry,
    absent: Terms,
    absent_by_period: dict[int, np.ndarray],
    totals: Totals,
    trend_times: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the distance and angle of all series, given those seen. No step may lack them all.

    `trend_times` are the steps' times, if the series have lost their slopes.
    """
    whole, norm, n_steps = totals.terms, totals.norm, len(seen.norm)
    periods = Periods(absent_by_period, totals, n_steps)
    # The scalar product has lost what the series have. Their spread about it has lost no slope.
    dot_periods = periods if trend_times is None else DetrendedPeriods(absent_by_period, totals, trend_times)
    inflation = whole.weight / (whole.weight - absent.weight).clip(1e-15 * whole.weight)
    # From here on sums are means over the series, in a unit that makes the mean square 1.
    unit = np.sqrt(whole.squares / norm) or 1.0
    per = norm * np.array([unit, unit**2, unit**2])
    wholes = np.array([whole.dot, whole.squares, whole.variance]) / per
    absents = np.array([absent.dot, absent.squares, absent.variance]) / per[:, None]
    everyone = _Means._make([*wholes, periods.of_all])
    observed = _Means._make([*inflation * (wholes[:, None] - absents), periods.of_step])
    along, squares = inflation * seen.norm * seen.along / per[0], inflation * seen.squares / per[1]

    noisiness, regimes = _ratio(observed.variance, everyone.variance, np.zeros(1)), np.empty(0, np.intp)
    for _ in range(2):  # the noise is judged between breaks, and the breaks by the noise
        dot = _part(along - observed.along, inflation * noisiness, dot_periods, regimes)
        common = dot.common / dot.noise
        course = dot.level + common * dot.departure
        usual, here = (
            means.without(course, dot_periods, periods.along / unit) for means in (everyone, observed)
        )
        error = _ERROR * (everyone.variance - usual.variance)
        noisiness = _ratio(here.variance, usual.variance, error)
        # The squares follow the scalar product closely, and the angle lies in the small rest. So the rest is
        # parted by itself: the squares less what a move of all the series together does to them.
        move = along - here.along - dot.level
        rests = squares - here.squares - _raised(here.along, dot.level, move, common)
        sampling = noisiness * _ratio(here.across_noise, usual.across_noise, error)
        rest = _part(rests, inflation * sampling, periods, np.union1d(regimes, dot.breaks))
        regimes = np.union1d(dot.breaks, rest.breaks)

    complete = absent.n_used == 0
    move = move * _evening(dot.noise, complete)
    along = usual.along + dot.level + move
    squares = usual.squares + _raised(usual.along, dot.level, move, dot.common)
    squares += rest.level + rest.departure * _evening(rest.noise, complete)
    # Series that have lost different slopes are mended at complete steps too.
    as_seen = complete & (trend_times is None)
    # More series cannot bring a step nearer to the line.
    across = np.maximum((squares - along**2) * per[1], seen.across if trend_times is None else 0)
    widest = np.pi
    if totals.least_direction >= 0:
        along = _lifted(along, dot.breaks if trend_times is None else dot.breaks[:0])
        widest = np.arccos(min(totals.least_direction / np.sqrt(norm), 1))  # with one series alone raised
    estimated = Geometry(*np.where(as_seen, seen, (np.full(n_steps, norm), along * unit, across)))
    distance, angle = estimated.distance_and_angle(totals)
    angle = np.where(as_seen, angle, angle.clip(None, widest))
    absent_share = np.where(complete, 0, 1 - 1 / inflation)
    distance, angle = (
        _restrained(values, dot_periods, regimes, absent_share) for values in (distance, angle)
    )
    return distance.clip(0), angle.clip(0, np.where(as_seen, np.pi, widest))
