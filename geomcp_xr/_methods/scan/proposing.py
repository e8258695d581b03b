"""Where new changes are tried: in the grid's windows, and at the segments' best splits (15)."""

from typing import NamedTuple

import numpy as np

from ..._statistics.contrasts import yardstick
from .evidence import Evidence
from .grid import Grid, grid_of
from .keys import are_clear, between, last_greatest, windows_of
from .panel import Panel
from .setup import NONE, SEASON
from .tally import Tally

# A segment is split at these distances from each of its ends.
_AWAY = np.r_[:4, (np.arange(4, 8) << np.arange(40)[:, None]).ravel()]
# So many values stay in the processor's cache.
_AT_ONCE = 2**18
# No z² counts for more in the grid's mean square.
_LARGEST = 12


class Proposals(NamedTuple):
    """Windows that speak for a step or a bump. Their steps are keys."""

    start: np.ndarray
    first: np.ndarray  # of the inner stretch
    last: np.ndarray  # its end in a bump, and `first` again in a step
    stop: np.ndarray
    strength: np.ndarray

    @classmethod
    def joined(cls, *tables: "Proposals") -> "Proposals":
        empty = cls._make([*np.zeros((4, 0), int), np.zeros(0)])
        return cls(*map(np.concatenate, zip(empty, *tables, strict=True)))

    def take(self, which: np.ndarray) -> "Proposals":
        return Proposals(*(column[which] for column in self))

    def clear_of(self, bounds: np.ndarray) -> "Proposals":
        return self.take(are_clear(self.start, self.stop, bounds))


class Splits(NamedTuple):
    """Some places in each segment, each tested in the window that fills that segment."""

    windows: Proposals
    if_white: np.ndarray  # (panel, split) the strength that each would have in white noise

    @property
    def best(self) -> Proposals:
        """Each segment's strongest."""
        best = self.windows.take(last_greatest(self.windows.strength, self.windows.start))
        return best.take(best.strength > NONE / 2)


def splits_of(evidence: Evidence, bounds: np.ndarray, is_wanted: np.ndarray) -> Splits:
    """For the parts that are wanted. A round asks for the same ones several times."""
    if (request := bounds.tobytes() + is_wanted.tobytes()) not in evidence.memo:
        evidence.memo = {request: _splits_of(evidence, bounds, is_wanted)}
    return evidence.memo[request]


