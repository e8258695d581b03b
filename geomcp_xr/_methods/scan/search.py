"""The search: in each round, move the changes, drop those that fail, and add new ones (20).

It knows only `Evidence`, so one series and a pool of them are searched alike.
"""

import numpy as np

from .evidence import NONE, Evidence, lowered_threshold
from .layout import PER_OCTAVE, are_clear
from .placing import SPREAD, Changes, place, ranks_within, without_twins
from .proposing import best_splits, from_grid, without_echoes
from .setup import SEASON, Setup
from .withdrawing import PAIR, echoes, straddlers

MOST_ROUNDS = 10
# Changes that pass by less than this suggest more just below the threshold. Each pair lowers it.
NARROWLY = 40.0
# A change that moves further than this, and out of its interval, is looked at again. Where that would not
# alter the fit, it is needed only beyond the slides that lie at every step.
_NEAR, _NEAR_IF_STEADY = 2, 2 * PER_OCTAVE - SPREAD


def _are_near(keys: np.ndarray, others: np.ndarray) -> np.ndarray:
    return ~are_clear(keys - PAIR - 1, keys + PAIR + 1, others, others)


class Search:
    """The state of some parts' searches. Those in `active` need another look, at `layout`."""

    def __init__(self, setup: Setup, n_parts: int) -> None:
        self.setup, self.active, self.thresholds = (
            setup,
            np.arange(n_parts),
            np.full(n_parts, setup.threshold),
        )
        self._tried = self._latest = self._paired = np.zeros(0, int)
        self.layout = setup.layout(self._tried, n_parts)
        self._n_rounds, self._is_filling = 0, np.zeros(n_parts, bool)
        self._answers: list[Changes] = []

    @property
    def changes(self) -> Changes:
        return Changes.joined(self._answers)

    def _count(self, keys: np.ndarray) -> np.ndarray:
        return np.bincount(keys // self.setup.n_steps, minlength=len(self.active))

    def advance(self, evidence: Evidence, is_provisional: bool = False, is_steady: bool = False) -> None:
        """Take in what the active parts showed. After provisional evidence they all get another look.

        Steady evidence would be the same wherever the changes lay.
        """
        setup, layout, found = self.setup, self.layout, place(evidence)
        self._n_rounds += 1
        keys, step = layout.changes, layout.changes % setup.n_steps
        withdrawn, are_echoes = self._withdraw(evidence, found)
        is_narrow = (found.strength > setup.threshold) & (found.strength < setup.threshold + NARROWLY)
        self.thresholds[self.active] = thresholds = lowered_threshold(setup, self._count(keys[is_narrow]))
        passes = found.strength > np.where(self._is_filling, NONE / 2, thresholds)[found.part]
        passes &= ~withdrawn
        # A change's best place may be owed to a neighbour that is about to go.
        may_move = passes & ~np.isin(layout.neighbours, keys[~passes]).any(axis=0)
        moved = np.where(may_move, keys + found.position - step, keys)
        is_out = found.rule_out(step)
        # A change of season that is out of place leaves a misfit, which would pass for further changes.
        misfits = passes & is_out & evidence.is_seasonal
        strays = misfits | (is_out & (np.abs(moved - keys) > (_NEAR_IF_STEADY if is_steady else _NEAR)))
        # A move that is long beside a neighbour's distance alters that one's evidence, and place.
        strays |= (4 * np.abs(moved - keys) >= np.abs(layout.neighbours - keys)).any(axis=0)

        may_add = ~self._is_filling & (self._n_rounds <= MOST_ROUNDS - 2)
        may_add &= self._count(keys[are_echoes]) == 0  # since the cycle is off until they are gone
        splits = best_splits(evidence, self._tried)
        thresholds = np.where(may_add, thresholds, np.inf)
        for_levels = np.where(self._count(keys[misfits]) > 0, np.inf, thresholds)
        new, waiting = self._additions(evidence, for_levels, moved, *splits)
        if setup.axis.season is not None:
            new = self._with_seasons(evidence, thresholds, moved, new)
        changes = np.union1d(
            new, moved[passes | self._reprieved(~passes & ~withdrawn, np.union1d(new, keys[strays]))]
        )
        is_open = self._count(np.r_[new, waiting, keys[~passes | strays]]) + is_provisional > 0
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

    @property
    def has_new(self) -> bool:
        return len(self._latest) > 0

    def correct_new(self, found: Changes) -> None:
        """Move the new changes that lie outside the intervals of some lesser evidence, where that passes."""
        keys, step = self.layout.changes, self.layout.changes % self.setup.n_steps
        is_new, is_out = np.isin(keys, self._latest), found.rule_out(step)
        keys = keys + (found.position - step) * (is_new & is_out & (found.strength > self.setup.threshold))
        self.layout, self._latest = self.setup.layout(keys, len(self.active)), keys[is_new]

    def _withdraw(self, evidence: Evidence, found: Changes) -> tuple[np.ndarray, np.ndarray]:
        """Tell the changes that may pass only because they are there, and so have to be found again.

        Also tell the echoes among them.
        """
        keys = self.layout.changes
        is_early = ~self._is_filling[found.part] & (self._n_rounds < MOST_ROUNDS - 3)
        paired = straddlers(evidence, found) & is_early & ~_are_near(keys, self._paired)
        self._paired = np.union1d(self._paired, keys[paired])
        are_echoes = echoes(evidence, found, np.isin(keys, self._latest)) & is_early
        are_echoes &= self.setup.axis.season is not None
        self._tried = self._tried[~_are_near(self._tried, keys[paired | are_echoes])]
        return paired | are_echoes, are_echoes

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
        return np.union1d(new, splits[wants & is_still]), splits[wants & ~is_still]

    def _with_seasons(
        self, evidence: Evidence, thresholds: np.ndarray, moved: np.ndarray, new: np.ndarray
    ) -> np.ndarray:
        """Add the splits of season that no change has come near, and leave out what may be echoes."""
        splits, strength = best_splits(evidence, self._tried, slice(SEASON, None))
        keys, setup = self.layout.changes, self.setup
        cycle = 4 * setup.n_steps // len(setup.axis_of(SEASON).times)
        is_free = are_clear(splits - cycle, splits + cycle, np.minimum(keys, moved), np.maximum(keys, moved))
        splits = splits[(strength > thresholds[splits // setup.n_steps]) & is_free]
        if len(splits) or self._n_rounds == 1:
            return without_echoes(new, splits, evidence, self._n_rounds == 1)
        return new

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
        self._paired = renumbered(self._paired)
        if is_open.any():
            self.layout = self.setup.layout(renumbered(changes), len(self.active))
