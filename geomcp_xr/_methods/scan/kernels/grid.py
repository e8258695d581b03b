"""The twin of `grid.standing_out`, and the walk through a grid's batches."""

import numpy as np

from ...._jit import flat_kernel, routine
from ...._statistics.kernels.contrasts import (
    TOP,
    Columns,
    Noise,
    contrast,
    copy_mark,
    copy_marks,
    flat_model,
    judge,
    noise_in,
    tabulate,
    work_for,
)
from ...._statistics.kernels.lanes import WIDTH
from ...._statistics.kernels.loops import flat, integer, unsigned
from ...._statistics.model import Model
from ..grid import SHAPES, Grid

# In strides, how far windows reach from their centre.
_REACH = max(inner + after for _, inner, after in SHAPES)


@routine
def contrast_batch(
    table: np.ndarray,
    place: np.ndarray,
    batches: np.ndarray,
    b: int,
    noise: Noise,
    trend: bool,
    marks: np.ndarray,
    found: np.ndarray,
) -> tuple[Columns, float]:
    """Fill `found`, and return the columns and the greatest square."""
    batch, is_level, is_whole = batches[b], noise[0] == 0 and not trend, place[-1] == len(place) - 1
    low, high, stride, first, count = batch[0], batch[1], batch[2], batch[3], batch[4]
    if b == 0 or (low, stride, first) != (batches[b - 1, 0], batches[b - 1, 2], batches[b - 1, 3]):
        n_marks, origin = count + 2 * _REACH + WIDTH, low + stride * (first - _REACH)
        begin, end = max(_REACH - first, 0), min((high - origin) // stride + 1, n_marks)
        for i in range(begin):
            copy_mark(table, place[low], is_level, marks, i)
        if is_whole and stride == 1:
            copy_marks(table, origin + begin, is_level, marks, begin, end)
        else:
            for i in range(unsigned(begin), unsigned(end)):
                copy_mark(table, place[unsigned(origin + stride * integer(i))], is_level, marks, i)
        for i in range(unsigned(end), unsigned(n_marks)):
            copy_mark(table, place[high], is_level, marks, i)
    columns = _REACH - batch[6], integer(_REACH), _REACH + batch[7], _REACH + batch[7] + batch[8]
    # Without gaps, all the windows that no run's end cuts short have one geometry.
    begin = max(batch[6] - first + WIDTH - 1, 0) // WIDTH * WIDTH
    end = min(count, (high - low) // stride - first - batch[7] - batch[8] + 1) // WIDTH * WIDTH
    if end <= begin + WIDTH or not is_whole:
        begin = end = 0
    top = 0.0
    for part in range(3):
        start, stop = (0, begin, end)[part], (begin, end, count)[part]
        if start < stop:
            top = max(top, contrast(table, marks, columns, start, stop, noise, trend, part == 1, found))
    return columns, top


@flat_kernel
def _standing_out(
    values: np.ndarray,
    innovations: np.ndarray,
    noises: np.ndarray,
    places: np.ndarray,
    trend: bool,
    batches: np.ndarray,
    floors: np.ndarray,
    table: np.ndarray,
    marks: np.ndarray,
    found: np.ndarray,
    out: np.ndarray,
) -> int:
    n_out = 0
    for j in range(len(values)):
        place, noise = places[j % len(places)], noise_in(noises, j)
        tabulate(values[j, : place[-1]], innovations[j], noise, trend, table)
        for b in range(len(batches)):
            columns, top = contrast_batch(table, place, batches, b, noise, trend, marks, found)
            count, floor = batches[b, 4], floors[j, batches[b, 5]]
            for i in range(count if top > floor else 0):
                if found[TOP, i] > floor:
                    out[n_out, 2], out[n_out, 3], _ = judge(table, marks, columns, i, noise, found)
                    out[n_out, 0], out[n_out, 1] = j, batches[b, 9] + i
                    n_out += max(out[n_out, 2], out[n_out, 3]) > floor
    return n_out


def standing_out(model: Model, grid: Grid, floors: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    out = np.empty((len(floors) * grid.offsets[-1] + 1, 4))  # of which little is ever touched
    work = work_for(model.values.shape[1])
    out = out[: _standing_out(*flat_model(model), flat(grid.batches, np.int64), flat(floors), *work, out)]
    return out[:, 0].astype(int), out[:, 1].astype(int), out[:, 2 : 3 + model.trend].T.copy()
