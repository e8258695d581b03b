"""The second read: each candidate slides between its neighbours, one step at a time."""

import math
from typing import NamedTuple

import numpy as np

from .._jit import also_compiled, larger, routine, subroutine, vector_routine
from .._model.cleaning import FAR
from .._model.series import Axis, Noise, Series
from .candidates import Candidates
from .contrasts import Fit, Voice, alone, fewest_values, fit, local_variance, voice_of, window_variance
from .grid import SLOPE, VARIANCE, Grid
from .pool import Pool
from .sums import NO_EVIDENCE, WindowSums

F = np.float32
# The steps compared reach so many times as far as the candidate's window did.
_EXTENT = 16
_HUGE = 1e7  # a contrast whose weighted square still fits float32


class Slides(NamedTuple):
    """For each candidate, the steps that are compared and the places that are tried between them."""

    start: np.ndarray
    stop: np.ndarray
    low: np.ndarray
    first: np.ndarray  # (candidate + 1,) the number of each one's first place, and of all places
    half: np.ndarray  # a side of the even window that is worth as much as its best place
    sources: np.ndarray
    notable: float  # a z² + 2 log w that noise gives to about one series in two windows


class SlideRoom(NamedTuple):
    onwards: np.ndarray  # (6, place) as `_sum_onwards` fills it
    z: np.ndarray  # (3, place): the capped contrast, the plain one, and the z² that the series has alone


@routine
def slide_room(slides: Slides) -> SlideRoom:
    most = 0
    for k in range(len(slides.low)):
        most = max(most, slides.first[k + 1] - slides.first[k])
    return SlideRoom(np.empty((6, most)), np.empty((3, most), np.float32))


@also_compiled
def n_columns(slides: Slides) -> int:
    """Sums are held for one source after another, and for each the tests and then the plain contrasts."""
    return 2 * len(slides.sources) * int(slides.first[-1])


@subroutine
def column(slides: Slides, source: int, plain: int, candidate: int) -> int:
    """Return where a candidate's places begin among the sums."""
    number = source if source < len(slides.sources) else len(slides.sources) - 1
    return (2 * number + plain) * slides.first[-1] + slides.first[candidate]


