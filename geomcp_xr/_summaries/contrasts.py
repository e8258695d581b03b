"""How each series differs between neighbouring segments, as lazy arrays that share one pass."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import dask.array
import numpy as np

from .._engine import Fault, Field, Part, as_dask, quiet_copy


class Contrast(NamedTuple):
    """A change with the segments on either side."""

    part: Part
    start: int
    change: int
    stop: int


def _block_moments(block: np.ndarray, **_: Any) -> np.ndarray:
    """Return count, mean and sum of squared deviations along the first axis, stacked there."""
    values = quiet_copy(block)
    # An infinity gives its own series NaN, and the others their answers.
    with np.errstate(invalid="ignore"):
        low = np.fmin.reduce(values, axis=0, initial=np.inf)
        values -= low  # so that a constant series has a variance of exactly 0
        gaps = np.isnan(values)
        count = len(values) - gaps.sum(axis=0)
        values[gaps] = 0
        mean = values.sum(axis=0) / np.maximum(count, 1)
        values -= mean
        values[gaps] = 0
        return np.stack(
            [count, np.where(count > 0, mean + low, 0), np.square(values, out=values).sum(axis=0)]
        )


def _pool_moments(stacked: np.ndarray, **_: Any) -> np.ndarray:
    count, mean, squares = (part.copy() for part in stacked[:3])
    for more, other_mean, other_squares in stacked[3:].reshape(-1, 3, *stacked.shape[1:]):
        gap, share = other_mean - mean, more / np.maximum(count + more, 1)
        squares = squares + other_squares + gap**2 * count * share
        mean, count = mean + gap * share, count + more
    return np.stack([count, mean, squares])


def _compare(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    (n_before, mean_before, squares_before), (n_after, mean_after, squares_after) = before, after
    with np.errstate(divide="ignore", invalid="ignore"):
        shift = np.where(n_before * n_after > 0, mean_after - mean_before, np.nan)
        ratio = np.sqrt(squares_after / (n_after - 1) / (squares_before / (n_before - 1)))
        effect = shift / np.sqrt((squares_before + squares_after) / (n_before + n_after - 2))
    return np.stack([shift, np.where(np.isnan(shift), np.nan, ratio), effect])


def contrast_segments(field: Field, contrasts: Sequence[Contrast], describe: Callable[[Fault], str]) -> Any:
    """Return mean shift, ratio of deviations and effect size, as a Dask array (3, change, pooled...)."""
    axes = field.axes
    array = as_dask(field, describe).transpose(*axes.kept, axes.time, *axes.pooled)
    if not contrasts:
        pooled = slice(len(axes.kept) + 1, None)
        return dask.array.empty((3, 0, *array.shape[pooled]), chunks=(3, 1, *array.chunks[pooled]))
    meta = np.empty((0,) * (1 + len(axes.pooled)))
    summaries = {}
    for part, start, change, stop in contrasts:
        for ends in ((start, change), (change, stop)):
            if (part, ends) not in summaries:
                summaries[part, ends] = dask.array.reduction(
                    array[(*part, slice(*ends))],
                    _block_moments,
                    _pool_moments,
                    axis=0,
                    keepdims=True,
                    output_size=3,
                    dtype=float,
                    meta=meta,
                    split_every=4,
                )
    sides = ((summaries[part, (a, b)], summaries[part, (b, c)]) for part, a, b, c in contrasts)
    return dask.array.stack([dask.array.map_blocks(_compare, *pair, meta=meta) for pair in sides], axis=1)
