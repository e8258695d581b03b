"""How noisy a series is, judged from neighbouring steps so that its changes hardly matter."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

# Mapped values closer than this, relatively, differ only by the order in which they were summed.
ROUNDING = 1e-12
# The median absolute difference of two standard normal values.
MEDIAN_DIFFERENCE = 0.9538725524
# So many equal steps in a row are a state of the series, and no accident of rounding or copying.
_STALL = 5
# The noise is judged apart in up to so many stretches, each of at least so many steps.
_STRETCHES = 8
_SHORTEST_STRETCH = 50
# A move between neighbours of more than so many noise levels is a change or an outlier.
_LONGEST_MOVE = 5
# A series is a function of another if that one's order leaves less than this share of its moves.
_FUNCTION_SHARE = 0.1


def _distinct(values: np.ndarray) -> np.ndarray:
    """Tell which values differ from the next by more than rounding."""
    return np.abs(np.diff(values)) > ROUNDING * np.abs(values[1:])


def _run_lengths(series: np.ndarray) -> np.ndarray:
    """Return the length of each run of equal values."""
    return np.diff(np.flatnonzero(np.r_[True, _distinct(series), True]))


def _lower_median(values: np.ndarray) -> float:
    middle = (len(values) - 1) // 2
    return float(np.partition(values, middle)[middle])


def noise_level(series: np.ndarray) -> float:
    """Return the standard deviation of the noise, or 0 for a constant series."""
    moves = np.abs(np.diff(series))[_distinct(series)]
    return _lower_median(moves) / MEDIAN_DIFFERENCE if len(moves) else 0.0


def without_slope(series: np.ndarray, times: np.ndarray | None) -> np.ndarray:
    """Given `times`, take out the usual slope between neighbours, which would pass for noise."""
    if times is None or not (apart := (gaps := np.diff(times)) > 0).any():
        return series
    return series - _lower_median(np.diff(series)[apart] / gaps[apart]) * (times - times.mean())


def resolution(series: np.ndarray) -> float:
    """Return the typical gap between a value and the nearest other one, or 0 if rounding made no ties."""
    ordered = np.sort(series)
    is_new = _distinct(ordered)
    if is_new.all() or _run_lengths(series).min() >= min(_STALL, len(series)):
        return 0.0
    levels = ordered[np.r_[True, is_new]]
    gaps = np.diff(levels)
    nearest = np.minimum(np.r_[np.inf, gaps], np.r_[gaps, np.inf])
    # A run of equal values counts once, or one long flat stretch would speak for the whole series.
    visits = series[np.r_[True, _distinct(series)]]
    return _lower_median(nearest[np.searchsorted(levels, np.sort(visits), side="right") - 1])


def _local_noise(series: np.ndarray) -> np.ndarray:
    """Return the noise level in each of a few stretches."""
    n_stretches = np.clip(len(series) // _SHORTEST_STRETCH, 1, _STRETCHES)
    return np.array([noise_level(part) for part in np.array_split(series, n_stretches)])


def _pooled(levels: np.ndarray, series: np.ndarray) -> float:
    # The root mean square follows the loud stretches, so that none of them can drown a second series.
    return float(np.sqrt(np.mean(levels[levels > 0] ** 2))) if levels.any() else noise_level(series)


class Standardised(NamedTuple):
    """Series centred and in units of their noise. A constant one is all zeros."""

    values: np.ndarray  # (step, series)
    units: np.ndarray
    quietest: float  # the noise variance of the calmest stretch
    resolved: float  # the least variance that the values can tell from zero
    # Whether some steps equal their neighbours: "never", "briefly" anywhere, or only in "stalls".
    repeats: Literal["never", "briefly", "stalls"]


def _repeats(series: np.ndarray) -> Literal["never", "briefly", "stalls"]:
    if _distinct(series).all():
        return "never"
    lengths = _run_lengths(series)
    return "briefly" if ((lengths > 1) & (lengths < _STALL)).any() else "stalls"


def standardise(columns: Sequence[np.ndarray], times: np.ndarray | None = None) -> Standardised:
    """Put each series in units of its noise. With `times`, each also loses a line."""
    values = np.zeros((len(columns[0]), len(columns)))
    units = np.ones(len(columns))
    local_variance = 0.0
    resolved = 0.0
    for i, series in enumerate(columns):
        level = without_slope(series, times)
        levels = _local_noise(level)
        if unit := _pooled(levels, level):
            units[i] = unit
            values[:, i] = (level - _lower_median(level)) / unit
            local_variance += (levels / unit) ** 2 / len(columns)
            # At gap² / 2π, a repeated value is as likely as one that is certain to fall in its bin.
            of_ties = (resolution(series) / unit) ** 2 / (2 * np.pi)
            of_rounding = (10 * ROUNDING * np.abs(series).max() / unit) ** 2
            resolved = max(resolved, of_ties / len(columns), of_rounding)
    quietest = np.min(local_variance, initial=1.0, where=np.greater(local_variance, 0))
    return Standardised(values, units, float(quietest), resolved, _repeats(columns[0]))


def _is_function_of(series: np.ndarray, other: np.ndarray) -> bool:
    """Tell whether a series has next to no noise once its steps are ordered by another's values."""
    stride = len(series) // 2**12 + 1
    series, other = series[::stride], other[::stride]
    moves = np.abs(np.diff([series, series[np.argsort(other)]]))
    in_time, in_order = np.sort(moves)[:, moves.shape[1] * 4 // 5]
    return bool(in_order < _FUNCTION_SHARE * in_time)


def decorrelate(columns: Sequence[np.ndarray], times: np.ndarray | None = None) -> list[np.ndarray]:
    """Return the first series and what it leaves unexplained of the second, or the one that says it all."""
    lively = [series for series in columns if noise_level(without_slope(series, times))]
    if len(lively) < 2:
        return lively or [columns[0]]
    pair = standardise(lively, times)
    moves = np.diff(pair.values.T)
    # Shorten the moves at changes and outliers, which would otherwise set the slope.
    moves /= np.maximum(1, np.hypot(*moves) / _LONGEST_MOVE)
    (xx, xy), (_, yy) = np.einsum("in,jn->ij", moves, moves)
    rest = lively[1] - xy / xx * pair.units[1] * pair.values[:, 0]
    # With data of zeros and ones the angle is a curve of the distance, and its bend would pass for outliers.
    if xy**2 > (1 - 1e-9) * xx * yy or _is_function_of(rest, lively[0]):
        return lively[:1]
    return [lively[0], rest]
