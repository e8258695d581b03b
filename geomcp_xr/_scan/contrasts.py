"""One series' say in one window. The windows of the grid and the slide that follows both use it."""

import math
from typing import NamedTuple

import numpy as np

from .._jit import subroutine, vector_routine
from .._model.series import DOUBT, EXCESS, INFLATION, WITHIN, Noise, Series
from .grid import MEAN, SLOPE, VARIANCE

F = np.float32
# A capped statistic keeps this share of itself, so that the stronger of two still wins.
TIE_BREAK = 1e-3
# Narrower windows compare plain means even with a trend. They are too short to fit a line in.
NARROWEST_WITH_LINES = 6
# With a trend the scales come from second differences of blocks. In a random walk, each kind of contrast
# varies as those do when the blocks have this share of a side's length.
STEP_LENGTH, _BEND_LENGTH, _LEVEL_LENGTH = 0.2**0.5, 0.6**0.5, 2**0.5
# No series adds more than this z to the sums, and one with heavy tails adds less in a narrow window.
_CAP = 6.0
# A series by itself has its variance raised by so many times the variance of that variance's log.
_CAUTION = 3.0
# Sizes are skewed, and in red noise they cluster: their variance rises by this for each octave.
_SIZE_CAUTION, _SIZE_MEMORY = 1.15, 0.25


class Voice(NamedTuple):
    """How a series' contrasts of one scale enter the sums."""

    weight: F
    log_weight: F
    inflation: F  # of their variance, over that in white noise
    per_within: F  # one over the variance that is usual within a side
    caution: F  # a further inflation for when it stands alone, since its own errors then do not average out
    freedom: F
    rarity: F
    cap: F


@subroutine
def _at(scales: np.ndarray, row: int, length: float) -> float:
    """Interpolate between octaves, in a way that is exact for white noise and for a random walk."""
    octave, below = 0, 1.0
    while 2 * below <= length:
        octave, below = octave + 1, 2 * below
    return scales[row, octave] + max((length / below) ** 2 - 1, 0.0) / 3 * (
        scales[row, octave + 1] - scales[row, octave]
    )


@subroutine
def independent_values(length: float, rho: float, trend: bool) -> float:
    """Return how many outlying innovations would make a stretch of outliers. In red noise one lasts.

    But a level that holds for long is a change, however it came. A step between lines says less of that.
    """
    return max(length * max(1 - rho, 0.3 if trend else 0.5), 1.0)


@subroutine
def _share_on_a_trend(source: int, half: float, density: float) -> float:
    if source == SLOPE:
        return _BEND_LENGTH
    return STEP_LENGTH if half >= NARROWEST_WITH_LINES * density else _LEVEL_LENGTH


@subroutine
def voice_of(
    series: Series, noise: Noise, weight: float, source: int, half: float, trend: bool, whitened: bool
) -> Voice:
    """Return the voice for contrasts of the levels, or if `whitened`, of the innovations."""
    half *= noise.density
    within, rarity = 1.0, noise.rarity
    if source == VARIANCE:
        inflation = noise.size_inflation * (
            1 + _SIZE_MEMORY * max(noise.rho, 0.0) * max(math.log2(half) - 2, 0.0)
        )
        caution = _SIZE_CAUTION
    else:
        length = half * (_share_on_a_trend(source, half, noise.density) if trend else 1.0)
        caution = 1 + _CAUTION * (4 / noise.n_observed + _at(series.scales, DOUBT, length))
        if whitened:
            inflation = _at(series.scales, EXCESS, length) if half > 2 else 1.0
            caution = caution if half > 2 else 1.0
        else:
            inflation, within = _at(series.scales, INFLATION, length), _at(series.scales, WITHIN, half)
            if noise.rho > 0.3:
                rarity *= min(independent_values(min(length, half), noise.rho, trend) / half, 1.0)
            within *= 1 + 0.5 * max(noise.rho, 0.0)
    return Voice(
        F(weight),
        F(2 * math.log(weight)),
        F(inflation),
        F(1 / within),
        F(caution),
        F(noise.freedom),
        F(rarity),
        F(math.sqrt(min(_CAP**2, 1.5 * (noise.freedom + 2 * half)))),
    )


@subroutine
def fewest_values(source: int, has_lines: bool) -> int:
    """Return how many values a series needs on each side of a window to speak there."""
    return 6 if source == VARIANCE else 4 if source == SLOPE else 2 if not has_lines or source == MEAN else 3


@subroutine
def local_variance(scatter: F, n_spare: F, voice: Voice) -> F:
    """Weigh the scatter on one side of a window against the series' overall variance, which is 1."""
    return (voice.freedom + max(scatter, F(0)) * voice.per_within) / (voice.freedom + n_spare)


@subroutine
def window_variance(left: F, right: F, n_left: F, n_right: F, per_n: F) -> F:
    """Join the sides' variances as Welch does, but not below their pooled value.

    In skewed noise a short side without outliers has both a low mean and a low variance.
    """
    return max(left * n_right + right * n_left, left * n_left + right * n_right) * per_n


@subroutine
def alone(squared: F, local: F, n_both: F, n_fewer: F, voice: Voice) -> F:
    """Return the z² that a series has by itself, given the plain one and the window's local variance.

    Student's correction makes its tail Gaussian. It is no stronger than a side of outliers is rare.
    """
    twice_freedom = F(2) * (voice.freedom + n_both)
    corrected = squared * twice_freedom / (local * voice.caution * twice_freedom + squared)
    return min(corrected, F(2) * voice.rarity * n_fewer + F(TIE_BREAK) * corrected) + voice.log_weight


@subroutine
def jump_weights(rho: float) -> tuple[F, F]:
    """In red noise a step is a spike among the innovations, and then a lower level. Weigh the two."""
    spike = max(rho, 0.0) / (1 - max(rho, 0.0))
    gain = (1 + spike + 0.75 * spike**2) ** -0.5
    return F(gain / 2), F(gain * spike / 4)


@subroutine
def can_jump(seen: np.ndarray, i: int) -> bool:
    """Tell whether the four steps of `jump_at` were all observed."""
    return seen[i] + seen[i + 1] + seen[i + 2] + seen[i + 3] > F(3.5)


@subroutine
def jump_at(u: np.ndarray, i: int, weights: tuple[F, F]) -> F:
    """Return the standardised contrast of innovations i and i + 1 with the next two."""
    a, b, c, d = u[i], u[i + 1], u[i + 2], u[i + 3]
    return weights[0] * (c + d - a - b) + weights[1] * (F(3) * c - a - b - d)


class Fit(NamedTuple):
    n: float
    mean: float
    mean_time: float
    spread: float  # the sum of squares of the times about their mean
    slope: float
    scatter: float  # the sum of the squared residuals


@vector_routine
def fit(u: np.ndarray, seen: np.ndarray, times: np.ndarray, lines: bool) -> Fit:
    """Fit one line, or one level."""
    n = total = squares = time = time_squares = products = 0.0
    for i in range(len(u)):
        value = np.float64(u[i])
        n, total, squares = n + seen[i], total + value, squares + value * value
    mean = total / max(n, 1.0)
    if not lines or n < 2:
        return Fit(n, mean, 0.0, 1e300, 0.0, squares - total * mean)
    for i in range(len(u)):
        t = (times[i] - times[0]) * seen[i]
        time, time_squares, products = time + t, time_squares + t * t, products + t * u[i]
    spread, product = max(time_squares - time * time / n, 1e-9), products - time * mean
    return Fit(
        n, mean, times[0] + time / n, spread, product / spread, squares - total * mean - product**2 / spread
    )
