"""The search: in each round, move the changes, drop those that fail, and add new ones (20).

It knows only `Evidence`, so one series and a pool of them are searched alike.
"""

import numpy as np

from .evidence import NONE, Evidence, lowered_threshold
from .layout import are_clear
from .placing import Changes, place, ranks_within, without_twins
from .proposing import best_splits, from_grid, without_echoes
from .setup import SEASON, Setup

MOST_ROUNDS = 10
# Changes that pass by less than this suggest more just below the threshold. Each pair lowers it.
NARROWLY = 40.0
# A change that moves further than this, and out of its interval, is looked at again.
_NEAR = 2
# A change may be the echo of one that came with it and is so many times as strong.
ECHO = 20.0


class Search:
    """The state of some parts' searches. Those in `active` need another look, at `layout`."""

    def __init__(self, setup: Setup, n_parts: int) -> None:
        self.setup, self.active, self.thresholds = (
            setup,
            np.arange(n_parts),
            np.full(n_parts, setup.threshold),
        )
        self._tried = self._latest = np.zeros(0, int)
        self.layout = setup.layout(self._tried, n_parts)
        self._n_rounds, self._is_filling = 0, np.zeros(n_parts, bool)
        self._answers: list[Changes] = []

    @property
    def changes(self) -> Changes:
        return Changes.joined(self._answers)

    def _count(self, keys: np.ndarray) -> np.ndarray:
        return np.bincount(keys // self.setup.n_steps, minlength=len(self.active))

    def advance(self, evidence: Evidence) -> None:
        """Take in what the active parts showed."""
        setup, layout, found = self.setup, self.layout, place(evidence)
        self._n_rounds += 1
        keys, step = layout.changes, layout.changes % setup.n_steps
        echoes = self._echoes(found)
        self._tried = np.setdiff1d(self._tried, keys[echoes])
        is_narrow = (found.strength > setup.threshold) & (found.strength < setup.threshold + NARROWLY)
        self.thresholds[self.active] = thresholds = lowered_threshold(setup, self._count(keys[is_narrow]))
        passes = found.strength > np.where(self._is_filling, NONE / 2, thresholds)[found.part]
        passes &= ~echoes
        # A change's best place may be owed to a neighbour that is about to go.
        may_move = passes & ~np.isin(layout.neighbours, keys[~passes]).any(axis=0)
        moved = np.where(may_move, keys + found.position - step, keys)
        is_out = (step < found.lower) | (step > found.upper)
        # A change of season that is out of place leaves a misfit, which would pass for further changes.
        misfits = passes & is_out & evidence.is_seasonal
        strays = misfits | (is_out & (np.abs(moved - keys) > _NEAR))
        # If a change comes much nearer to a neighbour, one of the two may be enough.
        strays |= (np.abs(layout.neighbours - moved) < 0.75 * np.abs(layout.neighbours - keys)).any(axis=0)

        may_add = ~self._is_filling & (self._n_rounds <= MOST_ROUNDS - 2) & (self._count(keys[misfits]) == 0)
        splits = best_splits(evidence, self._tried)
        new, waiting = self._additions(evidence, np.where(may_add, thresholds, np.inf), moved, *splits)
        changes = np.union1d(
            new, moved[passes | self._reprieved(~passes & ~echoes, np.union1d(new, keys[strays]))]
        )
        is_open = self._count(np.r_[new, waiting, keys[~passes | strays]]) > 0
        is_open &= ~self._is_filling & (self._n_rounds < MOST_ROUNDS)

        answer = passes & np.isin(found.kind, setup.kinds)
        if setup.n_changes is not None:
            # The strongest splits make up the number, while the others stay where those were measured.
            lack = (setup.n_changes - self._count(keys[answer])) * ~is_open
            part = layout.starts // setup.n_steps
            fills = splits[0][(ranks_within(part, splits[1]) < lack[part]) & (splits[1] > NONE / 2)]
            are_filled = self._count(fills) > 0
            kept = changes[~are_filled[changes // setup.n_steps]], keys[are_filled[found.part]]
            new, changes = np.r_[new, fills], np.sort(np.r_[*kept, fills])
            self._is_filling, is_open = self._is_filling | are_filled, is_open | are_filled
        self._settle(without_twins(found.take(answer & ~is_open[found.part]), evidence))
        self._go_on(is_open, changes, new)

    def _echoes(self, found: Changes) -> np.ndarray:
        """Tell the latest changes that may be owed to a cycle that was fitted without a far stronger one.

        Such a cycle repeats a change faintly in every year. Once an echo is a change too, the cycle's error
        confirms it. So it is taken back, and has to be found again.
        """
        is_latest, top = np.isin(self.layout.changes, self._latest), np.zeros(len(self.active))
        np.maximum.at(top, found.part[is_latest], found.strength[is_latest])
        may_echo = self.setup.axis.season is not None and self._n_rounds < MOST_ROUNDS - 3
        is_strong = (top > ECHO * max(self.setup.threshold, 1)) & ~self._is_filling
        return may_echo & is_latest & is_strong[found.part] & (ECHO * found.strength < top[found.part])

    def _reprieved(self, fails: np.ndarray, news: np.ndarray) -> np.ndarray:
        """Tell the changes whose neighbours are about to differ, and which so get another look.

        Two at one true change make each other fail. So of neighbours that fail, every second is kept.
        """
        keys, (start, stop), number = self.layout.changes, self.layout.neighbours, np.arange(len(fails))
        follows = fails & np.roll(fails, 1) & (start == np.roll(keys, 1))
        is_second = (number - np.maximum.accumulate(number * ~follows)) % 2 == 1
        has_news = news.searchsorted(stop, "right") > news.searchsorted(start)
        return (is_second | has_news) & (self._n_rounds < MOST_ROUNDS - 1)

    def _additions(
        self,
        evidence: Evidence,
        thresholds: np.ndarray,
        moved: np.ndarray,
        splits: np.ndarray,
        strength: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the new changes, and the splits that must wait until their segments lie still."""
        starts, keys, n_steps = self.layout.starts, self.layout.changes, self.setup.n_steps
        stops = np.r_[starts[1:], len(self.active) * n_steps]
        # What lies between a change's old place and its new one is explained by the move.
        lows, highs = np.minimum(keys, moved), np.maximum(keys, moved)
        new = from_grid(evidence, thresholds, lows, highs, self._tried)
        wants = (strength > thresholds[starts // n_steps]) & are_clear(starts, stops, new, new)
        is_still = are_clear(starts, stops, lows, highs)
        new = np.union1d(new, splits[wants & is_still])
        if self.setup.axis.season is not None:
            of_season, strength = best_splits(evidence, self._tried, slice(SEASON, None))
            of_season = of_season[(strength > thresholds[starts // n_steps]) & is_still]
            if len(of_season) or self._n_rounds == 1:
                new = without_echoes(new, of_season, evidence, self._n_rounds == 1)
        return new, splits[wants & ~is_still]

    def _settle(self, changes: Changes) -> None:
        if self.setup.n_changes is not None:
            changes = changes.take(changes.ranks() < self.setup.n_changes)
        self._answers.append(changes._replace(part=self.active[changes.part]))

    def _go_on(self, is_open: np.ndarray, changes: np.ndarray, new: np.ndarray) -> None:
        def renumbered(keys: np.ndarray) -> np.ndarray:
            part, step = np.divmod(keys, self.setup.n_steps)
            return ((is_open.cumsum() - 1)[part] * self.setup.n_steps + step)[is_open[part]]

        self.active, self._is_filling = self.active[is_open], self._is_filling[is_open]
        self._tried, self._latest = renumbered(np.union1d(self._tried, new)), renumbered(new)
        if is_open.any():
            self.layout = self.setup.layout(renumbered(changes), len(self.active))
