"""Signs that changes come from dependence or seasons, and not from a change."""

import numpy as np

from .dependence import residual_autocorrelation

# Enough steps to see either; looking at more would only cost time.
_MOST_STEPS = 2**17
_FEWEST_CYCLES = 4
_NEIGHBOURS = 15


def strong_autocorrelation(series: np.ndarray, bounds: np.ndarray) -> float | None:
    """Return the residuals' lag-1 autocorrelation if it is both large and beyond chance."""
    n_steps = min(len(series), _MOST_STEPS)
    rho = residual_autocorrelation(series[:n_steps], np.r_[bounds[bounds < n_steps], n_steps])
    return rho if rho > max(0.25, 4 / np.sqrt(n_steps)) else None


def seasonal_period(series: np.ndarray) -> float | None:
    """Return the period, in steps, of a spectral line that holds a twentieth of the variance or more."""
    series = series[:_MOST_STEPS]
    if len(series) < 4 * _FEWEST_CYCLES or np.ptp(series) <= 1e-11 * np.abs(series).max():
        return None
    power = np.abs(np.fft.rfft((series - series.mean()) / np.ptp(series))) ** 2
    for peak in np.argsort(power)[::-1][:5]:
        if peak < _FEWEST_CYCLES or power[peak - 1 : peak + 2].sum() < power.sum() / 20:
            continue
        # Steps and red noise also have strong low frequencies, but so have their neighbours below.
        below = power[max(1, peak - _NEIGHBOURS) : peak]
        around = power[max(1, peak - _NEIGHBOURS) : peak + _NEIGHBOURS]
        if power[peak] > 30 * max(np.median(below), np.median(around)):
            return float(len(series) / peak)
    return None
