"""The search: in each round, measure the noise between the changes, settle them, and add new ones (21).

One series and a pool of them are searched alike, and many parts side by side. No part's answer depends
on another's.
"""

from typing import NamedTuple

import numpy as np

from ..._statistics.tuning import TUNING
from .evidence import Evidence
from .finishing import curve_of, reported
from .keys import are_clear
from .members import Members
from .placing import Changes, best_places, settled, thresholds_of, without_ramps
from .proposing import Proposals, chosen, in_grid, splits_of
from .setup import Setup
from .trials import depth_of_trials, great_leaps, trials_of
from .turns import are_echoes, seasons_first, turns_among, with_turns_retried

# A part's search ends after more than so many rounds in which its changes only come back or move.
_PATIENCE = 3


class Found(NamedTuple):
    changes: Changes
    curve: np.ndarray | None  # (step,) of a pool: the evidence for a change there, where 1 is the threshold


def _grown(
    evidence: Evidence, changes: Changes, keys: np.ndarray, given: np.ndarray, is_growing: np.ndarray
) -> tuple[Changes, np.ndarray, Proposals]:
    """Add changes to some parts for as long as they pass, without measuring the noise again."""
    setup = evidence.setup
    if not is_growing.any():
        return changes, keys, Proposals.joined()
    least = thresholds_of(evidence, changes) - depth_of_trials(setup, 2) - TUNING.slack
    untried = proposals = in_grid(evidence, least).clear_of(evidence.bounds(given))
    tried, most, n_idle = given[:0], evidence.count(keys), np.zeros(evidence.n_parts, int)
    while is_growing.any():
        bounds = evidence.bounds(keys)
        untried = untried.take(is_growing[untried.first // setup.n_steps]).clear_of(bounds)
        splits = splits_of(evidence, bounds, is_growing).best
        offers = Proposals.joined(untried, splits.take(~np.isin(splits.first, tried)))
        least = thresholds_of(evidence, changes)[offers.first // setup.n_steps] - TUNING.slack
        new = chosen(offers.take(offers.strength > least), bounds, setup.min_size)
        untried, tried = untried.take(~np.isin(untried.first, new)), np.union1d(tried, new)
        has_new = evidence.count(new) > 0
        stays = ~has_new[changes.part]
        more, more_keys = settled(evidence, np.union1d(keys[~stays], new))
        changes = Changes.joined([changes.take(stays), more])
        keys = np.union1d(keys[stays], more_keys)
        n_idle = np.where(evidence.count(keys) > most, 0, n_idle + 1)
        most = np.maximum(most, evidence.count(keys))
        is_growing = has_new & (n_idle < 2)
    return changes, keys, proposals


def _of_open_parts(keys: np.ndarray, is_open: np.ndarray, n_steps: int) -> np.ndarray:
    part, step = np.divmod(keys, n_steps)
    return ((is_open.cumsum() - 1)[part] * n_steps + step)[is_open[part]]


def search(members: Members, setup: Setup) -> Found:
    """Return the changes of every part."""
    active, answers, curve, evidence = np.arange(members.n_parts), [], None, None
    # The keys that passed, those among them where the cycle changes, all with the ones on trial, and
    # all trials.
    known = turns = tried = np.zeros(0, int)
    most, n_idle = np.zeros((2, len(active)))
    # Faint changes that many series share make all of them look red. So a pool's first round is hopeful.
    is_hopeful = members.is_pool and members.roster.has_mean_square
    given = (
        known if is_hopeful or not (setup.axis.trend or setup.axis.cycles) else great_leaps(members, setup)
    )
    while len(active):
        evidence = Evidence(members.of_parts(active), setup, given, turns, evidence, is_hopeful)
        changes, keys = without_ramps(evidence, *settled(evidence, given))
        changes, keys = with_turns_retried(evidence, changes, keys)
        first, waits = seasons_first(evidence, keys, turns, tried)
        changes, keys, proposals = _grown(evidence, changes, keys, given, ~waits)
        if setup.axis.cycles is not None:
            stays = ~are_echoes(evidence, changes, keys, known)
            changes, keys = changes.take(stays), keys[stays]
        bounds = evidence.bounds(keys)
        proposals = proposals.clear_of(bounds)
        splits = splits_of(evidence, bounds, active >= 0)
        trials = trials_of(evidence, keys, proposals, splits, tried)
        trials = np.union1d(first, trials[~waits[trials // setup.n_steps]])
        tried = np.union1d(tried, trials)
        trials = best_places(evidence, keys, trials)
        # A trial close to a change of season would take up the very misfit that places it.
        reach, turns = int(setup.period / 2), turns_among(evidence, keys)
        trials = trials[are_clear(trials - reach, trials + reach, turns)]

        counts = evidence.count(keys)
        before = evidence.count(known)
        start = keys - keys % setup.n_steps
        has_moved = are_clear(
            np.minimum(keys, start + changes.lower) - 1, np.maximum(keys, start + changes.upper) + 1, known
        )
        is_still = ~waits & (counts == before) & (evidence.count(keys[has_moved]) == 0)
        n_idle = np.where(counts > most, 0, n_idle + (counts >= before) / (1 + 2 * waits))
        most = np.maximum(most, counts)
        # A part whose last trials have failed gets no more.
        is_done = (is_still & ((evidence.count(given) > before) | (evidence.count(trials) == 0))) | (
            n_idle > _PATIENCE
        )
        is_done &= ~waits | (n_idle > 2 * _PATIENCE)
        if is_hopeful and not waits.any():
            is_hopeful, most[:], n_idle[:] = False, 0, 0
            is_done &= setup.n_changes is None

        if is_done.any():
            answer = reported(evidence, changes, keys, proposals, is_done)
            answers.append(answer._replace(part=active[answer.part]))
            curve = curve_of(evidence, answer, proposals, splits) if members.is_pool else None
        known, turns, given, tried = (
            _of_open_parts(each, ~is_done, setup.n_steps)
            for each in (keys, turns, np.union1d(keys, trials), np.union1d(tried, trials))
        )
        active, most, n_idle = active[~is_done], most[~is_done], n_idle[~is_done]
    return Found(Changes.joined(answers), curve)
