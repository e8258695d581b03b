"""Where new changes are tried (20): in the grid's windows, and at the segments' best splits."""

import numpy as np

from .evidence import NONE, Evidence
from .layout import are_clear


def _local_best(keys: np.ndarray, strength: np.ndarray, apart: int) -> np.ndarray:
    """Mark the windows that beat those nearer than `apart` before them, and are as strong as those after."""
    best, lag = np.ones(len(keys), bool), 1
    while (are_near := keys[lag:] - keys[:-lag] < apart).any():
        best[lag:] &= ~are_near | (strength[lag:] > strength[:-lag])
        best[:-lag] &= ~are_near | (strength[:-lag] >= strength[lag:])
        lag += 1
    return best


def _greatest_between(
    keys: np.ndarray, strength: np.ndarray, lows: np.ndarray, highs: np.ndarray
) -> np.ndarray:
    """Return the greatest strength from one key to another."""
    order = keys.argsort()
    ranges = keys[order].searchsorted([lows, highs + 1])
    greatest = np.maximum.reduceat(np.r_[strength[order], NONE], ranges.T.ravel())[::2]
    return np.where(ranges[0] < ranges[1], greatest, NONE)


def from_grid(
    evidence: Evidence, thresholds: np.ndarray, lows: np.ndarray, highs: np.ndarray, tried: np.ndarray
) -> np.ndarray:
    """Return the changes of the windows that pass: narrowest first, and only those that are still clear.

    The changes that are known lie between the keys `lows` and `highs`.
    """
    setup, min_size, proposals = evidence.setup, evidence.setup.min_size, evidence.proposals
    part, steps, lengths, strength = passing = proposals.take(proposals.strength > thresholds[proposals.part])
    windows, ends, is_bump = part * setup.n_steps + steps, part * setup.n_steps + passing.ends, lengths[2] > 0

    def have_room(ends: np.ndarray, lows: np.ndarray, highs: np.ndarray) -> np.ndarray:
        return np.logical_and(*are_clear(ends - min_size, ends + min_size, lows, highs))

    is_free = are_clear(windows[0], windows[3], lows, highs) & ~np.isin(windows[1], tried)
    is_free &= have_room(ends, lows, highs) & have_room(passing.ends, setup.axis.runs, setup.axis.runs)
    is_free &= ~is_bump | (lengths[1] >= min_size)
    new, widths = np.zeros(0, int), 2 * lengths[1] + is_bump
    for width in np.unique(widths[is_free]):
        here = np.flatnonzero(is_free & (widths == width))
        here = here[
            have_room(ends[:, here], new, new) & are_clear(windows[0, here], windows[3, here], new, new)
        ]
        here = here[windows[1, here].argsort(kind="stable")]
        if is_bump[here].any():
            # A step anywhere in a bump's window shows as a weaker bump, too.
            rivals = np.flatnonzero(is_free & ~is_bump & (lengths[1] <= 2 * lengths[1, here[0]]))
            step = _greatest_between(windows[1, rivals], strength[rivals], *windows[::3, here])
            here = here[strength[here] > step]
        apart = np.where(is_bump[here], 2 * lengths[1, here] + min_size, lengths[1, here]).max(
            initial=min_size
        )
        # Parts are set apart, so that they do not compete.
        best = _local_best(windows[1, here] + part[here] * apart, strength[here].round(6), apart)
        new = np.union1d(new, ends[:, here[best]])
    return new


def best_splits(
    evidence: Evidence, tried: np.ndarray, kinds: slice = slice(None)
) -> tuple[np.ndarray, np.ndarray]:
    """Return the key and the strength of each segment's strongest split that has not been tried."""
    layout = evidence.layout
    keys = layout.part[layout.splits] * layout.n_steps + layout.windows[1, layout.splits]
    strength = evidence.strength[kinds, layout.splits].max(axis=0).round(6)
    where = keys.searchsorted(tried)
    strength[where[np.r_[keys, -1][where] == tried]] = NONE
    best, top = layout.starts.copy(), np.full(len(layout.starts), NONE)
    np.maximum.at(top, layout.segment, strength)
    tops = np.flatnonzero(strength == top[layout.segment])[::-1]
    best[layout.segment[tops]] = keys[tops]  # the earliest is written last
    return best, top


def without_echoes(new: np.ndarray, of_season: np.ndarray, evidence: Evidence, is_first: bool) -> np.ndarray:
    """Keep back the new changes that may be owed to a cycle that was fitted without a strong one.

    Such a cycle repeats a change of level faintly in every year, and misfits all of them after a change of
    season. If those echoes became changes too, the cycle could never be told from their levels again.
    """
    layout, proposals = evidence.layout, evidence.proposals
    start, _, _, stop = proposals.part * layout.n_steps + proposals.windows
    # A window that holds a change owes its strength to that.
    part, _, _, strength = proposals = proposals.take(are_clear(start, stop, layout.changes, layout.changes))
    splits = (layout.part * layout.n_steps + layout.windows[1])[layout.splits]
    keys = np.r_[(part * layout.n_steps + proposals.ends).ravel(), splits]
    strength = np.r_[strength, strength, evidence.strength[:, layout.splits].max(axis=0)]
    part = (new := np.union1d(new, of_season)) // layout.n_steps
    near = _greatest_between(keys, strength, new - 4, new + 4)
    top = np.zeros(len(layout.edges))
    np.maximum.at(top, part, near)
    is_strong = near >= top[part] / 2
    leads = is_strong & np.isin(new, of_season)
    return new[np.where(np.isin(part, part[leads]), leads, is_strong | (not is_first))]
