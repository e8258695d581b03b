"""Each series less what the others predict of it, so that its own change shows against shared weather."""

import numpy as np

from ..._statistics.outliers import near_median, running_median, usual_size
from ..._statistics.preparing import Axis, Series
from ..._statistics.regression import Regression
from ..._statistics.series import Segments
from ..._statistics.tuning import TUNING

# The patterns are learnt from at most so many differences between neighbouring steps. Over longer lags, slow
# series agree by chance, and what is left of them would pass for changes.
_MOST_DIFFERENCES, _FEWEST_STEPS = 1024, 17
_MOST_PATTERNS, _STEPS_PER_PATTERN, _FEW = 48, 6, 128
# In standard deviations: no difference counts for more.
_LARGEST = 4.0
# The patterns must hold this share of the variance beyond what chance gives them.
_LEAST_SHARED = 0.15
_FILLING_ROUNDS = 8
# An outlier in any series shows in all that it predicts.
# So what lasts up to so many steps is drawn in so far.
_LONGEST_EXCURSION, _FURTHEST = 10, 2.0


def _patterns(differences: np.ndarray, n_steps: int) -> tuple[np.ndarray, np.ndarray] | None:
    """Return (series, pattern) the leading principal components, and the share of each that is to go."""
    n_series, n = differences.shape
    edge = 1.3 * (1 + np.sqrt(n_series / n)) ** 2  # Marchenko and Pastur's, with a margin
    # A few series show whether anything is shared.
    if n_series > _FEW and _patterns(differences[:: n_series // _FEW + 1], n_steps) is None:
        return None
    sizes, vectors = np.linalg.eigh(
        (differences @ differences.T if n_series <= n else differences.T @ differences) / n
    )
    if (sizes - edge).clip(0).sum() < _LEAST_SHARED * n_series * (1 - 1 / n_series) ** 2:
        return None
    count = max(min(n_series - 1, n_steps // _STEPS_PER_PATTERN, _MOST_PATTERNS), 1)
    rest = sizes[:-count].sum() / (n_series - count) + TUNING.ridge
    sizes, vectors = sizes[-count:].clip(rest), vectors[:, -count:]
    vectors = vectors if n_series <= n else differences @ vectors / np.sqrt(n * sizes)
    return vectors.astype(float), 1 - rest / sizes


def without_shared_noise(series: Series, axis: Axis) -> np.ndarray | None:
    """Return (series, step) with NaN in the gaps, or None if the series share too little noise."""
    values, sampling, runs = series.values, series.sampling, axis.runs[None]
    n_steps = values.shape[1]
    if n_steps < _FEWEST_STEPS:
        return None
    if axis.cycles is not None:
        cycles = Regression(axis.cycles, sampling, runs, axis.trend).cycle(values)
        values = values - cycles
    values = sampling.unpack(
        Segments(sampling.starts(runs), len(values)).residuals(values, sampling.times if axis.trend else None)
    )
    stride, observed = n_steps // _MOST_DIFFERENCES + 1, sampling.observed
    is_pair = observed[:, 1::stride] & observed[:, :-1:stride]
    differences = (values[:, 1::stride] - values[:, :-1:stride]) * is_pair
    scale = np.abs(differences).mean(axis=1, keepdims=True) * 1.25 + series.resolution
    differences = (differences / scale).clip(-_LARGEST, _LARGEST).astype(np.float32)
    size = np.sqrt((differences**2).mean(axis=1, keepdims=True)) + 1e-9
    if (found := _patterns(differences / size, n_steps)) is None:
        return None
    (patterns, shares), values = found, values / (scale * size)

    def shared(values: np.ndarray) -> np.ndarray:
        return patterns * shares @ (patterns.T @ values)

    for _ in range(_FILLING_ROUNDS if sampling.has_gaps else 0):
        predicted = shared(values)
        offsets = ((values - predicted) * observed).sum(axis=1, keepdims=True) / sampling.n_values.clip(1)
        values = np.where(observed, values - offsets, predicted)
    values = sampling.pack(values - shared(values))
    # A noisy stretch would be left with little but its running median, which is slow.
    sizes = np.abs(sampling.differences(values))
    noise = np.maximum(
        running_median(sizes, sampling, 3 * _LONGEST_EXCURSION), usual_size(sizes, sampling) / 2
    )
    values = near_median(values, sampling, _LONGEST_EXCURSION, _FURTHEST, noise + 1e-9)
    if axis.cycles is not None and not sampling.has_gaps:  # a change of season is told by the cycle itself
        cycles /= scale * size
        values += cycles - shared(cycles)
    return np.where(observed, sampling.unpack(values), np.nan)
