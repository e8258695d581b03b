"""The loops of `_statistics.noise`."""

import math

import numpy as np

from ..._jit import formula, routine
from ..noise import FEWEST_STRETCHES, GAP, THETAS, slow_variance
from .loops import dot, fill, log1p, residuals

formula(slow_variance)
# Each theta's powers, until the last is lost in rounding, and then 0.
POWERS = THETAS[:, None] ** np.arange(4000)
POWERS[POWERS < 1e-17] = 0
_REACH = np.count_nonzero(POWERS, axis=1)
# The rows that `fit_noise` fills for each segment: its start's products by theta, and the slow part there.
_SP, _SR, _SS, STATES = 0, len(THETAS), 2 * len(THETAS), 3 * len(THETAS)
# And the columns that it fills for each theta.
_PP, _PR = range(2)


@routine
def _past_products(values: np.ndarray, out: np.ndarray) -> None:
    """Write, for each theta, past × value and the past after the last value. All run side by side."""
    p0 = p1 = p2 = p3 = p4 = p5 = s0 = s1 = s2 = s3 = s4 = s5 = 0.0
    t1, t2, t3, t4, t5 = THETAS[1], THETAS[2], THETAS[3], THETAS[4], THETAS[5]
    for t in range(len(values)):
        r = values[t]
        s0, s1, s2, s3, s4, s5 = s0 + p0 * r, s1 + p1 * r, s2 + p2 * r, s3 + p3 * r, s4 + p4 * r, s5 + p5 * r
        p0, p1, p2, p3, p4, p5 = r, t1 * p1 + r, t2 * p2 + r, t3 * p3 + r, t4 * p4 + r, t5 * p5 + r
    out[0], out[1], out[2], out[3], out[4], out[5] = s0, s1, s2, s3, s4, s5
    out[6], out[7], out[8], out[9], out[10], out[11] = p0, p1, p2, p3, p4, p5


@routine
def fit_noise(
    values: np.ndarray,
    times: np.ndarray,
    bounds: np.ndarray,
    trend: bool,
    resolution: float,
    burdens: tuple[float, float],
    powers: np.ndarray,
    left: np.ndarray,
    table: np.ndarray,
) -> tuple[float, float, float, float, float]:
    """Return phi as fitted and without its bias, theta, the variance and the deviance.

    `left` gets the residuals, and `table[STATES]` the slow part at each segment's start.
    """
    n, n_segments, n_thetas = len(values), len(bounds) - 1, len(THETAS)
    least = n * resolution * resolution
    squares = residuals(values, times, bounds, trend, left) + least
    own, sums, states = table[STATES + 1], table[STATES + 2], table[STATES][:n_segments]
    fill(sums[: 2 * n_thetas], 0.0)
    for k in range(n_segments):
        segment = left[bounds[k] : bounds[k + 1]]
        _past_products(segment, own)
        for i in range(n_thetas):
            theta, past, kept = THETAS[i], own[n_thetas + i], powers[i, min(len(segment), _REACH[i])]
            # The other products follow from the recursion of the past.
            table[_SR + i, k] = sr = dot(segment[: _REACH[i]], powers[i])
            table[_SP + i, k] = (theta * sr - kept * past) / (1 - theta * theta)
            table[_SS + i, k] = (1 - kept * kept) / (1 - theta * theta)
            sums[2 * i + _PR] += own[i]
            sums[2 * i + _PP] += 2 * theta * own[i] - past * past

    white, is_red, best = n * math.log(squares), False, (np.inf, 0.0, 0, 0.0)
    for i in range(n_thetas):
        theta, sp, sr, ss = THETAS[i], table[_SP + i], table[_SR + i], table[_SS + i]
        if i and (1 - theta) * len(left) < FEWEST_STRETCHES:
            break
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
        fill(states, 0.0)
        return 0.0, 0.0, 0.0, squares / max(n - n_terms, 1), min(deviance, white)
    theta, phi, slow = THETAS[i], THETAS[i] + lead, slow_variance(THETAS[i] + lead, THETAS[i])
    for k in range(n_segments):
        states[k] = slow / (1 + slow * table[_SS + i, k]) * (table[_SR + i, k] - lead * table[_SP + i, k])
    unbiased = min(phi + n_terms * (1 + phi) / n, max(1 - 1 / n, theta))
    return phi, unbiased, theta, rest / max(n - n_terms, 1), min(deviance, white)


@routine
def gap_inflation(times: np.ndarray, phi: float, theta: float, out: np.ndarray) -> bool:
    """Tell whether any innovation is inflated, and then write by how much each is."""
    if phi == 0:
        return False
    later, spacings, n, widest, rate = times[1:], out[1:], len(times), 0.0, 0.0
    for t in range(n - 1):
        spacing = abs(later[t] - times[t])
        spacings[t] = spacing = spacing if spacing >= GAP else 1.0
        widest, rate = max(widest, spacing), rate + 1 / spacing
    if widest < GAP:
        return False
    out[0] = spacings[0]
    rate, slow, decay = (rate + 1 / out[0]) / n, slow_variance(phi, theta), math.log(phi)
    for t in range(n):
        missed = out[t] * rate - 1
        out[t] = 1 + 2 * slow * (1 - math.exp(decay * missed)) if missed > 0 else 1.0
    return True
