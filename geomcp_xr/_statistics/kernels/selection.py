"""The loops of `_statistics.selection`."""

import math

import numpy as np

from ..._jit import routine
from ..merging import COARSER, FOR_LINES, THRESHOLD
from ..selection import SHARED_PRICE
from .loops import copy
from .merging import COUNT, merge, start_merging
from .noise import fit_noise, smoothness
from .outliers import white_noise
from .pricing import price, with_heavy_tails

# Whether there is a trend, the spikes' width, the shortest segment, the thetas, the burdens and the margin.
FlatRules = tuple[bool, int, int, int, tuple[float, float], float]


@routine
def _mark_own(bounds: np.ndarray, runs: np.ndarray, shortest: int, is_own: np.ndarray) -> int:
    """Keep the runs' bounds, and the others that leave no short segment. Return the number of segments."""
    count, run, before = 0, 0, 0
    for i in range(len(bounds) - 1):
        first, is_run = bounds[i], bounds[i] == runs[run]
        bounds[count], is_own[count] = first, not is_run
        count += is_run or min(first - before, bounds[i + 1] - first) >= shortest
        run, before = run + is_run, first
    bounds[count] = runs[-1]
    return count


@routine
def select_noise(
    values: np.ndarray,
    times: np.ndarray,
    runs: np.ndarray,
    shared: np.ndarray,
    resolution: float,
    worth: float,
    rules: FlatRules,
    powers: np.ndarray,
    work: np.ndarray,
    segments: np.ndarray,
    table: np.ndarray,
    cuts: np.ndarray,
) -> tuple[tuple[float, float, float, float], int]:
    """Return the winner's noise and number of bounds. Those go to `cuts[0]`, its innovations to `work[0]`."""
    (trend, _, shortest, n_thetas, burdens, margin), n = rules, len(values)
    left, innovations, best_innovations = work[1][:-1], work[2], work[3]
    bounds, is_own, best_bounds = cuts[1], cuts[2], cuts[3]
    whole = fit_noise(values, times, runs, trend, resolution, n_thetas, burdens, powers, table, left, work[0])
    for k in range(len(runs)):
        cuts[0, k], is_own[k] = runs[k], 0
    if whole[0] == 0:
        return whole, len(runs)
    deviance = with_heavy_tails(values, times, left, runs, is_own, whole, work[0], work[5])
    start_merging(values, max(white_noise(values, left), resolution), times, trend, runs, segments)

    count, threshold, is_shared = n, THRESHOLD + FOR_LINES * trend, False
    best, least, n_changes, n_bounds = whole, np.inf, 0, 0
    while not is_shared:
        earlier, count = count, merge(segments, count, threshold, shortest, trend, bounds)
        threshold, is_shared = threshold * COARSER, count == len(runs) - 1
        if count == earlier and not is_shared:
            continue
        own = bounds[: len(shared) if is_shared else count + 1]
        own[0] = 0
        for k in range(1, len(own)):
            own[k] = shared[k] if is_shared else own[k - 1] + int(segments[COUNT, k - 1])
        own = own[: _mark_own(own, runs, shortest, is_own) + 1]
        k = len(own) - len(runs)
        if not k:
            continue
        noise = fit_noise(
            values, times, own, trend, resolution, n_thetas, (0.0, 0.0), powers, table, left, innovations
        )
        cost = with_heavy_tails(values, times, left, own, is_own, noise, innovations, work[5])
        cost = (cost - deviance) * worth / (smoothness(innovations[:n]) if trend else 1.0)
        if is_shared:
            cost, k = cost + SHARED_PRICE * (1 + trend) * k, 0
        else:
            cost += price(values, times, own, is_own, noise[2], trend, shortest)
        if cost < least + margin * math.sqrt(abs(n_changes - k)):
            best, least, n_changes, n_bounds = noise, cost, k, len(own)
            copy(innovations[:n], best_innovations)
            for i in range(n_bounds):
                best_bounds[i] = own[i]
    if least + margin * math.sqrt(n_changes) > 0:
        return whole, len(runs)
    copy(best_innovations[:n], work[0])
    for i in range(n_bounds):
        cuts[0, i] = best_bounds[i]
    return best, n_bounds
