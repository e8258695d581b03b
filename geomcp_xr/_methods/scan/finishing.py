"""From the changes that pass to those that are reported, and the evidence along the steps."""

import numpy as np

from ..._statistics.tuning import TUNING
from .evidence import Evidence
from .keys import last_greatest, ranks_within, windows_of
from .placing import Changes, refined, settled, thresholds_of
from .proposing import Proposals, Splits, chosen, splits_of
from .setup import MEAN, NONE

# Values go on changing between two changes if they have at least this score there.
_NOTABLE = 5.0


def _without_stairs(evidence: Evidence, changes: Changes) -> Changes:
    """Join neighbouring changes between which the values go on changing much as they do at both."""
    n_steps, is_step = evidence.setup.n_steps, changes.kind == MEAN
    keys = changes.part * n_steps + changes.position
    number = (bounds := evidence.bounds(keys)).searchsorted(keys)
    first = np.flatnonzero((np.diff(number) == 1) & (np.diff(keys) > 1) & is_step[1:] & is_step[:-1])
    if not len(first):
        return changes
    one, other = keys[first], keys[first + 1]
    low, high = bounds[number[first] - 1], bounds[number[first] + 2]
    middle = (one + other) // 2
    near = windows_of(
        np.r_[low, one, low],
        np.r_[one, middle, other],
        np.r_[high, other, high],
        np.tile((other - one + 1) // 2, 3),
        n_steps,
    )
    across = windows_of(low, middle, high, high - low, n_steps)
    _, score, likelihood = (each[MEAN].reshape(3, -1) for each in evidence.verdicts(near))
    goes_on = (score[1] > _NOTABLE) & (likelihood[1] > TUNING.ramp * likelihood[::2].max(axis=0))
    # Across two stairs the values differ more than at either, and across a bump they do not.
    at_each, of_both = (evidence.verdicts(each, if_white=True).likelihood[MEAN] for each in (near, across))
    goes_on &= of_both > at_each.reshape(3, -1)[::2].min(axis=0)
    # Two or three values on the way from one level to another cannot show whether they go on changing.
    is_between = evidence.verdicts(across).likelihood[MEAN] > 2 * changes.likelihood[[first, first + 1]].max(
        axis=0
    )
    is_joined = np.zeros(len(keys), bool)
    is_joined[first + 1] = goes_on | ((other - one <= 3) & is_between)
    earliest, latest = changes.take(~is_joined), changes.take(np.r_[~is_joined[1:], True])
    strongest = changes.take(last_greatest(changes.strength, (~is_joined).cumsum()))
    return strongest._replace(
        position=(earliest.position + latest.position) // 2, lower=earliest.lower, upper=latest.upper
    )


def _filled(
    evidence: Evidence, changes: Changes, keys: np.ndarray, proposals: Proposals, wanted: np.ndarray
) -> tuple[Changes, np.ndarray]:
    """Add the strongest failures, until each part has as many changes as are wanted or can hold."""
    setup = evidence.setup
    most = np.full(evidence.n_parts, -1)
    proposals = proposals.take(proposals.first == proposals.last)
    while True:
        counts = evidence.count(keys[np.isin(changes.kind, setup.kinds)])
        lack, most = np.where(counts > most, wanted - counts, 0), np.maximum(counts, most)
        if not (lack > 0).any():
            return changes, keys
        bounds = evidence.bounds(keys)
        offers = Proposals.joined(proposals.clear_of(bounds), splits_of(evidence, bounds, lack > 0).best)
        new = chosen(offers, bounds, setup.min_size)
        offers, strength = offers.take(np.isin(offers.first, new)), np.full(len(new), NONE)
        np.maximum.at(strength, new.searchsorted(offers.first), offers.strength)
        new = new[ranks_within(new // setup.n_steps, strength) < lack[new // setup.n_steps]]
        changes, keys = settled(evidence, np.union1d(keys, new), may_drop=False)


def reported(
    evidence: Evidence, changes: Changes, keys: np.ndarray, proposals: Proposals, is_done: np.ndarray
) -> Changes:
    """Return the answers of the parts that are done."""
    setup = evidence.setup
    if setup.n_changes is not None:
        changes, keys = _filled(evidence, changes, keys, proposals, setup.n_changes * is_done)
    changes = refined(evidence, keys, is_done[changes.part])
    changes = _without_stairs(evidence, changes) if setup.n_changes is None else changes
    changes = changes.take(np.isin(changes.kind, setup.kinds))
    return changes if setup.n_changes is None else changes.take(changes.ranks() < setup.n_changes)


def _depth(threshold: float, n_steps: int) -> float:
    """Return how far below the threshold the strength of a window without any evidence lies."""
    return max(threshold, 0) + np.log(10 * n_steps)


def _scaled(strength: np.ndarray, threshold: float, n_steps: int) -> np.ndarray:
    return (1 + (strength - threshold) / _depth(threshold, n_steps)).clip(0)


def with_peaks(curve: np.ndarray, changes: Changes, threshold: float) -> np.ndarray:
    """Return the evidence with these changes in it, and nothing else that reaches the threshold."""
    curve = curve.clip(max=0.99)
    curve[changes.position] = _scaled(changes.strength, threshold, len(curve))
    return curve


def curve_of(evidence: Evidence, changes: Changes, proposals: Proposals, splits: Splits) -> np.ndarray:
    """Return one part's evidence at each step, where 1 is the threshold. Only its changes lie above that."""
    setup, threshold = evidence.setup, thresholds_of(evidence, changes)[0]
    bounds = evidence.bounds(changes.position)
    steps = np.r_[splits.windows.first, bounds]
    heights = np.r_[splits.windows.strength, np.full(len(bounds), NONE)]
    heights = heights[steps.argsort(kind="stable")].clip(threshold - _depth(threshold, setup.n_steps))
    curve = np.interp(np.arange(setup.n_steps), np.sort(steps), heights)
    shown = proposals.clear_of(bounds)
    np.maximum.at(curve, shown.first, shown.strength)
    # It is only rough between the changes.
    return with_peaks(_scaled(curve, threshold, setup.n_steps).round(2), changes, threshold)
