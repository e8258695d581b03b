"""A second look at sudden jumps in red noise: do the series jump the way that they then stay?

In a field such as sea temperature, a step shows as a jump between neighbours and as a lasting shift, and
large patterns in the noise blur each alone. But noise jumps and shifts independently. So the series are
weighed by their shifts, and their weighted jump is compared with the same at other steps nearby.
"""

import math
from typing import NamedTuple

import numpy as np

from .._jit import routine, vector_routine
from .._model.series import Axis, Noise, Series
from .candidates import Candidates, descending
from .contrasts import can_jump, fit, jump_at, jump_weights, voice_of
from .grid import MEAN, Grid
from .null import allowing_for_tails, score_of
from .pool import OF_SQUARES, Pool
from .setup import Request
from .sums import WindowSums
from .tails import square_score

_LEAST_REDNESS = 0.4
_SHORTEST_SIDE, _LONGEST_SIDE = 16, 512
# The jumps at so many steps on each side are the yardstick.
NEARBY = 192
# A shift counts up to this size, so that no one series makes the sum.
_MOST_SHIFT = 3.0
# Where AR(1) is not quite true, each series' jump and shift agree by up to this. It does not average out.
_AGREEMENT = 0.05
# Jumps are looked at if they score within this of the bar: so few, and one more for each thousand steps.
SUSPECT_MARGIN, _FEW, _MOST = 8.0, 8, 64


class Jumps(NamedTuple):
    """For each suspect step, the steps over which the shift is measured. Each is (jump,)."""

    start: np.ndarray
    centre: np.ndarray
    stop: np.ndarray


@routine
def plan_jumps(
    axis: Axis,
    grid: Grid,
    pool: Pool,
    sums: WindowSums,
    null: np.ndarray,
    least: float,
    found: Candidates,
    request: Request,
) -> Jumps:
    """Choose the strongest jumps that score at least so much, and are not yet changes."""
    edges, n, margin = axis.edges, 0, max(_SHORTEST_SIDE, request.min_size)
    planned, scores = np.empty((3, _MOST), np.int64), np.full(_MOST, -np.inf)
    for run in range(len(edges) - 1 if pool.n_series > 1 and pool.redness > _LEAST_REDNESS else 0):
        for centre in range(edges[run] + margin, edges[run + 1] - margin + 1):
            score = score_of(
                pool, sums, grid.first[0, run] + centre - edges[run] - 1, null, least, MEAN, 2, 2
            )
            if score <= least:
                continue
            start, stop = max(centre - _LONGEST_SIDE, edges[run]), min(centre + _LONGEST_SIDE, edges[run + 1])
            for k, other in enumerate(found.centre):
                # A wide window places its change loosely, and this may be that change.
                if found.strength[k] > request.bar and (
                    found.scale[k] == 0 or abs(other - centre) > grid.half[found.scale[k]]
                ):
                    start, stop = (max(start, other), stop) if other <= centre else (start, min(stop, other))
            weakest = scores.argmin()
            if min(centre - start, stop - centre) >= _SHORTEST_SIDE and score > scores[weakest]:
                planned[0, weakest], planned[1, weakest], planned[2, weakest] = start, centre, stop
                scores[weakest], n = score, n + 1
    best = descending(scores)[: min(n, _FEW + edges[-1] // 1000, _MOST)]
    return Jumps(planned[0][best], planned[1][best], planned[2][best])


@vector_routine
def _shift(axis: Axis, series: Series, start: int, centre: int, stop: int) -> float:
    """Return the standardised contrast of the innovations, without the four that make the jump."""
    u = series.innovations
    seen = series.seen
    times = axis.times
    before = slice(start, centre - 2)
    after = slice(centre + 2, stop)
    left = fit(u[before], seen[before], times[before], axis.trend)
    right = fit(u[after], seen[after], times[after], axis.trend)
    if min(left.n, right.n) < _SHORTEST_SIDE // 2:
        return 0.0
    difference, variance = right.mean - left.mean, 1 / left.n + 1 / right.n
    if axis.trend:
        lever = (right.mean_time - left.mean_time) / (left.spread + right.spread)
        difference -= lever * (left.slope * left.spread + right.slope * right.spread)
        variance += lever * (right.mean_time - left.mean_time)
    return difference / math.sqrt(variance)


@vector_routine
def add_jumps(
    axis: Axis, jumps: Jumps, series: Series, noise: Noise, weight: float, sums: np.ndarray
) -> None:
    for k, centre in enumerate(jumps.centre):
        start, stop = jumps.start[k], jumps.stop[k]
        voice = voice_of(series, noise, weight, MEAN, (stop - start) / 2, axis.trend, True)
        shift = _shift(axis, series, start, centre, stop) / math.sqrt(voice.inflation)
        share = weight * min(max(shift, -_MOST_SHIFT), _MOST_SHIFT)
        first, last = max(centre - NEARBY, start + 2), min(centre + NEARBY, stop - 1)
        u, seen, weights = series.innovations[first - 2 :], series.seen[first - 2 :], jump_weights(noise.rho)
        totals, sizes = sums[k, 0, first - centre + NEARBY :], sums[k, 1, first - centre + NEARBY :]
        for i in range(last - first):
            speaks = share if can_jump(seen, i) else 0.0
            totals[i] += speaks * min(max(jump_at(u, i, weights), -voice.cap), voice.cap)
            sizes[i] += abs(speaks)


@routine
def jump_score(pool: Pool, sums: np.ndarray) -> float:
    """Score one suspect step. Where coverage varies, both the sum and the mean must stand out."""
    totals, sizes = sums[0], sums[1]
    n = as_sums = as_means = 0.0
    for i in range(len(totals)):
        if sizes[i] > 0 and abs(i - NEARBY) > 2:
            n += 1
            as_sums += totals[i] ** 2
            as_means += (totals[i] * sizes[NEARBY] / sizes[i]) ** 2
    excess = totals[NEARBY] - _AGREEMENT * sizes[NEARBY]
    if excess <= 0 or n < _SHORTEST_SIDE:
        return 0.0
    freedom = 0.8 * n  # neighbouring jumps share values
    score = square_score(freedom * math.log1p(excess**2 * n / (max(as_sums, as_means) * freedom)))
    # Only a jump in the direction of the shift counts, which halves the chance.
    return allowing_for_tails(score + math.log(2), pool, OF_SQUARES, 2, 2)
