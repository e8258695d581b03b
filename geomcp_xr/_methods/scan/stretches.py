"""Searching a long record in stretches, and in block means for what is too faint for any stretch."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..._statistics.preparing import Axis
from ..._threads import side_by_side
from .finishing import with_peaks
from .keys import are_clear
from .members import Members
from .placing import Changes
from .search import Found, search
from .setup import SLOPE, Setup

# From (series, step) to some of those steps, or to their block means.
View = Callable[[np.ndarray], np.ndarray]
MembersOf = Callable[[View, Axis], Members]

# A stretch has at most so many steps, unless so many cycles need more.
# Beyond, the sums of t² lose short windows.
MOST_STEPS, _FEWEST_CYCLES = 2**16, 8
# As a share of that: how far it reaches into each of its neighbours.
_OVERLAP = 1 / 16
_N_BLOCKS = 2**12


def _in_stretches(members_of: MembersOf, setup: Setup, length: int) -> Found:
    n_steps, reach = setup.n_steps, int(_OVERLAP * length)
    edges = np.linspace(0, n_steps, math.ceil(n_steps / (length - 2 * reach)) + 1).astype(int)

    def of_stretch(number: int) -> Found:
        start, stop = max(edges[number] - reach, 0), min(edges[number + 1] + reach, n_steps)
        axis = setup.axis.between(start, stop)
        members = members_of(lambda rows: rows[:, start:stop], axis)
        changes, curve = search(members, replace(setup, axis=axis, n_stretches=len(edges) - 1))
        inner = slice(edges[number] - start, edges[number + 1] - start)
        return Found(changes.at_steps(np.arange(start, stop + 1)), None if curve is None else curve[inner])

    found = side_by_side(of_stretch, range(len(edges) - 1), long=True)
    tables = []
    earlier = Changes.joined([])
    for (first, last), (changes, _) in zip(pairwise(edges), found, strict=True):
        # A change near a seam may be placed on either side of it, by each of the two stretches.
        changes = changes.take(
            (changes.position >= first - reach // 2) & (changes.position < last + reach // 2)
        )
        room = setup.min_size + (earlier.upper - earlier.lower)[earlier.position >= first - reach].max(
            initial=0
        )
        keys = changes.part * n_steps
        is_shared = changes.position < first + reach // 2 + setup.min_size
        is_new = are_clear(
            keys + changes.lower - room,
            keys + changes.upper + room,
            earlier.part * n_steps + earlier.position,
        )
        tables.append(earlier := changes.take(is_new | ~is_shared))
    curves = [curve for _, curve in found if curve is not None]
    return Found(Changes.joined(tables), np.concatenate(curves) if curves else None)


def _in_block_means(members_of: MembersOf, setup: Setup) -> Changes:
    axis, width = setup.axis, setup.n_steps // _N_BLOCKS + 1
    edges = np.union1d(np.arange(0, setup.n_steps, width), axis.runs)
    weights = np.float32(1) if axis.weights is None else axis.weights

    def means(rows: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):  # signalling NaNs, and empty blocks
            is_seen = np.isfinite(rows)
            terms = (each * weights for each in (np.where(is_seen, rows, 0), is_seen))
            totals, counts = (np.add.reduceat(each, edges[:-1], axis=1, dtype=float) for each in terms)
            return (totals / counts).astype(rows.dtype)

    # What the means leave of a short cycle repeats too, as the cycle does at their middles.
    middles = (edges[:-1] + edges[1:]) // 2
    cycles = axis.cycles and axis.cycles.take(middles)
    axis = Axis(edges.searchsorted(axis.runs), axis.times[middles] / width, axis.trend, cycles)
    kinds = tuple(kind for kind in setup.kinds if kind <= SLOPE)
    min_size = max(math.ceil(setup.min_size / width) + 1, 2)
    if not kinds:
        return Changes.joined([])
    return search(
        members_of(means, axis), Setup(axis, kinds, setup.false_alarm, min_size, None, 2)
    ).changes.at_steps(edges)


def search_record(members_of: MembersOf, setup: Setup) -> Found:
    """Search a record of any length."""
    n_steps = setup.n_steps
    length = max(MOST_STEPS, 8 * setup.min_size, int(_FEWEST_CYCLES * setup.period))
    if n_steps <= length:
        return search(members_of(lambda rows: rows, setup.axis), setup)
    (changes, curve) = _in_stretches(members_of, setup, length)
    wide = _in_block_means(members_of, setup)
    keys, reach = wide.part * n_steps, length // 8
    low = keys + (wide.lower - reach).clip(0)
    high = keys + (wide.upper + reach).clip(max=n_steps)
    changes = Changes.joined(
        [changes, wide.take(are_clear(low, high, changes.part * n_steps + changes.position))]
    )
    changes = changes if setup.n_changes is None else changes.take(changes.ranks() < setup.n_changes)
    if curve is None:
        return Found(changes, None)
    passed = changes.strength.min(initial=np.inf) - 1e-9 if setup.n_changes is None else np.inf
    return Found(changes, with_peaks(curve, changes, min(setup.threshold, passed)))
