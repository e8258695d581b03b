"""From the windows' sums to the places that deserve a closer look: the narrowest strong windows first."""

from typing import NamedTuple

import numpy as np

from .._jit import routine, vector_routine
from .grid import VARIANCE, Grid, window_at
from .null import STRONGEST, clear_windows, learn_null, score_of
from .pool import Pool, discount_noisy_steps, standardise
from .setup import Request
from .sums import NO_EVIDENCE, WindowSums
from .tails import square_score

# Overlapping windows are worth so many independent tries each. examples/calibration/scan.py checks it.
_OVERLAP = 0.45
# In the reddest noise a scale's share goes with this power of its windows, and the finest has so much more.
_TILT, _JUMP_SHARE = 1.25, 3.0
# A window within this of the bar is a hint, and is looked at again. Idle hints cost lines more.
_HINT, _HINT_ON_A_TREND = 4.5, 4.0
# Windows that hold one of this strength are kept out of the nulls.
_SUSPECT = -1.0
_MOST_ROUNDS, _TRUSTED_HALF = 3, 8.0


class Candidates(NamedTuple):
    """Each is (candidate,), in the order of the steps."""

    centre: np.ndarray
    scale: np.ndarray
    strength: np.ndarray  # minus the log of the number of windows so strong that noise would give


@routine
def standardise_windows(grid: Grid, edges: np.ndarray, pool: Pool, sums: WindowSums) -> None:
    if pool.n_series == 1 and pool.weight == 1:  # its own statistic is all that is used, and is ready
        return
    for scale, source in enumerate(grid.source):
        for run in range(len(edges) - 1):
            for i in range(grid.first[scale, run], grid.first[scale, run + 1]):
                standardise(pool, sums, i, source)
                start, centre, stop = window_at(grid, edges, scale, run, i)
                discount_noisy_steps(pool, sums, i, source, start, centre, stop)


@routine
def penalties_of(grid: Grid, pool: Pool, sums: WindowSums) -> np.ndarray:
    """Return the log of the number of tries that each scale is charged.

    In white noise the scales share the chance of a false change alike. In red noise the narrow ones get
    more, since a step shows best there, and wide ones are judged least surely.
    """
    n_windows, share = np.ones(len(grid.half)), np.ones(len(grid.half))
    for scale in range(len(grid.half)):
        strongest = sums.strongest[grid.first[scale, 0] : grid.first[scale, -1]]
        n_spoken = 0
        for i in range(len(strongest)):
            n_spoken += strongest[i] > NO_EVIDENCE / 2
        n_windows[scale] = max(n_spoken, 1)
        share[scale] = n_windows[scale] ** (_TILT * pool.redness) * (
            1 + _JUMP_SHARE * pool.redness * (scale == 0)
        )
    return np.log(n_windows * share.sum() / share * (3 if pool.n_series > 1 else 1) * _OVERLAP)


@routine
def _spans(grid: Grid, found: Candidates) -> tuple[np.ndarray, np.ndarray]:
    """Return the steps that each candidate's change may lie between, as sorted starts and stops."""
    starts, stops = np.empty_like(found.centre), np.empty_like(found.centre)
    for k, centre in enumerate(found.centre):
        slack = grid.stride[found.scale[k]] // 2
        starts[k], stops[k] = centre - slack, centre + slack
    for k in range(1, len(starts)):
        stops[k], starts[-k - 1] = max(stops[k], stops[k - 1]), min(starts[-k - 1], starts[-k])
    return starts, stops


@routine
def descending(values: np.ndarray) -> np.ndarray:
    return np.argsort(-values, kind="mergesort")


@routine
def _joined(found: Candidates, others: Candidates) -> Candidates:
    """Merge two lists of candidates. Of two at one step, that of `others` comes first."""
    n = len(found.centre) + len(others.centre)
    joined, old = Candidates(np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n)), 0
    for k in range(n):
        new = k - old
        is_old = new == len(others.centre) or (
            old < len(found.centre) and found.centre[old] < others.centre[new]
        )
        taken, i = (found, old) if is_old else (others, new)
        joined.centre[k], joined.scale[k] = taken.centre[i], taken.scale[i]
        joined.strength[k] = taken.strength[i]
        old += is_old
    return joined


@vector_routine
def _greatest(values: np.ndarray) -> float:
    greatest = np.float32(0)
    for i in range(len(values)):
        greatest = max(greatest, values[i])
    return float(greatest)


