"""The loops of `_statistics.selection`."""

import math

import numpy as np

from ..._jit import routine
from ..selection import (
    BURDENS,
    CHANGE_PRICE,
    ENTRY_PRICE,
    GOLDEN,
    NEARLY_WHITE,
    SHARED_PRICE,
    SLOPE_PRICE,
    THRESHOLDS,
    VAGUENESS,
    WHITENING,
)
from .loops import line, log1p
from .merging import BARRIER, FIRST, merge
from .noise import fit_noise, gap_inflation
from .outliers import white_noise


@routine
def _price(
    values: np.ndarray,
    times: np.ndarray,
    bounds: np.ndarray,
    barriers: np.ndarray,
    variance: float,
    trend: bool,
    n_series: float,
) -> float:
    k, vagueness, before = 0, 0.0, (0.0, 0.0, 0.0)
    for i in range(len(bounds) - 1):
        a, b = bounds[i], bounds[i + 1]
        after = line(values[a:b], times[a:b], trend)
        if barriers[a] < np.inf:
            shift = (
                after[0] + after[1] * (times[a] - after[2]) - before[0] - before[1] * (times[a] - before[2])
            )
            room = 0.5 / (1 / (b - a) + 1 / (a - bounds[i - 1]))
            k, vagueness = (
                k + 1,
                vagueness + log1p(min(VAGUENESS * variance / (shift * shift + 1e-200), room)),
            )
        before = after
    each = 2 * math.log(len(values)) + CHANGE_PRICE + SLOPE_PRICE * trend
    entry = ENTRY_PRICE + 4 * math.log(n_series)
    return k * each - 2 * math.lgamma(k + 1.0) - 2 * vagueness / k + entry * math.sqrt(k)


@routine
def _offered(barriers: np.ndarray, shared: np.ndarray, shortest: int, out: np.ndarray) -> int:
    """Write the runs' bounds, and those of the shared changes that leave no short segment."""
    count = 0
    for i in range(len(shared) - 1):
        is_long = i > 0 and min(shared[i] - shared[i - 1], shared[i + 1] - shared[i]) >= shortest
        out[count] = shared[i]
        count += is_long or barriers[shared[i]] == np.inf
    return count


@routine
def select_noise(
    values: np.ndarray,
    times: np.ndarray,
    runs: np.ndarray,
    shared: np.ndarray,
    numbers: tuple[float, float, float],
    trend: bool,
    shortest: int,
    powers: np.ndarray,
    work: np.ndarray,
    segments: np.ndarray,
    table: np.ndarray,
    cuts: np.ndarray,
) -> tuple[tuple[float, float, float, float, float], int, int]:
    """Return the noise that wins, the row of `cuts` that holds its bounds, and their number.

    The runs are in the last row. `work[0]` and `table` are left as `fit_noise` leaves them.
    """
    (resolution, worth, n_series), n = numbers, len(values)
    left, barriers, inflation = work[0][:-1], work[1], work[2]
    burdens = BURDENS[0] + 2 * math.log(n_series), BURDENS[1] + 2 * math.log(n_series)
    noise = fit_noise(values, times, runs, trend, resolution, burdens, powers, left, table)
    if noise[1] == 0:
        return noise, -1, len(runs)
    deviance, gain, least, chosen = noise[4], (1 - noise[1]) / (1 - noise[2]), noise[4], (-1, len(runs))

    unit = max(white_noise(values, inflation), resolution)
    for t in range(n):
        barriers[t] = (t * GOLDEN - math.floor(t * GOLDEN)) * 1e-6
    for k in range(len(runs)):
        barriers[runs[k]] = np.inf
    for t in range(n):
        segments[0, t], segments[1, t], segments[2, t] = 1, values[t] / unit, times[t] * trend
        segments[3, t], segments[4, t], segments[FIRST, t], segments[BARRIER, t] = 0, 0, t, barriers[t]

    count, earlier, fitted = n, 0, -1
    for offer in range(len(THRESHOLDS) + 1):
        is_shared, bounds = offer == len(THRESHOLDS), cuts[offer]
        if is_shared:
            count = _offered(barriers, shared, shortest, bounds)
        else:
            count = merge(
                segments, count, THRESHOLDS[offer] + 3 * trend, shortest, bounds, cuts[len(THRESHOLDS)]
            )
            for k in range(count):
                bounds[k] = segments[FIRST, k]
        n_changes = count + 1 - len(runs)
        if n_changes <= 0 or (count == earlier and not is_shared):
            continue
        earlier, bounds = count, bounds[: count + 1]
        bounds[count] = n
        noise, fitted = (
            fit_noise(values, times, bounds, trend, resolution, (0.0, 0.0), powers, left, table),
            offer,
        )
        _, phi, theta, variance, own = noise
        least_gain = gain if is_shared else gain * WHITENING * (WHITENING if trend else 1.0)
        if (1 - phi) / (1 - theta) < min(least_gain, NEARLY_WHITE):
            continue
        own = deviance + worth * (own - deviance)
        if is_shared:
            own += SHARED_PRICE * (1 + trend) * n_changes
        else:
            own += _price(values, times, bounds, barriers, variance, trend, n_series)
        wins = own < least
        if wins and gap_inflation(times, phi, theta, inflation):
            for k in range(count):
                wins &= inflation[bounds[k]] <= 2 or barriers[bounds[k]] == np.inf
        if wins:
            least, chosen, burdens = own, (offer, len(bounds)), (0.0, 0.0)
    if chosen[0] != fitted:
        noise = fit_noise(
            values, times, cuts[chosen[0], : chosen[1]], trend, resolution, burdens, powers, left, table
        )
    return noise, chosen[0], chosen[1]
