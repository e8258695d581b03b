"""Testing given changes, moving them to their best places, and dropping those that fail (19, 21)."""

from typing import NamedTuple

import numpy as np

from ..._statistics.tuning import TUNING
from .evidence import Evidence
from .keys import are_clear, between, last_greatest, ranks_within, windows_of
from .setup import MEAN, NONE, SEASON, SLOPE

_TAIL = 0.025  # of an interval, on each side


def _offsets(per_octave: int) -> np.ndarray:
    """Return every distance up to twice so far, and then so many in each octave, on both sides."""
    away = np.r_[:per_octave, (np.arange(per_octave, 2 * per_octave) << np.arange(40)[:, None]).ravel()]
    return np.r_[-away[:0:-1], away]


# Where a change is tried while it moves, and for its interval.
_COARSE, _FINE = _offsets(2), _offsets(8)
# A change may spread over so many steps on each side. Then the likelihood falls more slowly than it does
# beside an abrupt one. To this power, it takes in values that have come 15% of the way.
_SPREAD, _SLOWER = 4, 0.7
# A wider window places a change, and a bend explains one, if it has this share of the best log likelihood.
_MOSTLY = 0.9
# Neighbours that move together could go on for ever. And a move must gain so much log likelihood.
_MOST_MOVES, _WORTH_MOVING = 6, 1.0
# In log likelihood: so deep a trough parts two hills.
_TROUGH = 8.0
# A ramp may be a step if the segments beside it are so many times as long.
_SHORT_RAMP = 3


class Changes(NamedTuple):
    """Each is (change,), by part and then by step."""

    part: np.ndarray
    position: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    kind: np.ndarray
    strength: np.ndarray
    score: np.ndarray
    likelihood: np.ndarray  # in logs, at its best place

    @classmethod
    def joined(cls, tables: list["Changes"]) -> "Changes":
        empty = cls(*np.zeros((5, 0), np.int64), *np.zeros((3, 0)))
        changes = cls(*map(np.concatenate, zip(empty, *tables, strict=True)))
        return changes.take(np.lexsort((changes.position, changes.part)))

    def take(self, which: np.ndarray) -> "Changes":
        return Changes(*(column[which] for column in self))

    def of_parts(self, parts: np.ndarray) -> "Changes":
        """Return those of some parts in order, which are then numbered from 0."""
        some = self.take(np.isin(self.part, parts))
        return some._replace(part=parts.searchsorted(some.part))

    def at_steps(self, edges: np.ndarray) -> "Changes":
        """Return the changes on the data's steps, given the step at which each of their own begins."""
        lower, upper = edges[self.lower], edges[self.upper + 1] - 1
        return self._replace(
            position=edges[self.position], lower=np.minimum(lower, edges[self.lower - 1] + 1), upper=upper
        )

    def ranks(self) -> np.ndarray:
        """Return 0 for each part's strongest change, 1 for its next, and so on."""
        return ranks_within(self.part, self.strength)


