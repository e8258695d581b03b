"""The cells of a region that changed together, though too faintly for any one of them to show it."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.ndimage import maximum_filter, uniform_filter
from scipy.special import erfcinv, stdtrit

from ..scan.boxes import grid_axes
from .significance import FALSE_DISCOVERY_RATE

if TYPE_CHECKING:
    import dask.array

# In standard deviations: no one cell counts for more in a box, and one that falls so far short of it is
# outside.
_LARGEST = 3.0
# A map must hold so many boxes of a size to tell how they vary by chance.
_FEWEST_BOXES = 16
# The median size of a normal value, and the share of a variance's degrees of freedom that such a median
# keeps.
_MEDIAN_SIZE, _EFFICIENCY = 0.674, 0.37


def _box_means(values: np.ndarray, is_seen: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean of the box around each cell, and how many cells that has."""
    total, share = (uniform_filter(each, width, mode="constant") for each in (values, is_seen * 1.0))
    return total / share.clip(0.5 / width**2), (share * width**2).round()


def _in_regions(z: np.ndarray) -> np.ndarray:
    """Mark the regions in one map of z."""
    is_seen, marks, width = np.isfinite(z), np.zeros(z.shape, bool), 3
    z = np.where(is_seen, z, 0)
    while (n_boxes := is_seen.sum() / width**2) >= _FEWEST_BOXES:
        bounded, counts = _box_means(z.clip(-_LARGEST, _LARGEST), is_seen, width)
        # Neighbours share their noise too, so the map's other boxes tell how far one may stray.
        sums = bounded * np.sqrt(counts)
        spread = max(np.median(np.abs(sums[is_seen])) / _MEDIAN_SIZE, 1)
        least = -stdtrit(_EFFICIENCY * n_boxes, FALSE_DISCOVERY_RATE / (20 * n_boxes))
        means, nearby = _box_means(z, is_seen, width)[0], _box_means(z, is_seen, max(width // 2 | 1, 3))[0]
        for sign in (1, -1):
            level = maximum_filter(np.where(sign * sums > least * spread, sign * means, 0), width)
            marks |= (level > 0) & (sign * nearby > level / 2) & (sign * z > level - _LARGEST)
        width = 2 * width - 1
    return marks & is_seen


def _of_block(shift: np.ndarray, p_value: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    z = np.moveaxis(np.sign(shift) * np.sqrt(2) * erfcinv(p_value.clip(1e-300)), axes, (-2, -1))
    marks = np.zeros(z.shape, bool)
    for index in np.ndindex(z.shape[:-2]):
        marks[index] = _in_regions(z[index])
    return np.moveaxis(marks, (-2, -1), axes)


def with_regions(
    changed: "dask.array.Array", shift: "dask.array.Array", p_value: "dask.array.Array"
) -> "dask.array.Array":
    """Add regions to the marks of (change, pooled axes...), if those form a grid.

    Each task holds whole maps.
    """
    axes = tuple(1 + axis for axis in grid_axes(shift.shape[1:]))
    if not (axes and shift.size):
        return changed
    chunks = {axis: -1 if axis in axes else "auto" for axis in range(shift.ndim)}
    shift = shift.rechunk(chunks)
    marks = shift.map_blocks(
        _of_block, p_value.rechunk(shift.chunks), axes, meta=np.empty((0,) * shift.ndim, bool)
    )
    return changed | marks.rechunk(changed.chunks)
