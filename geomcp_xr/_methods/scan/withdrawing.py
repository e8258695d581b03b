"""Changes that confirm themselves once they are in the model (20)."""

import numpy as np

from .evidence import NONE, Evidence
from .placing import Changes

# A change may be the echo of one that came with it and is so many times as strong.
ECHO = 20.0
# Two changes at most so many values apart may straddle one.
PAIR = 4


def echoes(evidence: Evidence, found: Changes, is_new: np.ndarray) -> np.ndarray:
    """Tell the new changes that may be owed to a cycle that was fitted without a far stronger one.

    Such a cycle repeats a change faintly in every year. Once an echo is a change too, the cycle's error
    confirms it.
    """
    top = np.zeros(len(evidence.layout.edges))
    np.maximum.at(top, found.part[is_new], found.strength[is_new])
    return is_new & (ECHO * found.strength.clip(max(evidence.setup.threshold, 1)) < top[found.part])


def straddlers(evidence: Evidence, found: Changes) -> np.ndarray:
    """Tell the weaker of each two close changes that one step between them might replace.

    The short segment holds values of both levels, so each passes, and neither can slide to the step.
    """
    keys, n_steps, marks = evidence.layout.changes, evidence.setup.n_steps, np.zeros(len(found.part), bool)
    n_seen = evidence.n_seen[found.part % len(evidence.n_seen), found.position]
    first = np.flatnonzero((np.diff(found.part) == 0) & (np.diff(n_seen) <= PAIR))
    part, windows, lengths, strength = evidence.proposals
    start, _, _, stop = part * n_steps + windows
    within = keys.searchsorted(start, "right")
    spans_two = (lengths[2] == 0) & (keys.searchsorted(stop) == within + 2)
    across = np.full(len(keys), NONE)
    np.maximum.at(across, within[spans_two], strength[spans_two])
    weaker = first + (found.strength[first + 1] < found.strength[first])
    marks[weaker[across[first] > found.strength[weaker]]] = True
    return marks
