"""How far the two sides of a window differ in each series, and how far they would by chance (12 to 14)."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .record import Fitted, Record
from .series import at
from .tuning import TUNING

# Beside a line, a step and a bend vary as plain steps with these shares of their sides do.
# In a random walk that is about right. They need so many values on each side.
_STEP_SHARE, _BEND_SHARE, _FEWEST_FOR_STEP, _FEWEST_FOR_BEND = 0.34, 0.55, 2, 4
# With a trend, a window with sides up to this takes the slope of its segment, and not one of its own.
JUMP = 2
# Over so many values, bounded tails fade faster than their kurtosis says.
_FADING = 16.0
# In the mean of many series, a square is bounded as by Student's t with so many degrees of freedom.
_LENIENCE = np.float32(12)


class Windows(NamedTuple):
    """Each is (window,). The steps from `start` to `cut` are compared with those from there to `stop`."""

    part: np.ndarray
    start: np.ndarray
    cut: np.ndarray
    stop: np.ndarray

    def take(self, which: np.ndarray | slice) -> "Windows":
        return Windows(*(column[which] for column in self))

    @property
    def are_jumps(self) -> np.ndarray:
        return np.maximum(self.cut - self.start, self.stop - self.cut) <= JUMP


class Yardstick(NamedTuple):
    """What windows are judged by. Each is (member, window)."""

    variance: (
        np.ndarray
    )  # of a contrast that would have the variance 1 in white noise; infinite without values
    dof: np.ndarray
    tails: np.ndarray  # the contrast's excess kurtosis, and what its skewness is worth of that

    def judged(self, squares: np.ndarray) -> np.ndarray:
        """Return the squares of normal values that are as rare as these squared contrasts (14)."""
        squares = squares / self.variance
        squares /= np.sqrt(1 + squares * (self.tails / np.float32(TUNING.tails)))
        return np.log1p(squares / self.dof, out=squares) * (self.dof - np.float32(0.5))

    def bounded(self, squares: np.ndarray) -> np.ndarray:
        """Return the same for a mean over many series, in which their tails and the errors of their
        noise cancel.
        """
        squares = squares / self.variance
        squares /= np.sqrt(1 + squares * (self.tails / np.float32(10 * TUNING.tails)))
        return np.log1p(squares / _LENIENCE, out=squares) * (_LENIENCE + 1.3)  # whose mean is 1


def _lookup(n_members: int, part: np.ndarray, table: np.ndarray, column: np.ndarray) -> np.ndarray:
    """Return (member, window) from a table with a row for each series, or one for all."""
    if len(table) == 1:
        return table[0].take(np.atleast_2d(column))
    return at(table.reshape(n_members, -1), np.atleast_2d(part * table.shape[1] + column))


def _sides(record: Record, sums: np.ndarray, windows: Windows) -> tuple[np.ndarray, np.ndarray]:
    start, cut, stop = (_lookup(record.n_members, windows.part, sums, steps) for steps in windows[1:])
    return cut - start, stop - cut


def contrasts(record: Record, fitted: Fitted, windows: Windows) -> list[np.ndarray]:
    """Return (member, window) the z in white noise of a step (12).

    With a trend there are two more: that of a bend, and that of what a bend adds to the step.
    """
    (left, right), totals, *lines = (_sides(record, sums, windows) for sums in record.sums)
    is_seen = np.minimum(left, right) > 1e-9
    left, right = 1 / left.clip(1e-9), 1 / right.clip(1e-9)
    means = totals[0] * left, totals[1] * right
    rise, variance = (means[1] - means[0]) * is_seen, left + right
    if fitted.slopes is None:
        return [(rise / np.sqrt(variance)).astype(np.float32)]

    times, second_moments, moments = lines
    centres = times[0] * left, times[1] * right
    squares = [(second_moments[k] - times[k] * centres[k]).clip(1e-6) for k in (0, 1)]
    products = [(moments[k] - times[k] * means[k]) * ((squares[k] > 1e-3) & is_seen) for k in (0, 1)]
    run, both = centres[1] - centres[0], squares[0] + squares[1]
    step, step_variance = rise - run * (products[0] + products[1]) / both, variance + run**2 / both
    turn, turn_variance = products[1] / squares[1] - products[0] / squares[0], 1 / squares[0] + 1 / squares[1]
    # A bend at the cut would show as this much of a step for each unit of turn.
    step_times = record.series.sampling.step_times
    cut = (step_times[windows.cut - 1] + step_times.take(windows.cut, mode="clip")) / 2 - step_times.mean()
    lever = centres[1] - cut - run * squares[1] / both
    bend = (turn / turn_variance + lever * step / step_variance) / np.sqrt(
        1 / turn_variance + lever**2 / step_variance
    )
    step /= np.sqrt(step_variance)
    if (is_jump := windows.are_jumps).any():
        jumps = windows.take(is_jump)
        slope = sum(_lookup(record.n_members, jumps.part, fitted.slopes, jumps.cut - k) for k in (0, 1)) / 2
        step[:, is_jump] = (rise[:, is_jump] - run[:, is_jump] * slope * is_seen[:, is_jump]) / np.sqrt(
            variance[:, is_jump]
        )
    return [z.astype(np.float32) for z in (step, bend, turn / np.sqrt(turn_variance))]


def yardstick(
    record: Record,
    fitted: Fitted,
    lengths: tuple[np.ndarray, np.ndarray, np.ndarray],
    speaks: np.ndarray | bool = True,
    lookup: Callable[[np.ndarray, np.ndarray], np.ndarray] = at,
) -> Yardstick:
    """For the means of so many values before and after, whose centres lie so many apart (13)."""
    noise, length = fitted.noise, fitted.noise.lengths
    a, b, d = map(noise.rung, lengths)
    wide, fewest, first = lookup(noise.variance, d), np.minimum(a, b), 0 * a[:1]
    total = (
        lookup(noise.of_mean, a)
        + lookup(noise.of_mean, b)
        - 2 * (lookup(noise.of_mean, d) - wide / length[d])
    )
    variance = np.maximum(
        total / (1 / length[a] + 1 / length[b]), np.minimum(wide, lookup(noise.variance, fewest))
    )
    # Skewness cancels between equal sides.
    lopsided = TUNING.skew * ((length[a] - length[b]) / (length[a] + length[b])) ** 2
    tails = (
        lookup(fitted.kurtosis, first) / (1 + length[fewest] / _FADING)
        + lookup(fitted.squared_skewness, first) * lopsided
    )
    tails /= length[fewest].clip(2**record.finest)
    return Yardstick(
        *(
            each.astype(np.float32)
            for each in (np.where(speaks, variance, np.inf), lookup(noise.dof, d), tails)
        )
    )


def yardsticks(record: Record, fitted: Fitted, windows: Windows) -> list[Yardstick]:
    """Return that of a step, and with a trend that of a bend."""
    before, after = _sides(record, record.series.sampling.places, windows)
    gap: np.ndarray | float = 0.0
    if record.positions is not None:
        left, right = _sides(record, record.positions, windows)
        gap = (right / after.clip(1) - left / before.clip(1) - (before + after) / 2).clip(0)
    lookup, fewest = partial(_lookup, record.n_members, windows.part), np.minimum(before, after)
    most = before + after - fewest

    def of(short: np.ndarray, long: np.ndarray, least: np.ndarray | int) -> Yardstick:
        return yardstick(record, fitted, (short, long, (short + long) / 2 + gap), fewest >= least, lookup)

    if not record.trend:
        return [of(fewest, most, 1)]
    # A short side takes its slope from a long one, and so varies as a plain mean does.
    share = np.where(is_jump := windows.are_jumps, 1, _STEP_SHARE)
    short = fewest * (1 - (1 - share) * 2 * fewest / (fewest + most).clip(1))
    step = of(short, np.maximum(share * most, short), np.where(is_jump, 1, _FEWEST_FOR_STEP))
    bend = of(_BEND_SHARE * fewest, _BEND_SHARE * most, _FEWEST_FOR_BEND)
    # Very smooth noise wanders all the more, and fitted lines hide that.
    factor = np.where(is_jump, np.float32(1), lookup(fitted.smoothness, 0 * windows.part))
    return [each._replace(variance=each.variance * factor) for each in (step, bend)]


def as_white(record: Record, fitted: Fitted, part: np.ndarray, usual: Yardstick) -> Yardstick:
    """Return a yardstick as it would be if the finest scale's noise held at all of them."""
    finest = _lookup(record.n_members, part, fitted.noise.variance, 0 * part).astype(np.float32)
    return usual._replace(variance=np.where(usual.variance < np.inf, finest, np.inf))
