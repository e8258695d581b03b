"""How far the two sides of a window differ in each series, and how far they would by chance (12 to 14)."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .noise import Lengths, Lookup
from .record import Fitted, Record
from .series import at
from .tuning import TUNING

# Beside a line, a step and a bend vary as plain steps with these shares of their sides do.
# In a random walk that is about right. They need so many values on each side.
_STEP_SHARE, BEND_SHARE, _FEWEST_FOR_STEP, FEWEST_FOR_BEND = 0.34, 0.55, 2, 4
# With a trend, a window with sides up to this takes the slope of its segment, and not one of its own.
JUMP = 2
# Over so many values, bounded tails fade faster than their kurtosis says.
_FADING = 16.0
# So many contrasts stay in the processor's cache.
_AT_ONCE = 2**15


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

    variance: np.ndarray  # of a contrast that has the variance 1 in white noise; infinite without values
    dof: np.ndarray
    tails: np.ndarray  # the contrast's excess kurtosis, and what its skewness is worth of that

    def judged(self, squares: np.ndarray) -> np.ndarray:
        """Return the squares of normal values that are as rare as these squared contrasts (14)."""
        squares = squares / self.variance
        squares /= np.sqrt(1 + squares * (self.tails / np.float32(TUNING.tails)))
        return np.log1p(squares / self.dof, out=squares) * (self.dof - np.float32(0.5))

    def bounded(self, squares: np.ndarray) -> np.ndarray:
        """Return the squares as they enter a mean over many series.

        They are reduced far less than by `judged`, since the series' tails and errors cancel in the mean.
        """
        squares = squares / self.variance
        squares /= np.sqrt(1 + squares * (self.tails / np.float32(10 * TUNING.tails)))
        return np.log1p(squares / self.dof, out=squares) * (self.dof + np.float32(1.4))  # whose mean is 1


def _lookup(n_members: int, part: np.ndarray, table: np.ndarray, column: np.ndarray) -> np.ndarray:
    """Return (member, window) from a table with a row for each series, or one for all."""
    if len(table) == 1:
        return table[0].take(np.atleast_2d(column))
    return at(table.reshape(n_members, -1), np.atleast_2d(part * table.shape[1] + column))


def _sides(sums: np.ndarray, windows: Windows) -> np.ndarray:
    """Return (term, side, member, window) from running sums that a record has laid out by key."""
    n_terms, n_parts, n_places, n_members = sums.shape
    keys = np.array(windows[1:]) + (windows.part * n_places if n_parts > 1 else 0)
    at_marks = sums.reshape(n_terms, -1, n_members).take(keys, axis=1)
    return (at_marks[:, 1:] - at_marks[:, :-1]).swapaxes(2, 3)


def plain_steps(record: Record, fitted: Fitted, windows: Windows) -> np.ndarray:
    """Return (member, window) the z in white noise of a step, beside the slope that its segment may have."""
    (left, right), totals, *lines = _sides(record.sums[:3], windows)
    is_seen = np.minimum(left, right) > 1e-9
    left, right = 1 / left.clip(1e-9), 1 / right.clip(1e-9)
    rise = (totals[1] * right - totals[0] * left) * is_seen
    if fitted.slopes is not None:
        run = lines[0][1] * right - lines[0][0] * left
        slope = (
            sum(_lookup(record.n_members, windows.part, fitted.slopes, windows.cut - k) for k in (0, 1)) / 2
        )
        # Lines that were fitted up to a false change lean against it, so a slope may only lessen the jump.
        rise = (rise - run * slope).clip(np.minimum(rise, 0), np.maximum(rise, 0))
    return (rise / np.sqrt(left + right)).astype(np.float32)


def contrasts(record: Record, fitted: Fitted, windows: Windows) -> list[np.ndarray]:
    """Return (member, window) the z in white noise of a step (12).

    With a trend there are two more: that of a bend, and that of what a bend adds to the step.
    """
    if (n := len(windows.part)) > (width := max(_AT_ONCE // record.n_members, 1)):
        some = [contrasts(record, fitted, windows.take(slice(k, k + width))) for k in range(0, n, width)]
        return [np.concatenate(each, axis=1) for each in zip(*some, strict=True)]
    if fitted.slopes is None:
        return [plain_steps(record, fitted, windows)]
    (left, right), totals, times, second_moments, moments = _sides(record.sums, windows)
    is_seen = np.minimum(left, right) > 1e-9
    left, right = 1 / left.clip(1e-9), 1 / right.clip(1e-9)
    means = totals[0] * left, totals[1] * right
    rise, variance = (means[1] - means[0]) * is_seen, left + right
    centres = times[0] * left, times[1] * right
    squares = [(second_moments[k] - times[k] * centres[k]).clip(1e-6) for k in (0, 1)]
    products = [(moments[k] - times[k] * means[k]) * ((squares[k] > 1e-3) & is_seen) for k in (0, 1)]
    run, both = centres[1] - centres[0], squares[0] + squares[1]
    step = rise - run * (products[0] + products[1]) / both
    step_variance = variance + run**2 / both
    turn = products[1] / squares[1] - products[0] / squares[0]
    turn_variance = 1 / squares[0] + 1 / squares[1]
    # A bend at the cut would show as this much of a step for each unit of turn.
    step_times = record.series.sampling.step_times
    cut = (step_times[windows.cut - 1] + step_times.take(windows.cut, mode="clip")) / 2 - step_times.mean()
    lever = centres[1] - cut - run * squares[1] / both
    bend = (turn / turn_variance + lever * step / step_variance) / np.sqrt(
        1 / turn_variance + lever**2 / step_variance
    )
    step /= np.sqrt(step_variance)
    if (is_jump := windows.are_jumps).any():
        step[:, is_jump] = plain_steps(record, fitted, windows.take(is_jump))
    return [z.astype(np.float32) for z in (step, bend, turn / np.sqrt(turn_variance))]


def yardstick(
    record: Record,
    fitted: Fitted,
    lengths: Lengths,
    speaks: np.ndarray | bool = True,
    lookup: Lookup = at,
    worth: np.ndarray | float = np.inf,
) -> Yardstick:
    """For the means of so many values before and after, whose centres lie so many apart (13).

    `before` is the shorter side. One that lies mostly in a dry season is `worth` fewer values than it has.
    """
    noise, (before, after, apart) = fitted.noise, lengths
    variance = np.where(speaks, noise.of_contrast(lengths, lookup), np.inf)
    before = np.minimum(before, worth)
    fewest, first = before.clip(1), np.zeros(before.shape[1:], int)[None]
    # Skewness cancels between equal sides.
    lopsided = TUNING.skew * ((before - after) / (before + after).clip(1)) ** 2
    tails = lookup(fitted.kurtosis, first) / (1 + fewest / _FADING)
    tails = (tails + lookup(fitted.squared_skewness, first) * lopsided) / fewest.clip(2**record.finest)
    # Noise that rises faster than a random walk's has differences that are alike, and those count as one.
    rise = lookup(noise.variance, noise.rung(fewest)) / lookup(noise.variance, first) / fewest**2
    tails *= (1.5 * rise - 0.5).clip(1)
    dof = lookup(noise.dof, noise.rung(apart))
    return Yardstick(*(each.astype(np.float32) for each in (variance, dof, tails)))


def like_plain(
    before: np.ndarray, after: np.ndarray, windows: Windows, trend: bool
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return the sides of a plain step that varies as much as a step with these sides does.

    With a trend a second pair follows, for a bend.
    """
    fewest, most = np.minimum(before, after), np.maximum(before, after)
    if not trend:
        return [(fewest, most)]
    # A short side takes its slope from a long one, and so varies as a plain mean does.
    share = np.where(windows.are_jumps, 1, _STEP_SHARE)
    short = fewest * (1 - (1 - share) * 2 * fewest / (fewest + most).clip(1))
    return [(short, np.maximum(share * most, short)), (BEND_SHARE * fewest, BEND_SHARE * most)]


