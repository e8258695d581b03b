"""The clear breaks and the noise of one sum over series, whose steps differ in precision.

These breaks serve only the estimate across gaps. The search finds the changes afresh.
"""

import numpy as np

from ...._statistics.outliers import MEAN_TO_SIGMA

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


def _move_sizes(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return np.abs(np.diff(values)) / np.sqrt(1 / weight[1:] + 1 / weight[:-1])


def _noise_size(moves: np.ndarray) -> float:
    """Return the standard deviation at unit weight. The sums are near 1, so 1e-12 is rounding."""
    return max(MEAN_TO_SIGMA * moves.sum() / max(len(moves), 1), 1e-12)


def tamed(values: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the values with lone outliers drawn towards their neighbours, and the noise's variance."""
    size, tame = _noise_size(_move_sizes(values, weight)), values.copy()
    if len(values) >= 5:
        reach = _OUTLIER * size / np.sqrt(weight)
        far = np.flatnonzero(np.abs(values - np.roll(values, 1)) > reach / 2)
        centre = np.median(values[(far - 2).clip(0, len(values) - 5)[:, None] + np.arange(5)], axis=1)
        tame[far] = values[far].clip(centre - reach[far], centre + reach[far])
    return tame, size * size


def _explained_by_line(sums: np.ndarray) -> np.ndarray:
    """From weighted sums of time and value, return the squares that a line explains."""
    w, wt, wtt, wy, wty = sums
    spread, covariance = wtt - wt * wt / w, wty - wt * wy / w
    return wy * wy / w + np.where(spread > 1e-12 * wtt, covariance * covariance / spread, 0)


@np.errstate(divide="ignore", invalid="ignore")
def _best_split(values: np.ndarray, weight: np.ndarray, times: np.ndarray | None) -> tuple[float, int]:
    """Return the most that two means, or two lines, explain beyond one, and the first step of the second."""
    if times is None:
        mass = weight.cumsum()
        left = (weight * (values - np.einsum("t,t", weight, values) / mass[-1])).cumsum()
        explained = left * left * mass[-1] / (mass * (mass[-1] - mass))
    else:
        t, y = times - times[0], values - values[0]
        sums = np.cumsum([weight, weight * t, weight * t * t, weight * y, weight * t * y], axis=1)
        explained = (
            _explained_by_line(sums)
            + _explained_by_line(sums[:, -1:] - sums)
            - _explained_by_line(sums[:, -1])
        )
    explained = np.where(explained < np.inf, explained, 0)[_SHORTEST - 1 : -_SHORTEST]
    return explained.max(), _SHORTEST + int(explained.argmax())


def find_breaks(values: np.ndarray, weight: np.ndarray, times: np.ndarray | None = None) -> np.ndarray:
    """Return the steps at which the mean or, with `times`, the line clearly breaks, the strongest first."""
    moves, least, explained = _move_sizes(values, weight), threshold(len(values)), np.zeros(len(values))
    pending = [(0, len(values), 0)]
    while pending:  # binary segmentation
        start, stop, depth = pending.pop()
        if stop - start < 2 * _SHORTEST or depth >= _DEEPEST:
            continue
        best, split = _best_split(
            values[start:stop], weight[start:stop], None if times is None else times[start:stop]
        )
        # A few steps may be calm by chance, so their noise is judged with some neighbours.
        if best > least * _noise_size(moves[max(start - 20, 0) : stop + 19]) ** 2:
            explained[start + split] = best
            pending += [(start, start + split, depth + 1), (start + split, stop, depth + 1)]
    breaks = np.flatnonzero(explained)
    return breaks[np.argsort(-explained[breaks], kind="stable")]


def regime_means(values: np.ndarray, weight: np.ndarray, breaks: np.ndarray) -> np.ndarray:
    """Return, for each step, the weighted mean between the sorted breaks around it."""
    starts = np.r_[0, breaks]
    means = np.add.reduceat(weight * values, starts) / np.add.reduceat(weight, starts)
    return np.repeat(means, np.diff(np.r_[starts, len(values)]))
