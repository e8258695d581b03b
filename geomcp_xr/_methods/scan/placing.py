"""Each change's kind, strength, position and interval, from its slides (21)."""

from typing import NamedTuple

import numpy as np

from ..._statistics.series import Segments
from .evidence import Evidence
from .setup import MEAN, SLOPE, Setup
from .windows import Layout

_TAIL = 0.025  # of an interval, on each side
# A change may spread over so many steps on each side. Then the likelihood falls more slowly than it does
# beside an abrupt one. To this power, it takes in values that have come 15% of the way.
SPREAD, _SLOWER = 4, 0.7
# A place is ruled out if it has less than half the best one's strength, by this much.
DOUBT = 5.0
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

    def ranks(self) -> np.ndarray:
        """Return 0 for each part's strongest change, 1 for its next, and so on."""
        ranks = np.empty_like(self.part)
        ranks[np.lexsort((-self.strength, self.part))] = np.arange(len(ranks)) - self.part.searchsorted(
            self.part
        )
        return ranks


def place(setup: Setup, layout: Layout, evidence: Evidence) -> Changes:
    """Judge the layout's changes, and move each to the median of the places where it may lie."""
    part, step = np.nonzero(layout.owner >= 0)
    if not len(part):
        return Changes.joined([])
    owner = layout.owner[part, step]
    cells = Segments(np.diff(part * setup.n_steps + owner, prepend=-1)[None] != 0)
    first, last = cells.first, cells.first + cells.length - 1

    def greatest(values: np.ndarray) -> np.ndarray:
        return np.maximum.reduceat(values, first, axis=-1)

    def each(values: np.ndarray) -> np.ndarray:
        return values.repeat(cells.length)

    strengths, profiles = (
        evidence.strength[:, :, layout.slides][:, part, step],
        evidence.profile[:, part, step],
    )
    best, heights = greatest(strengths), greatest(profiles)
    kind, strength = best.argmax(axis=0), best.max(axis=0)
    # Tempering evens out two strong explanations, so the likelihood decides between a step and a bend.
    kind = np.where(kind <= SLOPE, np.where(heights[SLOPE] > heights[MEAN], SLOPE, MEAN), kind)
    own, profile = (values[each(kind), np.arange(len(step))] for values in (strengths, profiles))
    # The likelihood knows no outliers. A place that owes it to those has little of the best one's strength.
    top = each(greatest(own))
    profile = np.where(own >= top - np.abs(top) / 2 - DOUBT, profile, -1e300)
    likelihood = np.exp(profile - each(greatest(profile)))
    so_far = (likelihood / each(cells.sum(likelihood[None]))).cumsum()
    median, lower, upper = (
        so_far.searchsorted(np.arange(len(first)) + share).clip(first, last)
        for share in (0.5 - 1e-6, _TAIL, 1 - _TAIL)  # so that rounding does not decide a tie
    )

    span, tries = (own[kind, part[median], step[median]] for own in (evidence.span, evidence.tries))
    offset = step - each(step[median])
    tilted = profile.clip(0) * (1 + np.abs(offset) / each(span)) ** _SLOWER

    def extent(way: int) -> np.ndarray:
        own = np.where((way * offset >= 0) & (way * offset <= SPREAD), tilted, -1)
        return step[median] - way * greatest(np.where(own == each(greatest(own)), -way * offset, -SPREAD))

    lower, upper = np.minimum(step[lower], extent(-1)), np.maximum(step[upper], extent(1))

    # Two that would leave too few steps between them, or no value, stay where they are.
    part, position = part[first], step[median]
    n_seen = evidence.n_seen[part % len(evidence.n_seen), position]
    clash = (np.diff(part) == 0) & ((np.diff(position) < setup.min_size) | (np.diff(n_seen) < 1))
    position = np.where(np.r_[False, clash] | np.r_[clash, False], owner[first], position)
    lower, upper = np.minimum(lower, position), np.maximum(upper, position)
    kind = np.where((kind == MEAN) & (heights[SLOPE] > _MOSTLY * heights[MEAN]), SLOPE, kind)
    return Changes(part, position, lower, upper, kind, strength, strength + tries)


def without_twins(setup: Setup, changes: Changes, strength: np.ndarray) -> Changes:
    """Join two changes next to each other, if one step across both is stronger than the weaker of them."""
    scale = next(
        (scale for scale in setup.grid.scales if scale.length == 2 * TWIN and not scale.is_bump), None
    )
    first = np.flatnonzero((np.diff(changes.part) == 0) & (np.diff(changes.position) <= TWIN))
    if scale is None or not len(first) or setup.n_changes is not None:
        return changes
    one, other = changes.take(first), changes.take(first + 1)
    middle, centres = (one.position + other.position) // 2, setup.grid.windows[0, 1]
    centres = centres[scale.where.start - 2 * setup.n_steps : scale.where.stop - 2 * setup.n_steps]
    across = strength[:, scale.where][one.part, centres.searchsorted(middle).clip(max=len(centres) - 1)]
    is_one = across > np.minimum(one.strength, other.strength)
    is_one[1:] &= np.diff(first) > 1
    stronger = changes.take(first + (other.strength > one.strength))
    joined = stronger._replace(position=middle, lower=one.lower, upper=other.upper).take(is_one)
    changes = Changes.joined(
        [
            changes.take(np.delete(np.arange(len(changes.part)), np.r_[first[is_one], first[is_one] + 1])),
            joined,
        ]
    )
    return changes.take(np.lexsort((changes.position, changes.part)))
