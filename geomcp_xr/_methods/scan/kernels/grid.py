"""The twin of `grid.standing_out`, and the walk through a grid's batches."""

import numpy as np

from ...._jit import flat_kernel, routine
from ...._statistics.kernels.contrasts import Work, flat_model, judge, noise_in, work_for
from ...._statistics.kernels.lanes import WIDTH
from ...._statistics.kernels.loops import flat, integer, unsigned
from ...._statistics.kernels.marks import Columns, Noise, contrast, copy_marks, tabulate, top_row
from ...._statistics.model import Model
from ..grid import SHAPES, Grid

# In strides, how far windows reach from their centre.
_REACH = max(inner + after for _, inner, after in SHAPES)


@routine
def contrast_batch(
    place: np.ndarray, batches: np.ndarray, b: int, noise: Noise, trend: bool, work: Work
) -> tuple[Columns, float]:
    """Fill what is found, and return the columns and the greatest square."""
    (table, places, marks, found), batch = work, batches[b]
    low, high, stride, first, count = batch[0], batch[1], batch[2], batch[3], batch[4]
    if b == 0 or (low, stride, first) != (batches[b - 1, 0], batches[b - 1, 2], batches[b - 1, 3]):
        places, origin = places[: count + 2 * _REACH + WIDTH], low + stride * (first - _REACH)
        if place[-1] == len(place) - 1:
            for i in range(len(places)):
                places[i] = min(max(origin + stride * i, low), high)
        else:
            for i in range(len(places)):
                places[i] = place[unsigned(min(max(origin + stride * i, low), high))]
        copy_marks(table, places, noise, trend, marks, integer(0))
    columns = _REACH - batch[6], integer(_REACH), _REACH + batch[7], _REACH + batch[7] + batch[8]
    return columns, contrast(table, marks, columns, count, stride, noise, trend, found)


@flat_kernel
def _standing_out(
    values: np.ndarray,
    innovations: np.ndarray,
    noises: np.ndarray,
    places: np.ndarray,
    trend: bool,
    batches: np.ndarray,
    floors: np.ndarray,
    work: Work,
    out: np.ndarray,
) -> int:
    (table, _, marks, found), n_out = work, 0
    for j in range(len(values)):
        place, noise = places[j % len(places)], noise_in(noises, j)
        tabulate(values[j, : place[-1]], innovations[j], noise, trend, table)
        for b in range(len(batches)):
            columns, top = contrast_batch(place, batches, b, noise, trend, work)
            count, floor, tops = batches[b, 4], floors[j, batches[b, 5]], found[top_row(columns, trend)]
            for i in range(count if top > floor else 0):
                if abs(tops[i]) > floor:
                    out[n_out, 2], out[n_out, 3], _ = judge(table, marks, columns, i, noise, trend, found)
                    out[n_out, 0], out[n_out, 1] = j, batches[b, 9] + i
                    n_out += max(out[n_out, 2], out[n_out, 3]) > floor
    return n_out


def standing_out(model: Model, grid: Grid, floors: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    out = np.empty((len(floors) * grid.offsets[-1] + 1, 4))  # of which little is ever touched
    work = work_for(model.values.shape[1])
    out = out[: _standing_out(*flat_model(model), flat(grid.batches, np.int64), flat(floors), work, out)]
    return out[:, 0].astype(int), out[:, 1].astype(int), out[:, 2 : 3 + model.trend].T.copy()
