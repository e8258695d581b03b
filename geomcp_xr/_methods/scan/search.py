"""The search: in each round, move the changes, drop those that fail, and add new ones (20).

It knows only `Evidence`, so one series and a pool of them are searched alike.
"""

import numpy as np

from ..._statistics.series import Segments, running_sum
from .evidence import NONE, Evidence
from .placing import Changes, place, without_twins
from .setup import Setup
from .windows import Layout, are_clear

MOST_ROUNDS = 10
# Changes that pass by less than this suggest more just below the bar. Each pair of them lowers it.
NARROWLY = 40.0
# A change that moves further than this, and out of its interval, is looked at again.
_NEAR = 2


def _local_best(strength: np.ndarray, reach: int) -> np.ndarray:
    """Mark the windows that beat those before them within reach, and are as strong as those after."""
    best = np.ones(strength.shape, bool)
    for lag in range(1, min(reach + 1, strength.shape[1])):
        best[:, lag:] &= strength[:, lag:] > strength[:, :-lag]
        best[:, :-lag] &= strength[:, :-lag] >= strength[:, lag:]
    return best


def _from_grid(
    setup: Setup, layout: Layout, strength: np.ndarray, taken: np.ndarray, tried: np.ndarray
) -> np.ndarray:
    """Mark the changes of windows with a positive strength: narrowest first, and only those still clear."""
    new, min_size, n = np.zeros_like(taken), setup.min_size, setup.n_steps
    for scale in setup.grid.scales:
        own, windows = strength[:, scale.where], layout.windows[:1, :, scale.where]
        if not (own > 0).any() or (scale.is_bump and scale.length < min_size):
            continue
        ends, cuts = windows[0, 1 : 2 + scale.is_bump], running_sum(taken | new | setup.axis.runs)
        is_free = are_clear(windows, running_sum(taken | new)) & ~tried[:, ends[0]]
        for end in ends:
            n_near = cuts[:, (end + min_size).clip(max=n)] - cuts[:, (end - min_size + 1).clip(0)]
            is_free &= (n_near == 0) & (end <= n - min_size)
        apart = 2 * scale.length + min_size if scale.is_bump else max(scale.length, min_size)
        own = np.where(is_free, own.round(6), NONE)
        part, window = np.nonzero((own > 0) & _local_best(own, (apart - 1) // scale.stride))
        new[part, ends[:, window]] = True
    return new


def _best_splits(
    setup: Setup, layout: Layout, strength: np.ndarray, segments: Segments
) -> tuple[np.ndarray, np.ndarray]:
    """Return each segment's strongest split, as an index into (part, step), and its strength."""
    fits = np.minimum(*layout.lengths())[:, layout.splits] >= setup.min_size
    strength = np.where(fits, strength.round(6), NONE)
    top = np.maximum.reduceat(strength.ravel(), segments.first)
    best = np.flatnonzero(strength == segments.spread(top))
    return best[best.searchsorted(segments.first)], top


class Search:
    """The state of some parts' searches. Those in `active` need another look, at `layout`."""

    def __init__(self, setup: Setup, n_parts: int) -> None:
        self.setup, self.active = setup, np.arange(n_parts)
        self._tried = np.zeros((n_parts, setup.n_steps), bool)
        self.layout = setup.layout(self._tried.copy())
        self._n_rounds, self._is_filling = 0, np.zeros(n_parts, bool)
        self._answers: list[Changes] = []
        self.bars = np.full(n_parts, setup.bar)

    @property
    def changes(self) -> Changes:
        return Changes.joined(self._answers)

    def advance(self, evidence: Evidence) -> None:
        """Take in what the active parts showed."""
        setup, layout, n_parts = self.setup, self.layout, len(self.active)
        self._n_rounds += 1
        found, step = place(setup, layout, evidence), np.nonzero(layout.changes)[1]
        part, position = found.part, found.position

        def count(which: np.ndarray) -> np.ndarray:
            return np.bincount(part[which], minlength=n_parts)

        n_narrow = count((found.strength > setup.bar) & (found.strength < setup.bar + NARROWLY))
        bars = setup.bar - np.log(np.maximum(n_narrow / 2, 1))
        passes = found.strength > np.where(self._is_filling, NONE / 2, bars)[part]
        strays = (np.abs(position - step) > _NEAR) & ((step < found.lower) | (step > found.upper))

        # What lies between a change's old place and its new one is explained by the move.
        passed = np.zeros((n_parts, setup.n_steps + 1), np.int64)
        np.add.at(passed, (part, np.minimum(step, position)), 1)
        np.add.at(passed, (part, np.maximum(step, position) + 1), -1)
        taken = passed.cumsum(axis=1)[:, :-1] > 0
        may_add = ~self._is_filling & (self._n_rounds <= MOST_ROUNDS - 2)
        strength = evidence.strength.max(axis=0)
        excess = np.where(may_add[:, None], strength - bars[:, None], NONE)
        new = _from_grid(setup, layout, excess, taken, self._tried)
        segments = Segments(layout.changes | setup.axis.runs)
        split, top = _best_splits(
            setup, layout, np.where(self._tried, NONE, excess[:, layout.splits]), segments
        )
        wants, is_still = (
            (top > 0) & (segments.sum(new * 1) == 0),
            segments.sum((taken & ~layout.changes) * 1) == 0,
        )
        new.ravel()[split[wants & is_still]] = True

        # A change that fails gets another look if its neighbours are about to differ.
        strayed = np.zeros_like(new)
        strayed[part[strays], step[strays]] = True
        news = running_sum(np.pad(new | strayed, ((0, 0), (0, 1))))
        start, _, _, stop = layout.windows[:, :, layout.slides][part, :, step].T
        stays = passes | (may_add[part] & (news[part, stop + 1] - news[part, start] > strays))
        is_open = new.any(axis=1) | (segments.by_series(wants * 1) > 0) | (count(~passes | strays) > 0)
        is_open &= ~self._is_filling & (self._n_rounds < MOST_ROUNDS)
        changes = new.copy()
        changes[part[stays], position[stays]] = True

        answer = passes & np.isin(found.kind, setup.kinds)
        if setup.n_changes is not None:
            # The strongest splits make up the number, while the others stay where those were measured.
            lack = (setup.n_changes - count(answer)) * ~is_open
            split, top = _best_splits(
                setup, layout, np.where(self._tried, NONE, strength[:, layout.splits]), segments
            )
            rank = found._replace(part=segments.row, strength=top).ranks()
            fills = (rank < lack[segments.row]) & (top > NONE / 2)
            are_filled = segments.by_series(fills * 1) > 0
            new.ravel()[split[fills]] = True
            changes[are_filled] = (layout.changes | new)[are_filled]
            self._is_filling |= are_filled
            is_open |= are_filled

        settled = without_twins(setup, found.take(answer & ~is_open[part]), strength)
        if setup.n_changes is not None:
            settled = settled.take(settled.ranks() < setup.n_changes)
        self._answers.append(settled._replace(part=self.active[settled.part]))
        self.bars[self.active] = bars
        self.active, self._is_filling = self.active[is_open], self._is_filling[is_open]
        self._tried = (self._tried | new)[is_open]
        if is_open.any():
            self.layout = setup.layout(changes[is_open])
