"""How the longest cycle differs between the two sides of a change: in size, and in timing."""

from typing import NamedTuple

import numpy as np

from .baseline import FEW_HARMONICS, Baseline
from .preparing import Axis

# In cycles.
_DELAYS = np.arange(-360, 361) / 720


class _Side(NamedTuple):
    waves: np.ndarray  # (harmonic, series) complex amplitudes
    variance: np.ndarray  # (series,) of the first, from how it varies between cycles
    dof: np.ndarray


def _side(values: np.ndarray, start: np.ndarray, stop: np.ndarray, baseline: Baseline) -> _Side:
    cycles, steps = baseline.axis.cycles, np.arange(len(values))[:, None]
    assert cycles is not None
    fit = baseline.fit(np.where((steps >= start) & (steps < stop), values, np.nan))
    cosines, sines = (fit.coefficients[baseline.n_fixed + k :: 2] * fit.unit for k in (0, 1))
    is_longest = ~cycles.waves[: len(cosines), 1:].any(axis=1)
    is_seen = fit.varies & cycles.are_long(start, stop, 0.5)

    turns = cycles.times[0]
    first = np.flatnonzero(np.diff(turns // 1, prepend=np.nan))
    by_cycle = np.add.reduceat(fit.residuals * np.exp(2j * np.pi * turns)[:, None], first)
    n_spare = (np.abs(turns[stop - 1] - turns[start]) - 1).clip(0.1)
    variance = (np.abs(by_cycle * 2 * fit.unit / fit.counts.clip(1)) ** 2).sum(axis=0) * (1 + 1 / n_spare)
    return _Side(np.where(is_seen, (cosines - 1j * sines)[is_longest], np.nan), variance, 2 * n_spare)


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def cycle_changes(values: np.ndarray, marks: np.ndarray, axis: Axis) -> np.ndarray:
    """Return (3, series) the ratio of the sizes, the delay in steps, and the chance of so large a difference.

    The values are (step, series), and the marks (3, series): where the sides start, meet and stop.
    A side without a whole cycle gives NaN.
    """
    first, last = marks[0].min(), marks[2].max()
    assert axis.cycles is not None
    baseline = Baseline(axis.between(first, last), np.float64, FEW_HARMONICS)
    values, (start, cut, stop) = values[first:last], marks - first
    before, after = _side(values, start, cut, baseline), _side(values, cut, stop, baseline)
    ratio = np.linalg.norm(after.waves, axis=0) / np.linalg.norm(before.waves, axis=0)
    turns = np.exp(2j * np.pi * _DELAYS[:, None] * np.arange(1, len(before.waves) + 1))
    delay = _DELAYS[np.nan_to_num(turns @ (after.waves * before.waves.conj())).real.argmax(axis=0)]
    # Welch's test of the first harmonic, which has two components.
    variance = before.variance + after.variance
    dof = variance**2 / (before.variance**2 / before.dof + after.variance**2 / after.dof)
    squares = 2 * np.abs(after.waves[0] - before.waves[0]) ** 2 / variance
    return np.array([ratio, delay * axis.cycles.period + 0 * ratio, (1 + squares / dof) ** (-dof / 2)])
