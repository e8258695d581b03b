"""*Turns*, the keys at which the cycle changes, and the order that a cycle imposes on the search."""

import numpy as np

from ..._statistics.cycles import FEWEST_CYCLES
from ..._statistics.tuning import TUNING
from .evidence import Evidence
from .keys import are_clear, windows_of
from .placing import Changes, settled
from .proposing import Proposals, chosen, splits_of
from .setup import SEASON
from .trials import FEW_CYCLES, NEAR, best_untried


def turns_among(evidence: Evidence, keys: np.ndarray) -> np.ndarray:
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


def with_turns_retried(evidence: Evidence, changes: Changes, keys: np.ndarray) -> tuple[Changes, np.ndarray]:
    """Try a change of season again if its key has gone a cycle away, perhaps to a step."""
    setup, turns = evidence.setup, evidence.turns
    reach = max(setup.min_size, int(setup.period))
    lost = turns[are_clear(turns - reach, turns + reach, keys)]
    return settled(evidence, np.union1d(keys, lost)) if len(lost) else (changes, keys)


def seasons_first(
    evidence: Evidence, keys: np.ndarray, turns: np.ndarray, tried: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the changes of season that must be tried first, and which parts wait for them.

    A cycle that is fitted across a change of season, or up to one that is out of place, misfits every year.
    """
    setup, waits = evidence.setup, np.zeros(evidence.n_parts, bool)
    if evidence.panels[-1].kinds != [SEASON]:
        return keys[:0], waits
    splits = splits_of(evidence, bounds := evidence.bounds(keys), ~waits)
    best = best_untried(setup, splits.windows._replace(strength=splits.if_white[-1]), tried)
    first, now = chosen(best, bounds, setup.min_size), turns_among(evidence, keys)
    return first, evidence.count(np.r_[first, now[are_clear(now - 2, now + 2, turns)]]) > 0


def are_echoes(evidence: Evidence, changes: Changes, keys: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Mark the new changes that must wait, since a much stronger new one may have caused them.

    A cycle that was fitted without a change repeats it in the other years, and strongly if they are few.
    """
    setup = evidence.setup
    factor = np.clip((setup.n_steps / setup.period / FEW_CYCLES) ** 2, 1, TUNING.echo)
    is_new, top = are_clear(keys - NEAR, keys + NEAR, known), np.zeros(evidence.n_parts)
    np.maximum.at(top, changes.part[is_new], changes.likelihood[is_new])
    return is_new & (changes.kind != SEASON) & (factor * changes.likelihood < top[changes.part])
