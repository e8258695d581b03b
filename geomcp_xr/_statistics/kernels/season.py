"""The twin of `_statistics.season`."""

import math

import numpy as np

from ..._jit import flat_kernel, routine
from ..season import (
    LARGEST,
    LEAST_NOVELTY,
    LEAST_NOVELTY_OF_FIRST,
    LEAST_SPREAD,
    NO_RESIDUAL,
    TERM_PRICE,
    VALUES_PER_SPREAD_TERM,
    VALUES_PER_TERM,
    CycleFit,
    Season,
)
from ..series import Sampling
from .harmonics import Terms, add_terms, multiply_terms, observe, project, terms_of
from .loops import add, boolean, copy, dot, fill, flat, integer, lines, pack, residuals, to_bounds, total
from .outliers import without_spikes


@routine
def _copy(products: np.ndarray, out: np.ndarray) -> None:
    for a in range(len(products)):
        for b in range(a, len(products)):
            out[a, b] = products[a, b]


@routine
def _eliminate(
    terms: Terms,
    times: np.ndarray,
    bounds: np.ndarray,
    trend: bool,
    offsets: np.ndarray,
    gram: np.ndarray,
) -> None:
    """Take what the segments explain out of the terms' products, and then each term out of the later ones.

    The row after the products gets the pivots' inverses, which are 0 for the terms that are left out.
    """
    n_terms, inverse, sums = len(terms[0]), gram[-2], gram[-1]
    for k in range(len(bounds) - 1):
        when, own = times[bounds[k] : bounds[k + 1]], offsets[: bounds[k + 1] - bounds[k]]
        centre = total(when) / len(own)
        for degree in range(1 + trend):
            for t in range(len(own)):
                own[t] = when[t] - centre if degree else 1.0
            project(own, terms, bounds[k], sums)
            square = max(dot(own, own), 1e-9)
            for a in range(n_terms):
                add(gram[a, a:], -sums[a] / square, sums[a:])
    for a in range(n_terms):
        least = (LEAST_NOVELTY if a > 1 else LEAST_NOVELTY_OF_FIRST) * len(times)
        inverse[a] = 1 / gram[a, a] if gram[a, a] > least else 0.0
        for b in range(a + 1, n_terms):
            add(gram[b, b:], -gram[a, b] * inverse[a], gram[a, b:])


