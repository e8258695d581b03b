"""Whether a change between two lines is a step, a bend, or one in the noise about them."""

import numpy as np

from .evidence import PlacedChanges
from .problem import Problem

# Two free lines place a bend only roughly, so each reading is tried at so many places in the interval.
_PLACES = 8
# A fit is credited with leaving no less than this share of the squares, so that every gain is finite.
_PERFECT = 1e-12


def _gains(series: np.ndarray, times: np.ndarray, rho: float, places: np.ndarray) -> np.ndarray:
    """Return what a step, a bend and a new variance each gain on one line. The change is at `places[0]`."""
    n_steps, times = len(series), times - times[0]
    steps = np.arange(n_steps) >= places[:, None]
    bends = steps * (times - times[places - 1, None])
    rows = np.vstack([np.ones(n_steps), times, series - series[0], steps, bends])
    rows[:, 1:] -= rho * rows[:, :-1]
    rows[:, 0] *= np.sqrt(1 - rho**2)
    for i in range(2):
        rows[i + 1 :] -= np.outer(rows[i + 1 :] @ rows[i] / (rows[i] @ rows[i] or 1), rows[i])
    residuals, shapes = rows[2], rows[3:]
    if not (total := residuals @ residuals):
        return np.zeros(3)
    explained = (shapes @ residuals) ** 2 / np.square(shapes).sum(axis=1).clip(_PERFECT) / total
    step, bend = -n_steps * np.log((1 - explained.reshape(2, -1).max(axis=1)).clip(_PERFECT))
    sides = np.split(residuals**2 * n_steps / total, places[:1])
    return np.array([step, bend, -sum(len(side) * np.log(max(side.mean(), _PERFECT)) for side in sides)])


def kind_gains(problem: Problem, times: np.ndarray, changes: PlacedChanges) -> np.ndarray:
    """Return, as (change, kind), how well each of `KINDS` alone explains each change."""
    bounds = problem.bounds(changes.index)
    gains = np.zeros((len(changes.index), 3))
    for i, position in enumerate(np.searchsorted(bounds, changes.index)):
        span = slice(bounds[position - 1], bounds[position + 1])
        places = np.r_[changes.index[i], np.linspace(changes.lower[i], changes.upper[i], _PLACES, dtype=int)]
        for series, rho in zip(problem.columns, problem.rho, strict=True):
            gains[i] += _gains(series[span], times[span], rho, places - span.start)
    return gains