@routine
def _sweep(
    grid: Grid,
    edges: np.ndarray,
    pool: Pool,
    sums: WindowSums,
    nulls: np.ndarray,
    penalties: np.ndarray,
    bar: float,
    found: Candidates,
) -> Candidates:
    """Add, scale by scale, the strongest windows above the bar that hold no candidate yet."""
    windows, strengths = np.empty(edges[-1], np.int64), np.empty(edges[-1])
    starts, stops = _spans(grid, found)
    for scale, source in enumerate(grid.source):
        n_strong = run = 0
        null = nulls[scale]
        least = bar + penalties[scale]
        own = slice(grid.first[scale, 0], grid.first[scale, -1])
        if pool.n_series == 1 and square_score(_greatest(sums.strongest[own]) / null[STRONGEST]) <= least:
            continue
        for k in range(clear_windows(grid, edges, scale, 1, starts, stops, windows)):
            i = windows[k]
            while i >= grid.first[scale, run + 1]:
                run += 1
            start, centre, stop = window_at(grid, edges, scale, run, i)
            score = score_of(pool, sums, i, null, least, source, centre - start, stop - centre)
            if score > max(least, 0.0):
                windows[n_strong], strengths[n_strong] = centre, score - penalties[scale]
                n_strong += 1
        if n_strong:
            centres, stands = windows[:n_strong], np.ones(n_strong, np.bool_)
            reach = grid.half[scale] + grid.stride[scale] // 2
            for k in descending(strengths[:n_strong]):
                for other in range(max(k - 8, 0), min(k + 9, n_strong) if stands[k] else 0):
                    stands[other] &= other == k or abs(centres[other] - centres[k]) >= reach
            centres = centres[stands]
            found = _joined(
                found, Candidates(centres, np.full(len(centres), scale), strengths[:n_strong][stands])
            )
            starts, stops = _spans(grid, found)
    return found


@routine
def _vouched(grid: Grid, hints: Candidates, sure: Candidates) -> Candidates:
    """Let each window that passes the bar vouch for the nearest hint in it.

    Hints come from narrower windows, and so part two changes that the wide window takes for one.
    """
    centres, alone = hints.centre, np.zeros(len(sure.centre), np.bool_)
    after = 0
    for k, centre in enumerate(sure.centre):
        while after < len(centres) and centres[after] < centre:
            after += 1
        nearest = after - (
            after == len(centres) or (after > 0 and centre - centres[after - 1] < centres[after] - centre)
        )
        scale = sure.scale[k]
        alone[k] = (
            abs(centres[nearest] - centre)
            > grid.half[scale] + grid.stride[scale] + grid.stride[hints.scale[nearest]]
        )
        if not alone[k] and sure.strength[k] > hints.strength[nearest]:
            hints.scale[nearest], hints.strength[nearest] = scale, sure.strength[k]
    return _joined(hints, Candidates(sure.centre[alone], sure.scale[alone], sure.strength[alone]))


@routine
def find_candidates(
    grid: Grid, edges: np.ndarray, pool: Pool, sums: WindowSums, penalties: np.ndarray, request: Request
) -> tuple[Candidates, np.ndarray]:
    """Return the candidates and the nulls.

    Changes would raise the nulls, and nulls decide what is a change. So the first round trusts only the
    narrow windows, and each later one learns from those that the round before left clear.
    """
    none = Candidates(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
    found, nulls = none, np.empty((0, 0))
    n_rounds = _MOST_ROUNDS if pool.n_series > 1 or VARIANCE in grid.sources else 0
    for round_ in range(n_rounds + 1):
        starts, stops = _spans(grid, found)
        nulls = learn_null(grid, edges, pool, sums, starts, stops, np.inf if round_ else _TRUSTED_HALF)
        if round_ == n_rounds:
            break
        earlier = found.centre
        found = _sweep(grid, edges, pool, sums, nulls, penalties, _SUSPECT, none)
        if round_ and len(earlier) == len(found.centre) and (earlier == found.centre).all():
            break
    bar = request.bar - (_HINT_ON_A_TREND if pool.trend else _HINT)
    hints = _sweep(grid, edges, pool, sums, nulls, penalties, bar, none)
    found = hints
    for higher in ((bar + request.bar) / 2, request.bar):
        found = _vouched(grid, found, _sweep(grid, edges, pool, sums, nulls, penalties, higher, none))
    while len(found.centre) < 2 * request.n_changes and bar > -penalties.max():
        bar -= 2
        found = _sweep(grid, edges, pool, sums, nulls, penalties, bar, found)
    return found, nulls