@routine
def plan_slides(axis: Axis, grid: Grid, found: Candidates, pool: Pool, bar: float, min_size: int) -> Slides:
    """Let each candidate move as far as its window reached, and compare the steps up to its neighbours."""
    n, edges = len(found.centre), axis.edges
    start, stop, low, half = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n)
    first, run = np.zeros(n + 1, np.int64), 0
    for k, centre in enumerate(found.centre):
        while edges[run + 1] <= centre:
            run += 1
        own = max(grid.half[found.scale[k]], 4)
        extent = _EXTENT * own
        start[k], stop[k] = max(centre - extent, edges[run]), min(centre + extent, edges[run + 1])
        for way in (-1, 1):
            other = k + way
            while 0 <= other < n and start[k] < found.centre[other] < stop[k]:
                # A short side fits its line badly, so on a trend a weaker hint does not end it.
                if not axis.trend or found.strength[other] > min(bar, found.strength[k]):
                    gap = abs(found.centre[other] - centre)
                    # In red noise the earlier change's first innovation holds its jump.
                    slack = max(grid.stride[found.scale[other]] // 2, way < 0 and pool.redness > 0.3)
                    gap -= min(slack, gap // 2)
                    start[k], stop[k] = (centre - gap, stop[k]) if way < 0 else (start[k], centre + gap)
                other += way
        earliest = max(start[k] + 1, edges[run] + min_size)
        latest = min(stop[k] - 1, edges[run + 1] - min_size)
        low[k], high = max(min(centre - own, latest), earliest), min(max(centre + own, earliest), latest)
        first[k + 1] = first[k] + max(high + 1 - low[k], 0)
        best = min(max((start[k] + stop[k]) // 2, low[k]), high)
        half[k] = max(2 * (best - start[k]) * (stop[k] - best) / (stop[k] - start[k]), 1)
    return Slides(
        start,
        stop,
        low,
        first,
        half,
        grid.sources,
        max(2 * math.log(pool.n_series) - 1, 4.0) + 2 * math.log(pool.squared_weight / pool.weight),
    )


@subroutine
def _residual(u: float, seen: float, time: float, line: Fit, lines: bool) -> tuple[float, float]:
    """Return a step's time about the line's mean time, and its residual. Both are 0 in a gap."""
    t = (time - line.mean_time) * seen if lines else 0.0
    return t, (u - line.mean) * seen - line.slope * t


@vector_routine
def _sum_onwards(
    u: np.ndarray,
    seen: np.ndarray,
    times: np.ndarray,
    line: Fit,
    lines: bool,
    n_places: int,
    onwards: np.ndarray,
) -> None:
    """For each of the first steps, sum from it on: 1, t and t², and the residuals e, e² and t e."""
    n = t1 = t2 = e1 = e2 = te = 0.0
    later, later_seen, later_times = u[n_places:], seen[n_places:], times[n_places:]
    for i in range(len(later)):
        t, e = _residual(later[i], later_seen[i], later_times[i], line, lines)
        n, t1, t2, e1, e2, te = n + later_seen[i], t1 + t, t2 + t * t, e1 + e, e2 + e * e, te + t * e
    for i in range(n_places - 1, -1, -1):
        t, e = _residual(u[i], seen[i], times[i], line, lines)
        n, t1, t2, e1, e2, te = n + seen[i], t1 + t, t2 + t * t, e1 + e, e2 + e * e, te + t * e
        onwards[0, i], onwards[1, i], onwards[2, i] = n, t1, t2
        onwards[3, i], onwards[4, i], onwards[5, i] = e1, e2, te


@vector_routine
def _contrasts(
    u: np.ndarray,
    seen: np.ndarray,
    times: np.ndarray,
    line: Fit,
    source: int,
    lines: bool,
    rho: float,
    voice: Voice,
    n_places: int,
    room: SlideRoom,
) -> None:
    """Fill in each place's contrast: least squares on the innovations, beside one level or one line.

    There a step is a spike and then a level, and a bend is a level and then a ramp.
    """
    spike, slow = rho / (1 - rho), 1 / voice.inflation
    per_n, per_spread, fewest = 1 / max(line.n, 1.0), 1 / line.spread, fewest_values(source, lines)
    onwards, capped, plain, own = room.onwards, room.z[0], room.z[1], room.z[2]
    for i in range(n_places):
        n_r, t_r, tt_r = onwards[0, i], onwards[1, i], onwards[2, i]
        e_r, ee_r, n_l = onwards[3, i], onwards[4, i], line.n - n_r
        t, e = _residual(u[i], seen[i], times[i], line, lines)
        if source == SLOPE:
            hinge = times[i] - line.mean_time - spike
            total, along = t_r - hinge * n_r, tt_r - hinge * t_r
            tested = contrast = slow * (onwards[5, i] - hinge * e_r)
            variance = slow * (along - hinge * total - total**2 * per_n - along**2 * per_spread)
        else:
            level, shared = n_r * n_l * per_n - t_r**2 * per_spread, n_l * per_n - t * t_r * per_spread
            contrast, tested = slow * e_r + spike * e, slow * e_r + spike * min(max(e, -FAR), FAR)
            of_spike = 2 * slow * shared + spike * (1 - per_n - t * t * per_spread)
            variance = slow * level + seen[i] * spike * of_spike
        speaks = (min(n_l, n_r) >= fewest) & (variance > 1e-9)
        gain = 1 / math.sqrt(max(variance, 1e-9)) if speaks else 0.0
        z, n_l, n_r = F(tested * gain), max(n_l, 1.0), max(n_r, 1.0)
        local_l = local_variance(F(line.scatter - ee_r - e_r**2 / n_l), F(n_l - 1), voice)
        local_r = local_variance(F(ee_r - e_r**2 / n_r), F(n_r - 1), voice)
        local = window_variance(local_l, local_r, F(n_l), F(n_r), F(per_n))
        corrected = alone(z * z, local, F(4 * n_l * n_r * per_n), F(min(n_l, n_r)), voice)
        capped[i], plain[i] = min(max(z, -voice.cap), voice.cap), min(max(contrast * gain, -_HUGE), _HUGE)
        own[i] = corrected if speaks else F(NO_EVIDENCE)


@vector_routine
def _add_places(
    z: np.ndarray,
    own: np.ndarray,
    plain: bool,
    notable: F,
    voice: Voice,
    sums: WindowSums,
    excess: np.ndarray,
    first: int,
) -> None:
    signed = sums.signed[first:]
    squares = sums.squares[first:]
    strongest = sums.strongest[first:]
    excess = excess[first:]
    n_absent = np.int32(0)
    for i in range(len(z)):
        speaks = own[i] > F(NO_EVIDENCE / 2)
        value = z[i] * z[i] + voice.log_weight if plain & speaks else own[i]
        signed[i] += voice.weight * z[i]
        squares[i] += voice.weight * z[i] * z[i]
        strongest[i] = larger(strongest[i], value)
        excess[i] += max(value - notable, F(0))
        n_absent += np.int32(not speaks)
    for i in range(len(z) if n_absent else 0):
        if own[i] < F(NO_EVIDENCE / 2):
            sums.absent[0, first + i] += voice.weight
            sums.absent[1, first + i] += np.float64(voice.weight) ** 2


@vector_routine
def add_slides(
    axis: Axis,
    slides: Slides,
    series: Series,
    noise: Noise,
    weight: float,
    room: SlideRoom,
    sums: WindowSums,
    excess: np.ndarray,
) -> None:
    for k in range(len(slides.low)):
        compared, onwards = slice(slides.start[k], slides.stop[k]), slice(slides.low[k], slides.stop[k])
        n_places, seen, times = slides.first[k + 1] - slides.first[k], series.seen, axis.times
        for source in slides.sources if n_places else slides.sources[:0]:
            u, rho = (series.sizes, 0.0) if source == VARIANCE else (series.innovations, max(noise.rho, 0.0))
            lines = axis.trend and source != VARIANCE
            voice = voice_of(series, noise, weight, source, slides.half[k], axis.trend, True)
            line = fit(u[compared], seen[compared], times[compared], lines)
            _sum_onwards(u[onwards], seen[onwards], times[onwards], line, lines, n_places, room.onwards)
            _contrasts(
                u[onwards], seen[onwards], times[onwards], line, source, lines, rho, voice, n_places, room
            )
            for plain in range(2):
                first, z = column(slides, source, plain, k), room.z[plain, :n_places]
                _add_places(z, room.z[2], plain == 1, F(slides.notable), voice, sums, excess, first)