def yardsticks(record: Record, fitted: Fitted, windows: Windows, with_bend: bool = True) -> list[Yardstick]:
    """Return that of a step, and with a trend that of a bend."""
    *times, (before, after) = _sides(record.counts, windows)
    gap: np.ndarray | float = 0.0
    for left, right in times:
        gap = (right / after.clip(1) - left / before.clip(1) - (before + after) / 2).clip(0)
    lookup = partial(_lookup, record.n_members, windows.part)
    fewest = np.minimum(before, after)
    needs = (np.where(windows.are_jumps, 1, _FEWEST_FOR_STEP), FEWEST_FOR_BEND) if record.trend else (1,)
    worth: np.ndarray | float = np.inf
    if record.usual_weights is not None:
        worth = _sides(record.sums[:1], windows)[0].min(axis=0) / lookup(
            record.usual_weights, 0 * windows.cut
        )
    return [
        yardstick(record, fitted, (short, long, (short + long) / 2 + gap), fewest >= least, lookup, worth)
        for (short, long), least in zip(
            like_plain(before, after, windows, record.trend), needs[: 1 + with_bend], strict=False
        )
    ]


def as_white(record: Record, fitted: Fitted, part: np.ndarray, usual: Yardstick) -> Yardstick:
    """Return a yardstick as it would be if the finest scale's noise held at all of them."""
    finest = _lookup(record.n_members, part, fitted.noise.variance, 0 * part).astype(np.float32)
    return usual._replace(variance=np.where(usual.variance < np.inf, finest, np.inf))
