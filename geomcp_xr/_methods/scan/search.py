"""The search: in each round, measure the noise between the changes, settle them, and add new ones (21).

One series and a pool of them are searched alike, and many parts side by side. No part's answer depends
on another's.
"""

from typing import NamedTuple

import numpy as np

from ..._statistics.cycles import FEWEST_CYCLES
from ..._statistics.tuning import TUNING
from .evidence import Evidence
from .finishing import curve_of, reported
from .keys import are_clear, ranks_within, windows_of
from .members import Members
from .placing import Changes, best_places, settled, thresholds_of, without_ramps
from .proposing import Proposals, Splits, chosen, in_grid, splits_of
from .setup import SEASON, Setup

# A part's search ends after more than so many rounds in which its changes only come back or move.
_PATIENCE = 3
# Keys within so many steps stand for one change.
_NEAR = 3
# One change raises the noise of a short series much. In strength, by up to this over the number of steps.
_SELF_MASKING = 200.0
# In fewer cycles, a change and its echo a cycle away can hardly be told from a part of the cycle.
_FEW_CYCLES = 4


class Found(NamedTuple):
    changes: Changes
    curve: np.ndarray | None  # (step,) of a pool: the evidence for a change there, where 1 is the threshold


def _depth_of_trials(setup: Setup) -> float:
    return TUNING.slack + _SELF_MASKING / setup.n_steps


def _grown(
    evidence: Evidence, changes: Changes, keys: np.ndarray, given: np.ndarray, is_growing: np.ndarray
) -> tuple[Changes, np.ndarray, Proposals]:
    """Add changes to some parts for as long as they pass, without measuring the noise again."""
    setup = evidence.setup
    if not is_growing.any():
        return changes, keys, Proposals.joined()
    least = thresholds_of(evidence, changes) - _depth_of_trials(setup) - TUNING.slack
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


