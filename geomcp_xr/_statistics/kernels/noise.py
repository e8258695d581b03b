"""The loops of `_statistics.noise`."""

import math

import numpy as np

from ..._jit import formula, routine
from ..noise import FEWEST_STRETCHES, GAP, THETAS, slow_variance
from .lanes import WIDTH, load, spread, store
from .loops import copy, dot, faded, fill, filtered, log1p, residuals

formula(slow_variance)
# Each theta's powers, until the last is lost in rounding, and then 0.
POWERS = THETAS[:, None] ** np.arange(4000)
POWERS[POWERS < 1e-17] = 0
_REACH = np.count_nonzero(POWERS, axis=1)
_LANES = np.r_[THETAS, np.zeros(WIDTH - len(THETAS))]
# The rows that `fit_noise` fills: for each theta, the products of each segment's start; and then its own.
_SP, _SR, _SS, _OWN, _SUMS = (0, len(THETAS), 2 * len(THETAS), 3 * len(THETAS), 3 * len(THETAS) + 1)
N_ROWS = _SUMS + 1
# The columns of the sums, for each theta.
_PP, _PR = range(2)


@routine
def autocorrelation(values: np.ndarray) -> float:
    return max(dot(values[1:], values) / (dot(values, values) + 1e-200), 0.0)


@formula
def smoothness(innovations: np.ndarray) -> float:
    return 2 / (1 - autocorrelation(innovations)) - 1


@routine
def _past_products(values: np.ndarray, out: np.ndarray) -> None:
    """Write, for each theta, past × value and then the past after the last value. Two steps go at once."""
    theta, odd = load(_LANES, 0), len(values) % 2
    past, products, near, pairs = spread(values[0] * odd), spread(0), 0.0, values[odd:]
    for k in range(len(pairs) // 2):
        a, b = pairs[2 * k], pairs[2 * k + 1]
        products, near = products + past * (a + theta * b), near + a * b
        past = theta * theta * past + (theta * a + b)
    store(out, 0, products + near)
    store(out, WIDTH, past)


@routine
def fit_noise(
    values: np.ndarray,
    times: np.ndarray,
    bounds: np.ndarray,
    trend: bool,
    resolution: float,
    n_thetas: int,
    burdens: tuple[float, float],
    powers: np.ndarray,
    table: np.ndarray,
    left: np.ndarray,
    innovations: np.ndarray,
) -> tuple[float, float, float, float]:
    """Return phi, theta, the variance and the deviance. `left` gets the residuals.

    It has room for the steps, and the innovations for one more.
    """
    n, n_segments, least = len(values), len(bounds) - 1, len(values) * resolution * resolution
    squares = residuals(values, times, bounds, trend, left) + least
    own, sums = table[_OWN], table[_SUMS]
    while n_thetas > 1 and (1 - THETAS[n_thetas - 1]) * len(left) < FEWEST_STRETCHES:
        n_thetas -= 1
    fill(sums[: 2 * n_thetas], 0.0)
    for k in range(n_segments):
        segment = left[bounds[k] : bounds[k + 1]]
        _past_products(segment, own)
        for i in range(n_thetas):
            theta, past, kept = THETAS[i], own[WIDTH + i], powers[i, min(len(segment), _REACH[i])]
            # The other products follow from the recursion of the past.
            table[_SR + i, k] = sr = dot(segment[: _REACH[i]], powers[i])
            table[_SP + i, k] = (theta * sr - kept * past) / (1 - theta * theta)
            table[_SS + i, k] = (1 - kept * kept) / (1 - theta * theta)
            sums[2 * i + _PR] += own[i]
            sums[2 * i + _PP] += 2 * theta * own[i] - past * past

    white, is_red, best = n * math.log(squares), False, (np.inf, 0.0, 0, 0.0)
    for i in range(n_thetas):
        theta, sp, sr, ss = THETAS[i], table[_SP + i], table[_SR + i], table[_SS + i]
        pp, pr = (sums[2 * i + _PP] + squares - least) / (1 - theta * theta) + least, sums[2 * i + _PR]
        most = max(1 - 1 / n - theta, 0.0)
        slow, known, known_squares = slow_variance(theta + min(max(pr / pp, 0.0), most), theta), 0.0, 0.0
        for k in range(n_segments):
            trusted = slow / (1 + slow * ss[k]) * sp[k]
            known, known_squares = known + trusted * sr[k], known_squares + trusted * sp[k]
        lead = min(max((pr - known) / max(pp - known_squares, least), 0.0), most)
        slow, rest, determinant = (
            slow_variance(theta + lead, theta),
            squares + lead * (lead * pp - 2 * pr),
            0.0,
        )
        for k in range(n_segments):
            at_start = sr[k] - lead * sp[k]
            rest -= slow / (1 + slow * ss[k]) * at_start * at_start
            determinant += log1p(slow * ss[k])
        deviance = n * math.log(max(rest, least)) + determinant + 1 + (i > 0)
        is_red |= white - deviance > (burdens[1] if i else burdens[0])
        if deviance < best[0]:
            best = deviance, max(rest, least), i, lead

    (deviance, rest, i, lead), n_terms = best, (2 if trend else 1) * n_segments
    if not is_red:
        copy(left[:n], innovations)
        return 0.0, 0.0, squares / max(n - n_terms, 1), min(deviance, white)
    theta, phi, slow = THETAS[i], THETAS[i] + lead, slow_variance(THETAS[i] + lead, THETAS[i])
    for k in range(n_segments):
        state = slow / (1 + slow * table[_SS + i, k]) * (table[_SR + i, k] - lead * table[_SP + i, k])
        segment, past = left[bounds[k] : bounds[k + 1]], innovations[bounds[k] :]
        filtered(segment, theta, state / lead if lead else 0.0, past)
        for t in range(len(segment)):
            past[t] = segment[t] - lead * past[t]
    unbiased = min(phi + n_terms * (1 + phi) / n, max(1 - 1 / n, theta))
    return unbiased, theta, rest / max(n - n_terms, 1), min(deviance, white)


@routine
def gap_inflation(times: np.ndarray, phi: float, theta: float, out: np.ndarray) -> bool:
    """Tell whether any innovation is inflated, and then write by how much each is."""
    if phi == 0:
        return False
    later, spacings, n, n_gaps, rate = times[1:], out[1:], len(times), 0, 0.0
    for t in range(n - 1):
        n_gaps += abs(later[t] - times[t]) >= GAP
    if not n_gaps:
        return False
    for t in range(n - 1):
        spacing = abs(later[t] - times[t])
        spacings[t] = spacing = spacing if spacing >= GAP else 1.0
        rate += 1 / spacing
    out[0] = spacings[0]
    rate, slow, decay = (rate + 1 / out[0]) / n, slow_variance(phi, theta), -math.log(phi)
    for t in range(n):
        out[t] = 1 + 2 * slow * faded(decay * max(out[t] * rate - 1, 0.0))
    return True