def _splits_of(evidence: Evidence, bounds: np.ndarray, is_wanted: np.ndarray) -> Splits:
    setup, low, high = evidence.setup, bounds[:-1], bounds[1:]
    room = np.where(is_wanted[low // setup.n_steps], high - low - 2 * setup.min_size, -1)
    segment, number = between(_AWAY, 0 * low, room // 2)
    away = setup.min_size + _AWAY[number]
    keys = np.union1d(low[segment] + away, high[segment] - away)
    low, high = bounds[bounds.searchsorted(keys) - 1], bounds[bounds.searchsorted(keys)]
    strength, score, likelihood = evidence.verdicts(
        windows_of(low, keys, high, high - low, setup.n_steps), if_white=True
    )
    # A normal value's score exceeds its log likelihood by about this much near the threshold.
    if_white = np.where(strength > NONE / 2, strength - score + likelihood + 1.5, NONE)
    by_panel = np.array([if_white[panel.kinds].max(axis=0) for panel in evidence.panels])
    return Splits(Proposals(low, keys, keys, high, strength.max(axis=0)), by_panel)


def _tallied(panel: Panel, grid: Grid) -> Tally:
    """Tally a panel's members in the grid's windows, which are ordered by scale and then by part."""
    record, setup, n_parts = panel.record, panel.setup, panel.record.n_parts
    sampling = record.series.sampling
    n_sampled = len(panel.roster.weights) * panel.roster.has_mean_square
    inner, before = (side * sampling.n_values / setup.n_steps for side in (grid.inner, grid.before))
    stick = yardstick(record, panel.fitted, (inner, before, (inner + before) / 2))
    # Here a square is judged by one factor, which is right near the threshold.
    tries = setup.log_tries(panel.kinds[0], grid.inner, grid.outer) + np.log(record.n_members)
    near, factors = 2 * tries.astype(np.float32), 1 / stick.variance
    for _ in range(4):
        factors = factors * (stick.judged(near / factors) / near).clip(0.25)
    if panel.mean_square:
        part = np.arange(n_parts).repeat(len(grid.inner))
        sides = np.tile([grid.inner, grid.before], n_parts)
        of_pool = 1 / panel.mean_square.variances(part, *sides).reshape(-1, len(grid.inner))

    ends = n_parts * np.r_[0, grid.counts.cumsum()]
    tally = Tally(panel.roster, ends[-1])
    height = max(_AT_ONCE // (n_parts * setup.n_steps), 1)
    for first in range(0, record.n_members, height):
        some = sampling.take(rows := slice(first * n_parts, (first + height) * n_parts))
        values = np.sqrt(record.series.weights[rows], dtype=np.float32)
        values *= panel.fitted.residuals[rows]
        by_scale = grid.squares(some.unpack(values), some.observed if some.has_gaps else None)
        for scale, squares in enumerate(by_scale):
            windows, n_windows = slice(*ends[scale : scale + 2]), n_parts * squares.shape[1]
            if first < n_sampled:
                bounded = squares[: len(of_pool[rows])] * of_pool[rows, scale, None]
                bounded = np.minimum(bounded, _LARGEST, out=bounded).reshape(-1, n_windows)
                tally.add_to_mean(bounded, bounded > 0 if some.has_gaps else None, first, windows)
            squares *= factors[rows, scale, None]
            tally.add_to_strongest(squares.reshape(-1, n_windows), first, windows)
    return tally


def _in_grid(panel: Panel, least: np.ndarray) -> Proposals:
    """Return the windows that beat their neighbours, and have about each part's least strength."""
    setup, n_parts = panel.setup, panel.record.n_parts
    grid = grid_of(setup.n_steps, int(np.diff(setup.axis.runs).max()), panel.record.finest)
    tally, ends = _tallied(panel, grid), n_parts * np.r_[0, grid.counts.cumsum()]
    tries = setup.log_tries(panel.kinds[0], grid.inner, grid.outer, panel.redness[:, None]).T
    needed = (tries + least).astype(np.float32).ravel().repeat(grid.counts.repeat(n_parts))
    window = np.flatnonzero(tally.greatest_score > needed)
    scale = ends.searchsorted(window, "right") - 1
    part, number = np.divmod(window - ends[scale], grid.counts[scale])
    marks, is_bump = grid.marks(scale, number), grid.outer[scale] > grid.before[scale]
    side = np.where(is_bump, grid.inner[scale], grid.before[scale])
    strength = panel.score(tally.take(window), part, tuple(marks), side) - tries[scale, part]

    is_next, rises = (np.diff(window) == 1) & (number[1:] > 0), np.diff(strength) > 0
    is_peak = strength > least[part]
    is_peak[1:] &= rises | ~is_next
    is_peak[:-1] &= ~rises | ~is_next
    start, first, last, stop = part * setup.n_steps + marks
    is_peak &= panel.are_long(*marks[:3]) & ((last < stop) | ~is_bump)
    # A bump's sides are long, and the residuals of a segment next door serve them as well.
    start, stop = np.maximum(start, 2 * first - last), np.minimum(stop, 2 * last - first)
    return Proposals(start, first, np.where(is_bump, last, first), stop, strength).take(is_peak)


def in_grid(evidence: Evidence, least: np.ndarray) -> Proposals:
    """A change of season comes by splits alone, since it needs whole cycles."""
    return Proposals.joined(*(_in_grid(panel, least) for panel in evidence.panels if panel.kinds != [SEASON]))


def _greatest_between(keys: np.ndarray, ranks: np.ndarray, lows: np.ndarray, highs: np.ndarray) -> np.ndarray:
    order = keys.argsort()
    ranges = keys[order].searchsorted([lows + 1, highs])
    by_start = ranges[0].argsort()  # or the stretches between the ranges would be long
    greatest = np.empty(len(lows), int)
    greatest[by_start] = np.maximum.reduceat(np.r_[ranks[order], -1], ranges[:, by_start].T.ravel())[::2]
    return np.where(ranges[0] < ranges[1], greatest, -1)


def chosen(proposals: Proposals, bounds: np.ndarray, min_size: int) -> np.ndarray:
    """Return the new keys of the windows that hold no stronger one's, and leave room for their segments."""
    _, first, last, _, _ = proposals
    has_room = are_clear(first - min_size, last + min_size, bounds) & (
        (first == last) | (last - first >= min_size)
    )
    start, first, last, stop, strength = proposals.take(has_room)
    ranks = np.round(strength, 3).argsort(kind="stable").argsort()
    lows, highs = np.minimum(start, first - min_size), np.maximum(stop, last + min_size)
    is_best = ranks >= _greatest_between(np.r_[first, last], np.r_[ranks, ranks], lows, highs)
    return np.union1d(first[is_best], last[is_best])
