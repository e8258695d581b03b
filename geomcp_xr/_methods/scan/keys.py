"""A step of one of several parts is held as one number, its *key*: part × steps + step."""

import numpy as np

from ..._statistics.contrasts import Windows


def bounds_of(keys: np.ndarray, n_parts: int, runs: np.ndarray) -> np.ndarray:
    """Return the keys at which segments start, and the end of the last."""
    starts = (np.arange(n_parts)[:, None] * runs[-1] + runs[:-1]).ravel()
    return np.sort(np.r_[keys, starts, n_parts * runs[-1]])


def edges_of(keys: np.ndarray, n_parts: int, runs: np.ndarray) -> np.ndarray:
    """Return (part, edge) the steps at which segments start, filled up with the number of steps."""
    part, step = np.divmod(bounds_of(keys, n_parts, runs)[:-1], runs[-1])
    rank = np.arange(len(part)) - part.searchsorted(part)
    edges = np.full((n_parts, rank.max() + 2), runs[-1])
    edges[part, rank] = step
    return edges


def are_clear(start: np.ndarray, stop: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Tell where none of some keys in order lies strictly between two others."""
    return keys.searchsorted(stop) <= keys.searchsorted(start, "right")


def windows_of(
    low: np.ndarray, cut: np.ndarray, high: np.ndarray, reach: np.ndarray, n_steps: int
) -> Windows:
    """Return the windows that reach so far from some keys, but not beyond two others."""
    part = cut // n_steps
    keys = (np.maximum(low, cut - reach), cut, np.minimum(high, cut + reach))
    return Windows(part, *(each - part * n_steps for each in keys))


def between(offsets: np.ndarray, lowest: np.ndarray, highest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the offsets within each pair of limits: the pair's number, and the offset's."""
    first = offsets.searchsorted(lowest)
    counts = (offsets.searchsorted(highest, "right") - first).clip(0)
    pair = np.arange(len(first)).repeat(counts)
    return pair, np.arange(len(pair)) + (first + counts - counts.cumsum()).repeat(counts)


def last_greatest(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Return where each group's greatest value lies. The groups are in order."""
    if not len(first := np.flatnonzero(np.diff(group, prepend=-1))):
        return first
    is_top = values == np.maximum.reduceat(values, first).repeat(np.diff(first, append=len(group)))
    return np.maximum.reduceat(is_top * np.arange(len(group)), first)


def ranks_within(group: np.ndarray, strength: np.ndarray) -> np.ndarray:
    """Return 0 for each group's strongest, 1 for its next, and so on."""
    order, ranks = np.lexsort((-strength, group)), np.empty_like(group)
    ranks[order] = np.arange(len(group)) - group[order].searchsorted(group[order])
    return ranks