@routine
def _add_cycle(
    out: np.ndarray,
    factor: float,
    left: np.ndarray,
    terms: Terms,
    gram: np.ndarray,
    values_per_term: int,
) -> None:
    """Fit as many leading terms as pay to what the segments have left, and add their multiple to `out`.

    The last row of `gram` gets their coefficients.
    """
    n, n_terms, inverse, sums = len(left), len(terms[0]), gram[-2], gram[-1]
    project(left, terms, integer(0), sums)
    whole, fewest = dot(left, left), min(2 + n // values_per_term // 2 * 2, n_terms)
    rest, n_used, least, count = whole, 0, np.inf, 1
    for a in range(n_terms):
        add(sums[a + 1 :], -sums[a] * inverse[a], gram[a, a + 1 :])
        rest, n_used = rest - sums[a] * sums[a] * inverse[a], n_used + (inverse[a] > 0)
        if a + 1 >= fewest and n_used <= max(n / 2, 2.0):
            deviance = n * math.log(max(rest, 1e-14 * whole + 1e-300)) + TERM_PRICE * n_used
            if deviance < least:
                least, count = deviance, a + 1
    fill(sums[count:], 0.0)
    for a in range(count - 1, -1, -1):
        sums[a] = (sums[a] - dot(sums[a + 1 : count], gram[a, a + 1 :])) * inverse[a]
    add_terms(out, factor, sums, terms)


@routine
def _own_cycles(
    left: np.ndarray,
    ways: np.ndarray,
    place: np.ndarray,
    edges: np.ndarray,
    are_long: np.ndarray,
    quarter_edges: np.ndarray,
    segments: np.ndarray,
    quarters: np.ndarray,
) -> None:
    n, n_seen = len(left), 0
    usual = dot(ways[0, :n], ways[0]) / n + 1e-200
    for k in range(len(are_long)):
        a, b = place[edges[k]], place[edges[k + 1]]
        x, y = ways[0, a:b], ways[1, a:b]
        size, timing = dot(x, left[a:]) / usual, dot(y, left[a:]) / usual
        xx, yy, xy = dot(x, x) / usual + 1, dot(y, y) / usual + 1, dot(x, y) / usual
        scale = are_long[k] / (xx * yy - xy * xy)
        segments[0, k], segments[1, k] = (yy * size - xy * timing) * scale, (xx * timing - xy * size) * scale
    for k in range(len(quarter_edges) - 1):
        n_seen += place[quarter_edges[k + 1]] > place[quarter_edges[k]]
    for k in range(len(quarter_edges) - 1):
        a, b = place[quarter_edges[k]], place[quarter_edges[k + 1]]
        for way in range(2 if a < b else 0):
            x = ways[way, a:b]
            quarters[way, k] = 2 * dot(x, left[a:]) / math.sqrt(usual) / (dot(x, x) / usual + n / n_seen)


@routine
def _even_out(values: np.ndarray, left: np.ndarray, scale: np.ndarray, bounds: np.ndarray) -> None:
    """Scale what the lines leave of the values, and the lines' slopes and jumps."""
    end = scaled_end = values[0] - left[0]
    earlier = length = 0.0
    for k in range(len(bounds) - 1):
        a, b = bounds[k], bounds[k + 1]
        own, residual, factor = values[a:b], left[a:b], scale[a:b]
        mean, start = total(factor) / len(own), own[0] - residual[0]
        scaled_start = scaled_end + (start - end) * (mean * length + earlier * len(own)) / (length + len(own))
        end, earlier, length = own[-1] - residual[-1], mean, float(len(own))
        scaled_end = scaled_start + (end - start) * mean
        for t in range(len(own)):
            own[t] = scaled_start + (own[t] - residual[t] - start) * mean + residual[t] * factor[t]


@flat_kernel
def _without_season(
    rows: np.ndarray,
    places: np.ndarray,
    step_times: np.ndarray,
    edges: np.ndarray,
    whole: Terms,
    to_ways: np.ndarray,
    are_long: np.ndarray,
    quarter_edges: np.ndarray,
    trend: bool,
    observed: Terms,
    ranks: np.ndarray,
    grams: np.ndarray,
    work: np.ndarray,
    cuts: np.ndarray,
    out: np.ndarray,
    coefficients: np.ndarray,
    segments: np.ndarray,
    quarters: np.ndarray,
    own_lines: np.ndarray,
) -> None:
    terms, bounds, ends = observed, cuts, cuts[-2:]
    products, gram, gram_of_spread = grams[0, :-2], grams[1], grams[2]
    for j in range(len(rows)):
        place = places[j % len(places)]
        n, is_new = place[-1], j == 0 or len(places) > 1
        times = work[0, : pack(step_times, place, work[0]) if is_new else n]
        values, adjusted = rows[j, :n], out[j, :n]
        left, rough, spikes, spread = work[1, :n], work[2, :n], work[3, :n], work[4, :n]
        if is_new:
            terms = observed[0], observed[1], observed[2][: observe(whole, place, observed, work[1], ranks)]
            multiply_terms(terms, work[1], products)
            ends[0], ends[1] = 0, n
            _copy(products, gram_of_spread)
            _eliminate(terms, times, ends, boolean(False), left, gram_of_spread)
        if is_new or len(edges) > 1:
            bounds = cuts[: to_bounds(edges[j % len(edges)], place, cuts)]
            _copy(products, gram)
            _eliminate(terms, times, bounds, trend, left, gram)

        copy(values, rough)
        copy(values, adjusted)
        residuals(values, times, bounds, trend, left)
        _add_cycle(rough, -1.0, left, terms, gram, integer(VALUES_PER_TERM))
        without_spikes(rough, integer(1), spikes)
        for t in range(n):
            spikes[t] = rough[t] - spikes[t]
            rough[t] = values[t] - spikes[t]
        residuals(rough, times, bounds, trend, left)
        _add_cycle(adjusted, -1.0, left, terms, gram, integer(VALUES_PER_TERM))

        add(coefficients[j], 1.0, gram[-1])
        for way in range(2):
            for a in range(len(products)):
                gram[-1, a] = dot(coefficients[j], to_ways[way, a])
            fill(work[5 + way], 0.0)
            add_terms(work[5 + way, :n], 1.0, gram[-1], terms)
            residuals(work[5 + way], times, bounds, trend, work[7 + way])
        for t in range(n):
            rough[t] = adjusted[t] - spikes[t]
        residuals(rough, times, bounds, trend, left)
        own = edges[j % len(edges)]
        _own_cycles(
            left, work[7:], place, own, are_long[j % len(edges)], quarter_edges, segments[j], quarters[j]
        )
        for k in range(len(own) - 1):
            low, high = place[own[k]], place[own[k + 1]]
            for way in range(2):
                add(adjusted[low:high], -segments[j, way, k], work[5 + way, low:])
                add(left[low:high], -segments[j, way, k], work[7 + way, low:])

        usual = 0.0
        for t in range(n):
            usual, rough[t] = usual + abs(left[t]), adjusted[t] - spikes[t]
        lines(rough, times, place, own, trend, own_lines[0, j], own_lines[1, j])
        usual = usual / n + NO_RESIDUAL
        for t in range(n):
            spikes[t], rough[t], spread[t] = spikes[t] + left[t], min(abs(left[t]) / usual, LARGEST), 1.0
        residuals(rough, times, ends, boolean(False), left)
        _add_cycle(spread, 1.0, left, terms, gram_of_spread, integer(VALUES_PER_SPREAD_TERM))
        usual = max(total(spread) / n, LEAST_SPREAD)
        for t in range(n):
            spread[t] = 1 / max(spread[t] / usual, LEAST_SPREAD)
        _even_out(adjusted, spikes, spread, bounds)
        fill(out[j, n:], 0.0)


def without_season(
    values: np.ndarray, sampling: Sampling, season: Season, edges: np.ndarray, trend: bool
) -> tuple[np.ndarray, CycleFit]:
    whole, out = terms_of(season), np.empty(values.shape)
    (n_terms, n_phases), (n_series, n_steps) = season.at_phases.shape, values.shape
    fit = CycleFit(
        np.zeros((n_series, n_terms)),
        np.zeros((n_series, 2, edges.shape[1] - 1)),
        np.full((n_series, 2, len(season.quarters) - 1), np.nan),
        np.zeros((2, n_series, edges.shape[1] - 1)),
    )
    _without_season(
        flat(values),
        flat(sampling.places, np.int32),
        flat(sampling.step_times),
        flat(edges, np.int64),
        whole,
        flat(season.ways),
        flat(season.are_long(edges)),
        flat(season.quarters, np.int64),
        bool(trend),
        (np.empty_like(whole[0]), np.empty_like(whole[1]), np.empty(n_phases)),
        np.empty(n_phases + 1, np.int32),
        np.empty((3, n_terms + 2, n_terms)),
        np.empty((9, n_steps)),
        np.empty(edges.shape[1] + 2, np.int64),
        out,
        *fit,
    )
    return out, fit
