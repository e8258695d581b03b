"""The twin of `grid.standing_out`, and the walk through a grid's batches."""

import numpy as np

from ...._jit import flat_kernel, routine
from ...._statistics.kernels.contrasts import (
    Noise,
    contrast,
    copy_mark,
    flat_model,
    greatest_square,
    judge,
    tabulate,
    work_for,
)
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
) -> tuple[int, int, int, int]:
    """Fill `found`, and return the columns. Without gaps, all but the outer windows have one geometry."""
    batch, is_level = batches[b], noise[0] == 0 and not trend
    low, high, stride, first, count = batch[0], batch[1], batch[2], batch[3], batch[4]
    if b == 0 or (low, stride, first) != (batches[b - 1, 0], batches[b - 1, 2], batches[b - 1, 3]):
        n_marks, origin = count + 2 * _REACH, low + stride * (first - _REACH)
        begin, end = max(_REACH - first, 0), min((high - origin) // stride + 1, n_marks)
        for i in range(begin):
            copy_mark(table, place[low], is_level, marks, i)
        for i in range(unsigned(begin), unsigned(end)):
            copy_mark(table, place[unsigned(origin + stride * integer(i))], is_level, marks, i)
        for i in range(unsigned(end), unsigned(n_marks)):
            copy_mark(table, place[high], is_level, marks, i)
    columns = _REACH - batch[6], integer(_REACH), _REACH + batch[7], _REACH + batch[7] + batch[8]
    # Those that are cut short are taken in whole vectors.
    begin = min((batch[6] + 7) // 8 * 8, count) if first < batch[6] else 0
    end = (
        min(count, (high - low) // stride - first - (batch[7] + batch[8] + 7) // 8 * 8)
        if place[-1] == len(place) - 1
        else 0
    )
    if end <= begin + 8:
        begin = end = 0
    for part in range(3):
        start, stop = (0, begin, end)[part], (begin, end, count)[part]
        if start < stop:
            contrast(table, marks, columns, start, stop, noise, trend, part == 1, found)
    return columns


@routine
def count_above(found: np.ndarray, count: int, trend: bool, floor: float) -> int:
    n_above = 0
    for i in range(count):
        n_above += greatest_square(found, i, trend) > floor
    return n_above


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
        place, noise = places[j % len(places)], (noises[j, 0], noises[j, 1], noises[j, 2], noises[j, 3])
        tabulate(values[j, : place[-1]], innovations[j], noise, trend, table)
        for b in range(len(batches)):
            columns = contrast_batch(table, place, batches, b, noise, trend, marks, found)
            count, floor = batches[b, 4], floors[j, batches[b, 5]]
            for i in range(count if count_above(found, count, trend, floor) else 0):
                if greatest_square(found, i, trend) > floor:
                    step, bend, _ = judge(table, marks, columns, i, noise, trend, found)
                    out[n_out, 0], out[n_out, 1], out[n_out, 2], out[n_out, 3] = (
                        j,
                        batches[b, 9] + i,
                        step,
                        bend,
                    )
                    n_out += max(step, bend) > floor
    return n_out


def standing_out(model: Model, grid: Grid, floors: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    out = np.empty((len(floors) * grid.offsets[-1] + 1, 4))  # of which little is ever touched
    work = work_for(model.values.shape[1])
    out = out[: _standing_out(*flat_model(model), flat(grid.batches, np.int64), flat(floors), *work, out)]
    return out[:, 0].astype(int), out[:, 1].astype(int), out[:, 2 : 3 + model.trend].T.copy()
