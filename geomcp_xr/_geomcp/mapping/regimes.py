"""The clear breaks and the noise of one sum over series, whose steps differ in precision.

These breaks serve only the estimate across gaps. The search finds the changes afresh.
"""

import numpy as np

from ..._jit import kernel, subroutine
from ..._model.noise import MEAN_TO_SIGMA

# A break must explain this many times log(steps) of the noise, and so many more. Noise seldom does.
_PENALTY = (2.0, 8.0)
_SHORTEST = 3
# Splitting goes no deeper, so that its time stays linear.
_DEEPEST = 64
_OUTLIER = 4.0


def threshold(n_steps: int) -> float:
    return _PENALTY[0] * float(np.log(n_steps)) + _PENALTY[1]


def common_share(values: np.ndarray, sampling: np.ndarray, breaks: np.ndarray) -> float:
    """Return the likeliest c, if a step's variance is its regime's times c + (1 − c) * sampling.

    It is judged from neighbouring steps.
    """
    regime = np.searchsorted(breaks, np.arange(len(values)), side="right")
    within = regime[1:] == regime[:-1]
    moves, regime = np.abs(np.diff(values))[within], regime[1:][within]
    sampling, sizes = (sampling[1:] + sampling[:-1])[within] / 2, np.bincount(regime)

    def cost(common: float) -> float:
        spread = np.sqrt(common + (1 - common) * sampling)
        totals = np.bincount(regime, moves / spread)
        return float(np.log(spread).sum() + sizes @ np.log(totals + 1e-12))

    if not len(moves) or np.ptp(sampling) < 1e-6:
        return 0.0
    # The common share lies anywhere from 0 to very nearly 1.
    commons = 1 - np.r_[np.linspace(1, 0.2, 9), np.geomspace(0.14, 1e-4, 15), 0]
    return float(min(commons, key=cost))


@subroutine
def _noise_size(values: np.ndarray, weight: np.ndarray) -> float:
    """Return the standard deviation at unit weight, from neighbouring steps."""
    total = 0.0
    for i in range(len(values) - 1):
        total += abs(values[i + 1] - values[i]) / np.sqrt(1 / weight[i] + 1 / weight[i + 1])
    # The sums are near 1, so less than this is rounding.
    return max(MEAN_TO_SIGMA * total / max(len(values) - 1, 1), 1e-12)


@kernel
def tamed(values: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the values with lone outliers drawn towards their neighbours, and the noise's variance."""
    size, tame = _noise_size(values, weight), values.copy()
    for i in range(len(values) if len(values) >= 5 else 0):
        first, reach = min(max(i - 2, 0), len(values) - 5), _OUTLIER * size / np.sqrt(weight[i])
        if abs(values[i] - values[i - 1]) > reach / 2:
            centre = np.median(values[first : first + 5])
            tame[i] = min(max(values[i], centre - reach), centre + reach)
    return tame, size * size


@subroutine
def _best_split(values: np.ndarray, weight: np.ndarray) -> tuple[float, int]:
    """Return the most that two means explain beyond one, and the first step of the second."""
    total = mass = 0.0
    for i in range(len(values)):
        total += weight[i] * values[i]
        mass += weight[i]
    best, split, left, left_mass = 0.0, 0, 0.0, 0.0
    for i in range(len(values) - _SHORTEST):
        left += weight[i] * (values[i] - total / mass)
        left_mass += weight[i]
        explained = left * left * mass / (left_mass * (mass - left_mass))
        if i + 1 >= _SHORTEST and best < explained < np.inf:
            best, split = explained, i + 1
    return best, split


@subroutine
def _explained_by_line(w: float, wt: float, wtt: float, wy: float, wty: float) -> float:
    """From weighted sums of time and value, return the squares that a line explains."""
    spread, covariance = wtt - wt * wt / w, wty - wt * wy / w
    return wy * wy / w + (covariance * covariance / spread if spread > 1e-12 * wtt else 0.0)


@subroutine
def _best_line_split(values: np.ndarray, weight: np.ndarray, times: np.ndarray) -> tuple[float, int]:
    """Return the most that two lines explain beyond one, and the first step of the second."""
    w = wt = wtt = wy = wty = 0.0
    for i in range(len(values)):
        u, t, y = weight[i], times[i] - times[0], values[i] - values[0]
        w, wt, wtt, wy, wty = w + u, wt + u * t, wtt + u * t * t, wy + u * y, wty + u * t * y
    best, split, whole = 0.0, 0, _explained_by_line(w, wt, wtt, wy, wty)
    a = at = att = ay = aty = 0.0
    for i in range(len(values) - _SHORTEST):
        u, t, y = weight[i], times[i] - times[0], values[i] - values[0]
        a, at, att, ay, aty = a + u, at + u * t, att + u * t * t, ay + u * y, aty + u * t * y
        explained = _explained_by_line(a, at, att, ay, aty) - whole
        explained += _explained_by_line(w - a, wt - at, wtt - att, wy - ay, wty - aty)
        if i + 1 >= _SHORTEST and best < explained < np.inf:
            best, split = explained, i + 1
    return best, split


@kernel
def _split_repeatedly(
    values: np.ndarray, weight: np.ndarray, times: np.ndarray | None, least: float
) -> np.ndarray:
    """Return what a break at each step explains, where binary segmentation finds one."""
    explained = np.zeros(len(values))
    pending = [(0, len(values), 0)]
    while pending:
        start, stop, depth = pending.pop()
        if times is None:
            best, split = _best_split(values[start:stop], weight[start:stop])
        else:
            best, split = _best_line_split(values[start:stop], weight[start:stop], times[start:stop])
        # A few steps may be calm by chance, so their noise is judged with some neighbours.
        around = slice(max(start - 20, 0), stop + 20)
        if depth < _DEEPEST and best > least * _noise_size(values[around], weight[around]) ** 2:
            explained[start + split] = best
            pending.append((start, start + split, depth + 1))
            pending.append((start + split, stop, depth + 1))
    return explained


def find_breaks(values: np.ndarray, weight: np.ndarray, times: np.ndarray | None = None) -> np.ndarray:
    """Return the steps at which the mean or, with `times`, the line clearly breaks, the strongest first."""
    explained = _split_repeatedly(values, weight, times, threshold(len(values)))
    breaks = np.flatnonzero(explained)
    return breaks[np.argsort(-explained[breaks], kind="stable")]


def regime_means(values: np.ndarray, weight: np.ndarray, breaks: np.ndarray) -> np.ndarray:
    """Return, for each step, the weighted mean between the sorted breaks around it."""
    starts = np.r_[0, breaks]
    means = np.add.reduceat(weight * values, starts) / np.add.reduceat(weight, starts)
    return np.repeat(means, np.diff(np.r_[starts, len(values)]))
