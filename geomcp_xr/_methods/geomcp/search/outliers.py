"""Steps that stand far out from those around them."""

import numpy as np

from .noise import MEDIAN_DIFFERENCE, noise_level

# The noise is judged in blocks of so many steps.
_BLOCK = 100
# Fewer than this share of normal noise lies so many noise levels beyond both its neighbours.
_NORMAL_SHARE = 1e-3
_WILD = 4.0
# Outliers are drawn in to so many noise levels from the median of five steps.
_REACH = 3.0


def _local_noise(series: np.ndarray, moves: np.ndarray) -> np.ndarray:
    width = min(_BLOCK, len(moves))
    blocks = np.abs(moves[: len(moves) // width * width]).reshape(-1, width)
    levels = np.sort(blocks, axis=1)[:, width // 2] / MEDIAN_DIFFERENCE
    # Beside a change in variance, the louder side counts.
    padded = np.pad(levels, 1)
    levels = np.max([padded[:-2], levels, padded[2:]], axis=0)
    if not levels.all():
        levels[levels == 0] = noise_level(series)
    return np.append(levels, levels[-1]).repeat(width)[: len(series)]


def without_outliers(series: np.ndarray) -> np.ndarray:
    """Return a series with its outliers drawn in; the same object, if it has no more than normal noise."""
    moves = np.diff(series)
    noise = _local_noise(series, moves)
    up, down = moves[:-1], -moves[1:]
    beyond = np.maximum(np.minimum(up, down), -np.maximum(up, down))
    if (beyond > _WILD * noise[1:-1]).sum() <= max(1, _NORMAL_SHARE * len(series)):
        return series
    middle = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(series, 2, "reflect"), 5), axis=1)
    return series.clip(middle - _REACH * noise, middle + _REACH * noise)
