"""Compiled twins of the plain functions of the same names, which say what they do. Tests hold them equal."""

import math

import numpy as np

from .._jit import also_compiled, kernel, summing_kernel
from . import gls as formulas
from .contrasts import BEND_PRICE, NOTABLE
from .gls import gls, local_noise, span_of

for _function in vars(formulas).values():
    if getattr(_function, "__module__", None) == formulas.__name__:
        also_compiled(_function)

# A power below this is 0. Subnormal numbers are slow.
_TINY = 1e-100
_LANES = 8


@summing_kernel
def past_products(residuals: np.ndarray, starts: np.ndarray, thetas: np.ndarray) -> np.ndarray:
    values, edges = residuals.ravel(), np.append(np.flatnonzero(starts), starts.size)
    sums, own = np.empty((4, len(thetas), len(edges) - 1)), np.zeros((7, _LANES))
    pp, pr, sp, sr, past, left, theta = own[0], own[1], own[2], own[3], own[4], own[5], own[6]
    for k in range(len(thetas)):
        theta[k] = thetas[k]
    for segment in range(len(edges) - 1):
        for k in range(_LANES):
            pp[k], pr[k], sp[k], sr[k], past[k], left[k] = 0, 0, 0, 0, 0, 1
        for value in values[edges[segment] : edges[segment + 1]]:
            for k in range(_LANES):
                pp[k] += past[k] * past[k]
                pr[k] += past[k] * value
                sp[k] += left[k] * past[k]
                sr[k] += left[k] * value
                past[k] = theta[k] * past[k] + value
                left[k] = left[k] * theta[k] if left[k] > _TINY else 0.0
        for product in range(4):
            for k in range(len(thetas)):
                sums[product, k, segment] = own[product, k]
    return sums


@kernel
def innovations_of(
    residuals: np.ndarray, starts: np.ndarray, phi: np.ndarray, theta: np.ndarray, states: np.ndarray
) -> np.ndarray:
    innovations, segment, predicted = np.empty(residuals.shape), 0, 0.0
    for j, row in enumerate(residuals):
        for t, value in enumerate(row):
            if starts[j, t]:
                predicted, segment = states[segment], segment + 1
            innovations[j, t] = value - predicted
            predicted = theta[j] * predicted + (phi[j] - theta[j]) * value
    return innovations


@kernel
def noise_of(innovations: np.ndarray, phi: np.ndarray, theta: np.ndarray) -> np.ndarray:
    noise = np.empty(innovations.shape)
    for j, row in enumerate(innovations):
        slow = 0.0
        for t, value in enumerate(row):
            noise[j, t] = value + slow
            slow = phi[j] * slow + (phi[j] - theta[j]) * value
    return noise


@also_compiled
def _joined(moments: np.ndarray, i: int, k: int) -> tuple[tuple[float, ...], float]:
    n = moments[i, 0] + moments[k, 0]
    share = moments[k, 0] / n
    both, dy, dt = moments[i, 0] * share, moments[k, 1] - moments[i, 1], moments[k, 2] - moments[i, 2]
    tt, ty = moments[i, 3] + moments[k, 3] + both * dt * dt, moments[i, 4] + moments[k, 4] + both * dt * dy
    explained = ty * ty / (tt + 1e-9)
    joined = (n, moments[i, 1] + share * dy, moments[i, 2] + share * dt, tt, ty, explained)
    return joined, both * dy * dy + moments[i, 5] + moments[k, 5] - explained


@kernel
def merged(
    values: np.ndarray, times: np.ndarray, barriers: np.ndarray, thresholds: np.ndarray, shortest: int
) -> np.ndarray:
    n_series, n = values.shape
    starts = np.zeros((len(thresholds), n_series, n), np.bool_)
    moments, first, cost = np.empty((n, 6)), np.empty(n, np.int64), np.empty(n + 1)
    for j in range(n_series):
        for t in range(n):
            first[t], moments[t, 0], moments[t, 1], moments[t, 2] = t, 1, values[j, t], times[j, t]
            moments[t, 3] = moments[t, 4] = moments[t, 5] = 0
        count = n
        for level, threshold in enumerate(thresholds):
            earlier = 0
            while count != earlier:
                cost[0] = cost[count] = np.inf
                for i in range(1, count):
                    own = _joined(moments, i - 1, i)[1] + barriers[j, first[i]]
                    is_short = min(moments[i - 1, 0], moments[i, 0]) < shortest
                    cost[i] = own if own < threshold or is_short else np.inf
                earlier, count = count, 1
                for i in range(1, earlier):
                    if cost[i] < cost[i - 1] and cost[i] <= cost[i + 1]:
                        for k, moment in enumerate(_joined(moments, count - 1, i)[0]):
                            moments[count - 1, k] = moment
                    else:
                        for k in range(6):
                            moments[count, k] = moments[i, k]
                        first[count], count = first[i], count + 1
            for i in range(count):
                starts[level, j, first[i]] = True
    return starts


