"""How long a series' noise remembers, judged so that its changes are not taken for memory."""

import math

import numpy as np

from .._jit import subroutine, vector_routine
from .series import DOUBT, EXCESS, INFLATION, WITHIN

F = np.float32
_LEAST_RHO, _MOST_RHO = -0.5, 0.99
_FEWEST_SPANS = 6  # of memory in a series; with fewer, its noise would explain anything
_SURE = 2.0  # standard errors
# A squared difference counts up to so many times what is expected. That lowers a χ²'s mean to the next.
_CAP, _CAPPED_MEAN = 4.0, 0.92
# How far the log of the excess may move in an octave, in the reddest noise.
_DRIFT = 0.65
_LEAST_EXCESS = 0.2


@vector_routine
def _variogram(values: np.ndarray, stretches: np.ndarray, lag: int) -> float:
    """Return the squared mean distance between values a lag apart, with no jump between them."""
    later, later_stretches = values[lag:], stretches[lag:]
    total = count = F(0)
    for i in range(len(later)):
        counts = F(1) if stretches[i] == later_stretches[i] else F(0)
        total += counts * abs(later[i] - values[i])
        count += counts
    return float(total / max(count, F(1))) ** 2


@vector_routine
def _rho_of(ratio: float) -> float:
    """Solve 1 + rho + rho² + rho³ = ratio, from above, by Newton's method."""
    if not 1 < ratio < 4:
        return 1.0 if ratio > 1 else 0.0
    rho = 1.0
    for _ in range(5):
        rho -= ((1 + rho) * (1 + rho**2) - ratio) / (1 + 2 * rho + 3 * rho**2)
    return rho


@vector_routine
def autocorrelation(values: np.ndarray, stretches: np.ndarray) -> float:
    """Return the AR(1) coefficient by which the variogram grows.

    Long lags would take a gradual change for memory, so what lies beyond four is left to `measure_scales`.
    """
    n = len(values)
    nearest = _variogram(values, stretches, 1)
    if nearest == 0:
        return 0.0
    rho = _variogram(values, stretches, 2) / nearest - 1
    most = min(_MOST_RHO, max(1 - _FEWEST_SPANS / n, 0.0))
    if rho > 0 and n >= 4 * _FEWEST_SPANS:
        rho = _rho_of(_variogram(values, stretches, 4) / nearest)
    if rho < 0:  # which would lower the bar, so chance does not suffice
        return max(min(rho + _SURE / math.sqrt(n), 0.0), _LEAST_RHO)
    return min(rho, most)


@subroutine
def _block_variance(rho: float, length: float, kept: float) -> float:
    """Return the variance of a sum of AR(1) values with unit innovations, given rho ** length."""
    return (length * (1 + rho) - 2 * rho * (1 - kept) / (1 - rho)) / ((1 - rho) ** 2 * (1 + rho))


@subroutine
def _in_theory(rho: float, length: float, kept: float, trend: bool) -> float:
    """Return what `measure_scales` would find in AR(1) noise."""
    one, two = _block_variance(rho, length, kept), _block_variance(rho, 2 * length, kept**2)
    if trend:
        return (15 * one - 6 * two + _block_variance(rho, 3 * length, kept**3)) / (6 * length)
    return (4 * one - two) / (2 * length)


@vector_routine
def _capped_differences(sums: np.ndarray, trend: bool, variance: float) -> float:
    """Return the mean square of the first or second differences, as a share of what is expected."""
    n, expected = len(sums) - 1 - trend, variance * (6 if trend else 2)
    total, cap = F(0), F(_CAP * expected)
    if trend:
        for i in range(n):
            total += min((sums[i] - F(2) * sums[i + 1] + sums[i + 2]) ** 2, cap)
    else:
        for i in range(n):
            total += min((sums[i + 1] - sums[i]) ** 2, cap)
    return float(total) / (n * expected * _CAPPED_MEAN)


@vector_routine
def measure_scales(levels: np.ndarray, rho: float, trend: bool, sums: np.ndarray, scales: np.ndarray) -> None:
    """Find how much the means of 1, 2, 4, ... neighbours differ from the next (the Allan variance).

    Each octave starts from what AR(1) expects after the last, and follows the data as far as they warrant.
    White noise is left only on strong evidence. A change is one large difference, which is capped.
    """
    n, finer, length, kept = len(levels), levels, 1.0, rho
    excess, doubt, within = 1.0, 0.0, 0.0
    for octave in range(scales.shape[1]):
        theory = _in_theory(rho, length, kept, trend)
        if octave:
            n //= 2
            redness = max(1 - (1 - rho) / ((1 + rho) * excess), 0.0)
            doubt += _DRIFT**2 * redness**3
            if n >= 3 + trend:
                coarser, sums = sums[:n], sums[n:]
                for i in range(n):
                    coarser[i] = finer[2 * i] + finer[2 * i + 1]
                finer = coarser
                ratio = _capped_differences(coarser, trend, excess * theory * length)
                noise = 2.4 / (n - 1 - trend)
                gain = doubt / (doubt + noise)
                excess *= max(1 + gain * (ratio - 1), ratio * math.exp(-_SURE * math.sqrt(noise)))
                doubt *= 1 - gain
            if rho >= 0:
                excess = max(excess, scales[INFLATION, octave - 1] / theory, _LEAST_EXCESS)
        scales[INFLATION, octave] = excess * theory
        scales[EXCESS, octave] = excess
        scales[DOUBT, octave] = doubt
        scales[WITHIN, octave] = within / (1 - 1 / length) if octave else excess * theory
        within += excess * theory / (2 * length)
        length, kept = 2 * length, kept**2 if abs(kept) > 1e-9 else 0.0
