"""The second read: each candidate slides between its neighbours, one step at a time."""

import math
from typing import NamedTuple

import numpy as np

from .._jit import kernel, subroutine, vector_kernel
from .._model.cleaning import FAR
from .._model.series import Axis, Noise, Series
from .candidates import Candidates
from .contrasts import Voice, alone, fewest_values, fit, local_variance, voice_of
from .grid import SLOPE, VARIANCE, Grid
from .pool import Pool
from .sums import WindowSums

F = np.float32
# The steps compared reach so many times as far as the candidate's window did.
_EXTENT = 16
# A weaker neighbour ends them if it is within this of the bar or of the candidate. With a trend it must
# pass, since a short side fits its line badly.
_LIKELY = 3.0


class Slides(NamedTuple):
    """For each candidate, the steps that are compared and the places that are tried between them."""

    start: np.ndarray
    stop: np.ndarray
    low: np.ndarray
    first: np.ndarray  # (candidate + 1,) the number of each one's first place, and of all places
    half: np.ndarray  # a side of the even window that is worth as much as its best place
    sources: np.ndarray
    notable: float  # a z² + 2 log w that noise gives to about one series in two windows

    # Sums are held for one source after another, and for each the tests and then the plain contrasts.


@subroutine
def column(slides: Slides, source: int, plain: bool, candidate: int) -> int:
    """Return where a candidate's places begin among the sums."""
    number = source if source < len(slides.sources) else len(slides.sources) - 1
    return (2 * number + plain) * slides.first[-1] + slides.first[candidate]


@kernel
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
                if found.strength[other] > min(bar, found.strength[k]) - (0 if axis.trend else _LIKELY):
                    gap = abs(found.centre[other] - centre)
                    gap -= min(grid.stride[found.scale[other]] // 2, gap // 2)
                    start[k], stop[k] = (centre - gap, stop[k]) if way < 0 else (start[k], centre + gap)
                other += way
        low[k] = max(centre - own, start[k] + 1, edges[run] + min_size)
        high = min(centre + own, stop[k] - 1, edges[run + 1] - min_size)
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


@vector_kernel
def _slide(
    axis: Axis,
    slides: Slides,
    k: int,
    source: int,
    series: Series,
    noise: Noise,
    voice: Voice,
    sums: WindowSums,
    excess: np.ndarray,
) -> None:
    """Add the contrast at each place: least squares on the innovations, beside one level or one line.

    There a step is a spike and then a level, and a bend is a level and then a ramp.
    """
    start, stop, low = slides.start[k], slides.stop[k], slides.low[k]
    n_places = slides.first[k + 1] - slides.first[k]
    u = series.sizes if source == VARIANCE else series.innovations
    seen, times, lines = series.seen, axis.times, axis.trend and source != VARIANCE
    n, mean, mean_time, spread, slope, scatter = fit(
        u[start:stop], seen[start:stop], times[start:stop], lines
    )
    rho = 0.0 if source == VARIANCE else max(noise.rho, 0.0)
    spike, slow, per_n, per_spread = rho / (1 - rho), 1 / voice.inflation, 1 / max(n, 1.0), 1 / spread
    fewest, tests, plain = (
        fewest_values(source, lines),
        column(slides, source, False, k),
        column(slides, source, True, k),
    )

    # Over the steps from the place on: sums of 1, t and t², and of the residuals e, e² and t e.
    n_r = t_r = tt_r = e_r = ee_r = te_r = 0.0
    for step in range(stop - 1, low - 1, -1):
        here = np.float64(seen[step])
        t = times[step] - mean_time if lines else 0.0
        e = here * (u[step] - mean - slope * t)
        n_r, e_r, ee_r = n_r + here, e_r + e, ee_r + e * e
        t_r, tt_r, te_r = t_r + here * t, tt_r + here * t * t, te_r + t * e
        place, n_l = step - low, n - n_r
        if place >= n_places:
            continue
        if source == SLOPE:
            hinge = t - spike
            total, along = t_r - hinge * n_r, tt_r - hinge * t_r
            tested = contrast = slow * (te_r - hinge * e_r)
            variance = slow * (along - hinge * total - total**2 * per_n - along**2 * per_spread)
        else:
            level = n_r * n_l * per_n - t_r**2 * per_spread
            shared = n_l * per_n - t * t_r * per_spread
            contrast, tested = slow * e_r + spike * e, slow * e_r + spike * min(max(e, -FAR), FAR)
            variance = slow * level + here * spike * (
                2 * slow * shared + spike * (1 - per_n - t * t * per_spread)
            )
        if min(n_l, n_r) < fewest or variance < 1e-9:
            for i in (tests + place, plain + place):
                sums.absent[0, i] += voice.weight
                sums.absent[1, i] += voice.weight**2
            continue
        gain = 1 / math.sqrt(variance)
        z, free = tested * gain, contrast * gain
        local_l = local_variance(F(scatter - ee_r - e_r**2 / n_l), F(n_l - 1), voice)
        local_r = local_variance(F(ee_r - e_r**2 / n_r), F(n_r - 1), voice)
        own = alone(
            F(z * z),
            F((local_l * n_r + local_r * n_l) * per_n),
            F(4 * n_l * n_r * per_n),
            F(min(n_l, n_r)),
            voice,
        )
        for i, value, strongest in (
            (tests + place, min(max(z, -voice.cap), voice.cap), own),
            (plain + place, free, F(free * free) + voice.log_weight),
        ):
            sums.signed[i] += voice.weight * value
            sums.squares[i] += voice.weight * value**2
            sums.strongest[i] = max(sums.strongest[i], strongest)
            excess[i] += max(strongest - slides.notable, 0.0)


@vector_kernel
def add_slides(
    axis: Axis,
    slides: Slides,
    series: Series,
    noise: Noise,
    weight: float,
    sums: WindowSums,
    excess: np.ndarray,
) -> None:
    for k in range(len(slides.low)):
        for source in slides.sources:
            _slide(
                axis,
                slides,
                k,
                source,
                series,
                noise,
                voice_of(series, noise, weight, source, slides.half[k], axis.trend, True),
                sums,
                excess,
            )