@also_compiled
def _sums_from(table: np.ndarray, mark: int, stop: int) -> tuple[float, float, float]:
    total = table[0, stop] - table[0, mark]
    decaying = table[2, mark] - table[3, stop - mark] * table[2, stop]
    return total, decaying, table[1, stop] - table[1, mark] - mark * total


@summing_kernel
def contrasts_of(
    values: np.ndarray,
    innovations: np.ndarray,
    noises: np.ndarray,
    places: np.ndarray,
    windows: np.ndarray,
    trend: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    shape = (2 if trend else 1, len(values), windows.shape[2])
    z, squares, judged, variance = (
        np.full(shape, np.nan),
        np.zeros(shape),
        np.zeros(shape),
        np.ones(shape[1:]),
    )
    table = np.zeros((7, values.shape[1] + 1))
    totals, moments, ahead, powers, predicted = table[0], table[1], table[2], table[3], table[4]
    ones, twos = table[5], table[6]
    for j, row in enumerate(values):
        place, own = places[j % len(places)], windows[j % len(windows)]
        phi, theta, n = noises[j, 0], noises[j, 1], place[-1]
        powers[0], ahead[n] = 1, 0
        for t in range(n):
            ahead[t] = news = row[t] - predicted[t]
            predicted[t + 1] = theta * predicted[t] + (phi - theta) * row[t]
            totals[t + 1], moments[t + 1] = totals[t] + news, moments[t] + t * news
            ones[t + 1], twos[t + 1] = ones[t] + innovations[j, t], twos[t] + innovations[j, t] ** 2
            powers[t + 1] = powers[t] * theta if powers[t] > _TINY else 0.0
        for t in range(n - 1, -1, -1):
            ahead[t] += theta * ahead[t + 1]

        for i in range(shape[2]):
            start, first, last, stop = place[own[0, i]], place[own[1, i]], place[own[2, i]], place[own[3, i]]
            before, inside, after = float(first - start), float(last - first), float(stop - last)
            is_bump, outside = own[2, i] < own[3, i], before + after
            fewest = min(inside, before, after if is_bump else before)
            if fewest < 2:
                continue
            if phi == 0 and not trend:
                excess = (totals[last] - totals[first]) - inside * (totals[stop] - totals[start]) / (
                    stop - start
                )
                step, bend, both = excess / math.sqrt(inside * outside / (stop - start)), 0.0, 0.0
            else:
                kept = powers[first - start], powers[last - first], powers[stop - last]
                sums = (
                    _sums_from(table, start, stop),
                    _sums_from(table, first, stop),
                    _sums_from(table, last, stop),
                )
                step, bend, both = gls(
                    phi, theta, trend, (before, inside, after), kept, sums, predicted[start]
                )
            z[0, j, i], squares[0, j, i] = step, step * step
            if trend and fewest >= 4 and not is_bump:
                bend, both = bend / math.sqrt(noises[j, 3]), both / noises[j, 3]
                z[1, j, i], squares[1, j, i] = bend, bend * bend
            else:
                bend = both = 0.0
            freedom = 1.0
            if max(step * step, bend * bend, both - BEND_PRICE) > NOTABLE:
                inner = inside, ones[last] - ones[first], twos[last] - twos[first]
                outer = outside, ones[stop] - ones[start] - inner[1], twos[stop] - twos[start] - inner[2]
                span = span_of(inside, outside, ((1 - phi) / (1 - theta)) ** 2, 1 / (1 - theta))
                variance[j, i], freedom = local_noise(inner, outer, span, noises[j, 2])
                squares[0, j, i] = max(step * step, both - BEND_PRICE * variance[j, i])
            for k in range(shape[0]):
                judged[k, j, i] = square = squares[k, j, i]
                if square > NOTABLE:
                    judged[k, j, i] = freedom * math.log1p(square / (variance[j, i] * freedom))
    return z, squares, judged, variance
