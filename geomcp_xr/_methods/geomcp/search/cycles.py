"""The cycle that a mapped series plainly shows, and whether it is one of the calendar's."""

from collections.abc import Mapping

import numpy as np

from .diagnostics import seasonal_period

# A season may show most in one of its first harmonics, whose period is known only so well.
_HARMONICS = np.arange(1, 5)
_TOLERANCE, _SIDEBANDS = 0.04, 3


def clear_cycle(
    series: np.ndarray, places: np.ndarray, days: np.ndarray | None, days_in: Mapping[str, float]
) -> tuple[float, str | float] | None:
    """Return a cycle's period in steps, and the `season` that takes it out."""
    period = seasonal_period(series, places)
    if days is not None and (span := days[-1] - days[0]):
        step = span / (places[-1] - places[0])
        by_date = np.rint((days - days[0]) / step).astype(np.int64) + places[0]
        dated = period if np.array_equal(by_date, places) else seasonal_period(series, by_date)
        for season, length in days_in.items():
            if (
                dated
                and span >= 2 * length
                and np.isclose(dated * step * _HARMONICS, length, rtol=_TOLERANCE).any()
            ):
                return dated, season
    return None if period is None else (period, int(period) if period.is_integer() else period)


def is_overtone(period: float, of: float, n_steps: int) -> bool:
    """A cycle that changes also leaves waves that gain a few turns on it in the whole record."""
    return bool(np.isclose(of / period, _HARMONICS, _TOLERANCE, min(_SIDEBANDS * of / n_steps, 0.5)).any())
