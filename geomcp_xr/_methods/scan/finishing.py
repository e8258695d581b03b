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
    low, high, reach = np.tile(
        [bounds[number[first] - 1], bounds[number[first] + 2], (other - one + 1) // 2], 3
    )
    verdicts = evidence.verdicts(windows_of(low, np.r_[one, (one + other) // 2, other], high, reach, n_steps))
    score, likelihood, is_joined = (
        verdicts.score[MEAN].reshape(3, -1),
        verdicts.likelihood[MEAN].reshape(3, -1),
        np.zeros(len(keys), bool),
    )
    is_joined[first + 1] = (score[1] > _NOTABLE) & (likelihood[1] > TUNING.ramp * likelihood[::2].max(axis=0))
    # So few values on the way from one level to another cannot show whether they go on changing.
    whole = windows_of(low, np.tile((one + other) // 2, 3), high, high - low, n_steps).take(slice(len(one)))
    is_on_the_way = evidence.verdicts(whole).likelihood[MEAN] > 2 * changes.likelihood[
        [first, first + 1]
    ].max(axis=0)
    is_joined[first + 1] |= (other - one == 2) & is_on_the_way
    earliest, latest = changes.take(~is_joined), changes.take(np.r_[~is_joined[1:], True])
    strongest = changes.take(last_greatest(changes.strength, (~is_joined).cumsum()))
    return strongest._replace(
        position=(earliest.position + latest.position) // 2, lower=earliest.lower, upper=latest.upper
    )


def _filled(
    evidence: Evidence, changes: Changes, keys: np.ndarray, proposals: Proposals, wanted: np.ndarray
) -> tuple[Changes, np.ndarray]:
    """Add the strongest of what failed, until each part has as many changes as are wanted or no more
    can be placed.
    """
    setup, most, proposals = (
        evidence.setup,
        np.full(evidence.n_parts, -1),
        proposals.take(proposals.first == proposals.last),
    )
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


def curve_of(evidence: Evidence, changes: Changes, proposals: Proposals, splits: Splits) -> np.ndarray:
    """Return one part's evidence at each step, where 1 is the threshold. Only its changes lie above that."""
    setup, threshold = evidence.setup, thresholds_of(evidence, changes)[0]
    bounds, depth = evidence.bounds(changes.position), max(threshold, 0) + np.log(10 * setup.n_steps)
    steps, heights = (
        np.r_[splits.windows.first, bounds],
        np.r_[splits.windows.strength, np.full(len(bounds), NONE)],
    )
    curve = np.interp(
        np.arange(setup.n_steps),
        np.sort(steps),
        heights[steps.argsort(kind="stable")].clip(threshold - depth),
    )
    shown = proposals.clear_of(bounds)
    np.maximum.at(curve, shown.first, shown.strength)
    curve = (1 + (curve - threshold) / depth).clip(0, 1).round(2)  # it is only rough between the changes
    curve[changes.position] = (1 + (changes.strength - threshold) / depth).clip(0)
    return curve
