"""Searching a long record in stretches of steps, and its block means for what is too faint for any one
of them.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..._statistics.preparing import Axis
from ..._statistics.season import Season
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
    tables, curves, earlier = [], [], Changes.joined([])
    for first, last in pairwise(edges):
        start, stop = max(first - reach, 0), min(last + reach, n_steps)
        axis = setup.axis.between(start, stop)
        members = members_of(lambda rows, steps=slice(start, stop): rows[:, steps], axis)  # type: ignore[misc]
        changes, curve = search(members, replace(setup, axis=axis, n_stretches=len(edges) - 1))
        changes = changes.at_steps(np.arange(start, stop + 1))
        # A change near a seam may be placed on either side of it, by each of the two stretches.
        changes = changes.take(
            (changes.position >= first - reach // 2) & (changes.position < last + reach // 2)
        )
        room = setup.min_size + (earlier.upper - earlier.lower)[earlier.position >= start].max(initial=0)
        keys, is_shared = changes.part * n_steps, changes.position < first + reach // 2 + setup.min_size
        is_new = are_clear(
            keys + changes.lower - room,
            keys + changes.upper + room,
            earlier.part * n_steps + earlier.position,
        )
        tables.append(earlier := changes.take(is_new | ~is_shared))
        curves += [] if curve is None else [curve[first - start : last - start]]
    return Found(Changes.joined(tables), np.concatenate(curves) if curves else None)


def _in_block_means(members_of: MembersOf, setup: Setup) -> Changes:
    axis, width, season = setup.axis, setup.n_steps // _N_BLOCKS + 1, setup.axis.season
    edges = np.union1d(np.arange(0, setup.n_steps, width), axis.runs)

    def means(rows: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):  # signalling NaNs, and empty blocks
            is_seen = np.isfinite(rows)
            totals = np.add.reduceat(np.where(is_seen, rows, 0), edges[:-1], axis=1, dtype=float)
            return (totals / np.add.reduceat(is_seen, edges[:-1], axis=1, dtype=np.int32)).astype(rows.dtype)

    # What the means leave of a short cycle repeats too, as the cycle does at their middles.
    middles = (edges[:-1] + edges[1:]) // 2
    season = season and Season(tuple(time[middles] for time in season.times), season.n_terms)
    axis = Axis(edges.searchsorted(axis.runs), axis.times[middles] / width, axis.trend, season)
    kinds, min_size = (
        tuple(kind for kind in setup.kinds if kind <= SLOPE),
        max(math.ceil(setup.min_size / width) + 1, 2),
    )
    if not kinds:
        return Changes.joined([])
    return search(
        members_of(means, axis), Setup(axis, kinds, setup.false_alarm, min_size, None, 2)
    ).changes.at_steps(edges)


def search_record(members_of: MembersOf, setup: Setup) -> Found:
    """Search a record of any length."""
    season, n_steps = setup.axis.season, setup.n_steps
    length = max(
        MOST_STEPS,
        8 * setup.min_size,
        int(_FEWEST_CYCLES * n_steps / season.cycles_before[-1]) if season else 0,
    )
    if n_steps <= length:
        return search(members_of(lambda rows: rows, setup.axis), setup)
    (changes, curve), wide = _in_stretches(members_of, setup, length), _in_block_means(members_of, setup)
    keys, reach = wide.part * n_steps, length // 8
    low, high = keys + (wide.lower - reach).clip(0), keys + (wide.upper + reach).clip(max=n_steps)
    changes = Changes.joined(
        [changes, wide.take(are_clear(low, high, changes.part * n_steps + changes.position))]
    )
    changes = changes if setup.n_changes is None else changes.take(changes.ranks() < setup.n_changes)
    if curve is not None:
        passes, depth = changes.strength > setup.threshold, max(setup.threshold, 0) + np.log(10 * n_steps)
        curve[changes.position[passes]] = 1 + (changes.strength[passes] - setup.threshold) / depth
    return Found(changes, curve)
