"""What the costs' formulas are written in: each function for arrays, and as kernels take it."""

from typing import Any

import numpy as np

from ....._jit import fused, stands_in_for, subroutine

_BITS_OF_ROOT_HALF = int(np.sqrt(0.5).view(np.int64))
_LOG_2 = float(np.log(2))


def choose(condition: Any, chosen: Any, otherwise: Any) -> Any:
    return np.where(condition, chosen, otherwise)


@stands_in_for(choose)
def _choose(condition: bool, chosen: float, otherwise: float) -> float:
    return chosen if condition else otherwise


def _halves(value: Any) -> tuple[Any, Any]:
    high = (scaled := value * (2.0**27 + 1)) - (scaled - value)
    return high, value - high


def fma(a: Any, b: Any, c: Any) -> Any:
    """Return a * b + c, without the rounding of the product (Dekker 1971)."""
    (a_high, a_low), (b_high, b_low), product = _halves(a), _halves(b), a * b
    return (product + c) + (a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low)


@stands_in_for(fma)
def _fma(a: float, b: float, c: float) -> float:
    return fused(a, b, c)


def gaussian_cost(count: Any, variance: Any, floor: float) -> Any:
    """Return count * log(variance), continued below the floor as the constrained likelihood."""
    return count * (np.log(np.maximum(variance, floor)) + (np.clip(variance, 0, floor) - floor) / floor)


@subroutine
def _log(value: float) -> float:
    """Return the logarithm of a positive normal number. Unlike the C library's, this vectorises."""
    bits = np.float64(value).view(np.int64)
    exponent = (bits - _BITS_OF_ROOT_HALF) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)  # within a factor √2 of 1
    # log m = 2 (s + s³/3 + s⁵/5 + ...), in which ten terms reach the last digit.
    s = (mantissa - 1) / (mantissa + 1)
    s2 = s * s
    s4 = s2 * s2
    even = fused(s4, fused(s4, fused(s4, fused(s4, 2 / 19, 2 / 15), 2 / 11), 2 / 7), 2 / 3)
    odd = fused(s4, fused(s4, fused(s4, 2 / 17, 2 / 13), 2 / 9), 2 / 5)
    return fused(float(exponent), _LOG_2, fused(s * s2, fused(s2, odd, even), 2 * s))


@stands_in_for(gaussian_cost)
def _gaussian_cost(count: float, variance: float, floor: float) -> float:
    shortfall = min(max(variance, 0.0) - floor, 0.0) * (1 / floor)
    return count * (_log(max(variance, floor)) + shortfall)