def _best_untried(setup: Setup, offers: Proposals, tried: np.ndarray) -> Proposals:
    """Return each part's strongest offer, if it passes and is new."""
    offers = offers.take(offers.strength > setup.threshold)
    offers = offers.take(ranks_within(offers.first // setup.n_steps, offers.strength.round(3)) == 0)
    return offers.take(are_clear(offers.first - _NEAR, offers.first + _NEAR, tried))


def _turns(evidence: Evidence, keys: np.ndarray) -> np.ndarray:
    """Return those of the keys at which the cycle changes, whatever else does."""
    setup, cycles = evidence.setup, evidence.setup.axis.cycles
    if cycles is None or SEASON not in setup.sought or not len(keys):
        return keys[:0]
    # Another change within a cycle's shortest stretch does not end the window.
    bounds, runs = evidence.bounds(keys), evidence.bounds(keys[:0])
    reach, run = int(FEWEST_CYCLES * cycles.period), runs.searchsorted(keys)
    low = bounds[bounds.searchsorted(np.maximum(keys - reach, runs[run - 1]), "right") - 1]
    high = bounds[bounds.searchsorted(np.minimum(keys + reach, runs[run]))]
    found = evidence.verdicts(windows_of(low, keys, high, high - low, setup.n_steps))
    # Of near ones the likeliest is taken, since few cycles bound the strengths of all alike.
    offers = Proposals(low, keys, keys, high, found.likelihood[SEASON])
    return chosen(offers.take(found.strength[SEASON] > setup.threshold), runs, 1)


def _with_turns_retried(evidence: Evidence, changes: Changes, keys: np.ndarray) -> tuple[Changes, np.ndarray]:
    """Try a change of season again if its key has gone, since that may have moved to a step nearby."""
    setup, turns = evidence.setup, evidence.turns
    reach = max(setup.min_size, int(setup.n_steps / setup.n_cycles / 2))
    lost = turns[are_clear(turns - reach, turns + reach, keys)]
    return settled(evidence, np.union1d(keys, lost)) if len(lost) else (changes, keys)


def _seasons_first(
    evidence: Evidence, keys: np.ndarray, turns: np.ndarray, tried: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the changes of season that must be tried first, and which parts wait for them.

    A cycle that is fitted across a change of season, or up to one that is out of place, misfits every year.
    """
    setup, waits = evidence.setup, np.zeros(evidence.n_parts, bool)
    if evidence.panels[-1].kinds != [SEASON]:
        return keys[:0], waits
    splits = splits_of(evidence, bounds := evidence.bounds(keys), ~waits)
    best = _best_untried(setup, splits.windows._replace(strength=splits.if_white[-1]), tried)
    first, now = chosen(best, bounds, setup.min_size), _turns(evidence, keys)
    return first, evidence.count(np.r_[first, now[are_clear(now - 2, now + 2, turns)]]) > 0


def _are_echoes(evidence: Evidence, changes: Changes, keys: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Mark the new changes that must wait, since a much stronger new one may have caused them.

    A cycle that was fitted without a change repeats it in the other years, and strongly if they are few.
    """
    factor = np.clip((evidence.setup.n_cycles / _FEW_CYCLES) ** 2, 1, TUNING.echo)
    is_new, top = are_clear(keys - _NEAR, keys + _NEAR, known), np.zeros(evidence.n_parts)
    np.maximum.at(top, changes.part[is_new], changes.likelihood[is_new])
    return is_new & (changes.kind != SEASON) & (factor * changes.likelihood < top[changes.part])


def _trials(
    evidence: Evidence, keys: np.ndarray, proposals: Proposals, splits: Splits, tried: np.ndarray
) -> np.ndarray:
    """Return the keys of each part's best failures, to be tried in the next round.

    Until a change is known, it raises the noise by which it is judged.
    """
    setup, depth = evidence.setup, _depth_of_trials(evidence.setup)
    tables = [splits.windows._replace(strength=strength) for strength in splits.if_white]
    tables.append(proposals._replace(strength=proposals.strength + depth))
    if setup.axis.trend:  # beside a line, a step shows only close to its place, and so between the splits
        tables.append(splits.windows._replace(strength=splits.windows.strength + depth + TUNING.slack))
    best = Proposals.joined(*(_best_untried(setup, offers, tried) for offers in tables))
    if setup.axis.trend:  # a step and a bend may each hide the other, and so are tried together
        reach = setup.n_steps // 8
        best = best._replace(
            start=best.start.clip(best.first - reach), stop=best.stop.clip(max=best.last + reach)
        )
    if setup.n_cycles < _FEW_CYCLES:  # an echo that was tried would bend the cycle, and so confirm itself
        best = best.take(evidence.count(keys)[best.first // setup.n_steps] == 0)
    return chosen(best, evidence.bounds(keys), setup.min_size)


def _of_open_parts(keys: np.ndarray, is_open: np.ndarray, n_steps: int) -> np.ndarray:
    part, step = np.divmod(keys, n_steps)
    return ((is_open.cumsum() - 1)[part] * n_steps + step)[is_open[part]]


def search(members: Members, setup: Setup) -> Found:
    """Return the changes of every part."""
    active, answers, curve, evidence = np.arange(members.n_parts), [], None, None
    # The keys that passed, those among them where the cycle changes, all with the ones on trial, and
    # all trials.
    known = turns = given = tried = np.zeros(0, int)
    most, n_idle = np.zeros((2, len(active)))
    # Faint changes that many series share make all of them look red. So a pool's first round is hopeful.
    is_hopeful = members.is_pool and members.roster.has_mean_square
    while len(active):
        evidence = Evidence(members.of_parts(active), setup, given, turns, evidence, is_hopeful)
        changes, keys = without_ramps(evidence, *settled(evidence, given))
        changes, keys = _with_turns_retried(evidence, changes, keys)
        first, waits = _seasons_first(evidence, keys, turns, tried)
        changes, keys, proposals = _grown(evidence, changes, keys, given, ~waits)
        if setup.axis.cycles is not None:
            stays = ~_are_echoes(evidence, changes, keys, known)
            changes, keys = changes.take(stays), keys[stays]
        bounds = evidence.bounds(keys)
        proposals = proposals.clear_of(bounds)
        splits = splits_of(evidence, bounds, active >= 0)
        trials = _trials(evidence, keys, proposals, splits, tried)
        trials = np.union1d(first, trials[~waits[trials // setup.n_steps]])
        tried = np.union1d(tried, trials)
        trials = best_places(evidence, keys, trials)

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
            for each in (keys, _turns(evidence, keys), np.union1d(keys, trials), np.union1d(tried, trials))
        )
        active, most, n_idle = active[~is_done], most[~is_done], n_idle[~is_done]
    return Found(Changes.joined(answers), curve)
