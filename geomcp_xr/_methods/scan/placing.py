"""Each change's kind, strength, position and interval, from its slides (21)."""

from typing import NamedTuple

import numpy as np

from .evidence import NONE, Evidence
from .setup import MEAN, SLOPE

_TAIL = 0.025  # of an interval, on each side
# A change may spread over so many steps on each side. Then the likelihood falls more slowly than it does
# beside an abrupt one. To this power, it takes in values that have come 15% of the way.
SPREAD, _SLOWER = 4, 0.7
# A place that is not certain is ruled out if it has less than half the best one's strength, by a margin.
MARGIN, CERTAIN = 5.0, 40.0
# A step with a bend is called a bend, if that alone has this share of the log likelihood.
_MOSTLY = 0.9
# Two changes so close may be one, with a value between its two levels.
TWIN = 2


class Changes(NamedTuple):
    """Each is (change,), by part and then by step."""

    part: np.ndarray
    position: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    kind: np.ndarray
    strength: np.ndarray
    score: np.ndarray

    @classmethod
    def joined(cls, tables: list["Changes"]) -> "Changes":
        empty = cls(*np.zeros((5, 0), np.int64), *np.zeros((2, 0)))
        changes = cls(*map(np.concatenate, zip(empty, *tables, strict=True)))
        return changes.take(changes.part.argsort(kind="stable"))

    def take(self, which: np.ndarray) -> "Changes":
        return Changes(*(column[which] for column in self))

    def rule_out(self, steps: np.ndarray) -> np.ndarray:
        """Tell the steps that lie outside their change's interval."""
        return (steps < self.lower) | (steps > self.upper)

    def ranks(self) -> np.ndarray:
        """Return 0 for each part's strongest change, 1 for its next, and so on."""
        return ranks_within(self.part, self.strength)


def ranks_within(group: np.ndarray, strength: np.ndarray) -> np.ndarray:
    ranks = np.empty_like(group)
    ranks[np.lexsort((-strength, group))] = np.arange(len(group)) - group.searchsorted(group)
    return ranks


def place(evidence: Evidence, spread: int = SPREAD) -> Changes:
    """Judge the layout's changes, and move each to the median of the places where it may lie."""
    setup, layout = evidence.setup, evidence.layout
    if not len(layout.changes):
        return Changes.joined([])
    each, step, (part, now) = (
        layout.change,
        layout.windows[1, layout.slides],
        np.divmod(layout.changes, setup.n_steps),
    )
    first = np.flatnonzero(np.diff(each, prepend=-1))
    last = np.r_[first[1:], len(each)] - 1

    def greatest(values: np.ndarray) -> np.ndarray:
        return np.maximum.reduceat(values, first, axis=-1)

    strengths = evidence.strength[:, layout.slides]
    best, heights = greatest(strengths), greatest(evidence.profile)
    kind, strength = best.argmax(axis=0), best.max(axis=0)
    # Tempering evens out two strong explanations, so the likelihood decides between a step and a bend.
    kind = np.where(kind <= SLOPE, np.where(heights[SLOPE] > heights[MEAN], SLOPE, MEAN), kind)
    own, profile = (values[kind[each], np.arange(len(step))] for values in (strengths, evidence.profile))
    # The likelihood knows no outliers. A place that owes it to those has little of the best one's strength.
    top = greatest(own)
    profile = np.where(own >= (top - np.abs(top) / 2 - MARGIN).clip(max=CERTAIN)[each], profile, -1e300)
    likelihood = np.exp((profile - greatest(profile)[each]).clip(-50)) * layout.width
    so_far = (likelihood / np.add.reduceat(likelihood, first)[each]).cumsum()
    median, lower, upper = (
        so_far.searchsorted(np.arange(len(first)) + share).clip(first, last)
        for share in (0.5 - 1e-6, _TAIL, 1 - _TAIL)  # so that rounding does not decide a tie
    )
    lower, upper = (
        step[end] + way * (layout.width[end] // 2).astype(int) for end, way in ((lower, -1), (upper, 1))
    )
    position, span, tries = step[median], evidence.span[kind, median], evidence.tries[kind, median]

    def extent(way: int) -> np.ndarray:
        near = (median + way * np.arange(spread + 1)[:, None]).clip(first, last)
        distance = np.abs(step[near] - position)
        tilted = np.where(distance <= spread, profile[near].clip(0) * (1 + distance / span) ** _SLOWER, -1)
        return position + way * distance[tilted.argmax(axis=0), np.arange(len(first))]

    lower, upper = (
        np.minimum(lower, extent(-1)).clip(step[first]),
        np.maximum(upper, extent(1)).clip(max=step[last]),
    )

    # Two that would leave too few steps between them, or no value, stay where they are.
    n_seen = evidence.n_seen[part % len(evidence.n_seen), position]
    clash = (np.diff(part) == 0) & ((np.diff(position) < setup.min_size) | (np.diff(n_seen) < 1))
    position = np.where(np.r_[False, clash] | np.r_[clash, False], now, position)
    lower, upper = np.minimum(lower, position), np.maximum(upper, position)
    kind = np.where((kind == MEAN) & (heights[SLOPE] > _MOSTLY * heights[MEAN]), SLOPE, kind)
    return Changes(part, position, lower, upper, kind, strength, strength + tries)


def without_twins(changes: Changes, evidence: Evidence) -> Changes:
    """Join two changes next to each other, if one step across both is stronger than the weaker of them."""
    setup = evidence.setup
    first = np.flatnonzero((np.diff(changes.part) == 0) & (np.diff(changes.position) <= TWIN))
    if not len(first) or setup.n_changes is not None:
        return changes
    one, other = changes.take(first), changes.take(first + 1)
    middle, across = (one.position + other.position) // 2, np.full(len(first), NONE)
    part, windows, lengths, strength = evidence.proposals
    fits = (lengths[1] == 2 * TWIN) & (lengths[2] == 0)
    centres, keys = (part * setup.n_steps + windows[1])[fits], one.part * setup.n_steps + middle
    pair = keys.searchsorted(centres, "right") - 1
    is_across = (pair >= 0) & (centres - keys[pair] < TWIN)
    np.maximum.at(across, pair[is_across], strength[fits][is_across])
    is_one = across > np.minimum(one.strength, other.strength)
    is_one[1:] &= np.diff(first) > 1
    stronger = changes.take(first + (other.strength > one.strength))
    joined = stronger._replace(position=middle, lower=one.lower, upper=other.upper).take(is_one)
    kept = changes.take(np.delete(np.arange(len(changes.part)), np.r_[first[is_one], first[is_one] + 1]))
    changes = Changes.joined([kept, joined])
    return changes.take(np.lexsort((changes.position, changes.part)))