def _tested(
    evidence: Evidence, low: np.ndarray, keys: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Test changes between given neighbours at every scale.

    Return their kind, strength, score and best reach.
    """
    reaches = 1 << np.arange(40)
    change, octave = between(reaches, 0 * keys, 2 * np.maximum(keys - low, high - keys) - 1)
    windows = windows_of(low[change], keys[change], high[change], reaches[octave], evidence.setup.n_steps)
    strengths, scores, likelihoods = evidence.verdicts(windows)
    best = last_greatest(strengths.max(axis=0), change)
    kind = strengths[:, best].argmax(axis=0)
    likelihoods[MEAN] = likelihoods[SLOPE] = likelihoods[: SLOPE + 1].max(axis=0)
    strength, score = strengths[kind, best], scores[kind, best]
    if evidence.setup.axis.cycles is not None:
        # Few cycles bound a season's strength.
        # But until it is allowed for, the others may see only its misfit.
        passing = np.where(strengths > evidence.setup.threshold, likelihoods, 0)
        tops = np.maximum.reduceat(passing, np.flatnonzero(octave == 0), axis=1)
        is_likelier = tops[SEASON] > tops[kind, np.arange(len(kind))]
        kind = np.where(is_likelier & are_clear(low, high, evidence.turns), SEASON, kind)
    each = kind[change], np.arange(len(change))
    # A window that does not pass may owe its likelihood to heavy tails, and must not place the change.
    strongest = np.maximum.reduceat(strengths[each], np.flatnonzero(octave == 0))
    is_fit = strengths[each] >= np.minimum(strongest - TUNING.slack, evidence.setup.threshold)[change]
    likelihood = np.where(is_fit & (strengths[each] > NONE / 2), likelihoods[each].clip(0), -1)
    top = likelihood[last_greatest(likelihood, change)]
    widest = last_greatest(likelihood >= np.minimum(_MOSTLY * top, top)[change], change)
    return kind, strength, score, reaches[octave[widest]]


def _placed(
    evidence: Evidence, all_keys: np.ndarray, which: np.ndarray, offsets: np.ndarray
) -> tuple[Changes, np.ndarray]:
    """Judge some of the changes.

    Return them at the median of where they may lie, and their likeliest keys.
    """
    setup, keys = evidence.setup, all_keys[which]
    number = (bounds := evidence.bounds(all_keys)).searchsorted(keys)
    low, high = bounds[number - 1], bounds[number + 1]
    kind, strength, score, reach = _tested(evidence, low, keys, high)
    # Neighbours move at the same time, so a step between two belongs to the nearer.
    back = (keys - low - setup.min_size) // np.where(np.isin(low, all_keys), 2, 1)
    ahead = (high - keys - setup.min_size + np.isin(high, all_keys)) // np.where(
        np.isin(high, all_keys), 2, 1
    )
    change, offset = between(
        offsets, -np.minimum(back, reach + 2).clip(0), np.minimum(ahead, reach + 2).clip(0)
    )
    cut, width = keys[change] + offsets[offset], np.gradient(offsets)[offset]
    slides = windows_of(low[change], cut, high[change], reach[change], setup.n_steps)
    profile, of_bend = evidence.likelihoods(
        kind, slides, windows_of(low, keys, high, reach, setup.n_steps), change
    )

    first = np.flatnonzero(np.diff(change, prepend=-1))
    last = np.r_[first[1:], len(change)] - 1
    if offsets is _FINE:  # A settled change stays on its own hill. The next may be another change.
        now = np.flatnonzero(cut == keys[change])
        hill = (profile < profile[now][change] - _TROUGH).cumsum()
        profile = np.where(hill == hill[now][change], profile, -np.inf)
    # The cycle was fitted up to its changes, which so have an inertia of their own.
    inertia = 1e-6 * profile.clip(0) + _WORTH_MOVING * (kind != SEASON)[change]
    mode = last_greatest(profile + inertia * (cut == keys[change]), change)
    chance = np.exp((profile - profile[mode][change]).clip(-50)) * width
    so_far = (chance / np.add.reduceat(chance, first)[change]).cumsum()
    median, lower, upper = (
        so_far.searchsorted(np.arange(len(first)) + share).clip(first, last)
        for share in (0.5 - 1e-6, _TAIL, 1 - _TAIL)  # so that rounding does not decide a tie
    )
    # Where a cycle changes, the likelihood has a peak in each half of it, and its median may lie in a trough.
    median = np.where(kind == SEASON, mode, median)
    step = slides.cut
    sides = (step - slides.start)[median], (slides.stop - step)[median]
    span = sides[0] * sides[1] / (sides[0] + sides[1])

    def extent(end: np.ndarray, way: int) -> np.ndarray:
        near = (median + way * np.arange(_SPREAD + 1)[:, None]).clip(first, last)
        distance = np.abs(step[near] - step[median])
        tilted = np.where(distance <= _SPREAD, profile[near].clip(0) * (1 + distance / span) ** _SLOWER, -1)
        spread = distance[tilted.argmax(axis=0), np.arange(len(first))]
        furthest = np.maximum(way * (step[end] - step[median]) + (width[end] // 2).astype(int), spread)
        return (step[median] + way * furthest).clip(step[first], step[last])

    is_bend = np.maximum.reduceat(of_bend, first) > _MOSTLY * profile[mode].clip(1e-9)
    kind = np.where(kind <= SLOPE, np.where(is_bend, SLOPE, MEAN), kind)
    found = Changes(
        keys // setup.n_steps,
        step[median],
        extent(lower, -1),
        extent(upper, 1),
        kind,
        strength,
        score,
        profile[mode],
    )
    return found, cut[mode]


def best_places(evidence: Evidence, keys: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Return where some new changes lie best, among the settled ones."""
    both = np.union1d(keys, new)
    return _placed(evidence, both, np.isin(both, new), _COARSE)[1] if len(new) else new


def refined(evidence: Evidence, keys: np.ndarray, which: np.ndarray) -> Changes:
    """Return some of the settled changes, with more places tried for their medians and intervals."""
    return _placed(evidence, keys, which, _FINE)[0] if which.any() else Changes.joined([])


def thresholds_of(evidence: Evidence, changes: Changes) -> np.ndarray:
    """Return the strength that passes in each part.

    Changes that pass narrowly suggest more just below (21).
    """
    setup, n_parts = evidence.setup, evidence.n_parts
    is_narrow = (changes.strength > setup.threshold) & (changes.strength < setup.threshold + TUNING.narrowly)
    return setup.threshold - np.log(
        np.maximum(np.bincount(changes.part[is_narrow], minlength=n_parts) / 2, 1)
    )


def _beside(marks: np.ndarray, is_next: np.ndarray) -> np.ndarray:
    """Tell the changes that share a segment with a marked one. `is_next` tells which pairs share one."""
    return np.r_[False, marks[:-1] & is_next] | np.r_[marks[1:] & is_next, False]


def settled(evidence: Evidence, keys: np.ndarray, may_drop: bool = True) -> tuple[Changes, np.ndarray]:
    """Move changes until they lie still, and drop the weakest that fail. Return the rest, and their keys."""
    changes = Changes(*np.zeros((5, len(keys)), np.int64), *np.zeros((3, len(keys))))
    is_stale, n_moves = np.ones(len(keys), bool), np.zeros(len(keys), int)
    while len(keys):
        bounds, best = evidence.bounds(keys), keys.copy()
        if is_stale.any():
            found, best[is_stale] = _placed(evidence, keys, is_stale, _COARSE)
            for column, new in zip(changes, found, strict=True):
                column[is_stale] = new
        is_next = np.diff(bounds.searchsorted(keys)) == 1

        moves = (best != keys) & (n_moves < _MOST_MOVES)
        fails = changes.strength <= (thresholds_of(evidence, changes)[changes.part] if may_drop else NONE / 2)
        # A change may fail only for a neighbour that is about to move, or that is weaker still.
        goes = fails & ~moves & ~_beside(moves, is_next)
        is_weaker = np.diff(changes.strength) < 0
        goes &= (
            ~np.r_[False, fails[:-1] & is_next & ~is_weaker] & ~np.r_[fails[1:] & is_next & is_weaker, False]
        )
        if not (moves.any() or goes.any()):
            break
        is_stale = (moves | _beside(moves | goes, is_next))[~goes]
        keys = np.where(moves, best, keys)[~goes]
        n_moves = ((n_moves + moves) * ~_beside(goes, is_next))[~goes]
        changes = changes.take(~goes)
    return changes, keys


def without_ramps(evidence: Evidence, changes: Changes, keys: np.ndarray) -> tuple[Changes, np.ndarray]:
    """Drop the weaker end of each short ramp, and settle the rest.

    Two bends around a step confirm each other. If the ramp is true, the search finds its end again.
    """
    number = (bounds := evidence.bounds(keys)).searchsorted(keys)
    before, after, is_bend = keys - bounds[number - 1], bounds[number + 1] - keys, changes.kind == SLOPE
    is_ramp = (
        (np.diff(number) == 1)
        & (is_bend[:-1] | is_bend[1:])
        & (np.maximum(changes.kind[:-1], changes.kind[1:]) <= SLOPE)
    )
    first = np.flatnonzero(is_ramp & (_SHORT_RAMP * np.diff(keys) < np.minimum(before[:-1], after[1:])))
    if not len(first):
        return changes, keys
    return settled(evidence, np.delete(keys, first + (changes.strength[first + 1] < changes.strength[first])))
