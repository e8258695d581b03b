"""`fitted`: a result's model, as data."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from .._engine import Axes, Field
from .._input.axis import axis_of
from .._input.coordinates import carried_coordinates, run_edges
from .._input.cycles import cycles_of, recorded_season
from .._input.directions import wrapped
from .._input.inputs import Inputs
from .._input.values.arrays import described_attrs
from .._results.paired import Paired, breaks_of_cells
from .._results.saved import is_break_map

if TYPE_CHECKING:
    import dask.array


def _of_result(array: xr.DataArray, result: object) -> tuple["dask.array.Array", int]:
    from .._engine import map_series
    from .._methods.summaries.models import Segmented

    paired = Paired(array, result)
    (field,) = paired.fields
    saved = paired.saved
    fitted = Segmented(saved.axis, saved.segments, field.n_series, saved.choices).fitted
    values = map_series(field.as_one_part, fitted, field.n_steps, paired.inputs.describe)
    return values[::-1] if saved.is_reversed_in(array) else values, field.axes.time


def _of_break_map(array: xr.DataArray, breaks: xr.Dataset) -> tuple["dask.array.Array", int]:
    import dask.array

    from .._engine import as_dask, map_series
    from .._methods.summaries.models import FitBetweenBreaks

    dim, index = breaks_of_cells(array, breaks)
    inputs = Inputs(array, dim, unwraps=True)
    (field,), steps = inputs.fields, carried_coordinates(inputs.data, [inputs.dim], leave=())
    runs = run_edges(steps.coords, inputs.dim, breaks.attrs.get("by"), field.n_steps)
    cycles = cycles_of(steps, inputs.dim, recorded_season(breaks.attrs) or None)
    fit = FitBetweenBreaks(axis_of(steps, inputs.dim, runs, cycles, bool(breaks.attrs.get("trend"))))
    # The map may be lazy, and as large as a grid can be. So each cell's changes travel with its values.
    values = dask.array.moveaxis(as_dask(field, inputs.describe), field.axes.time, 0)
    dtype = np.result_type(values.dtype, np.float32, np.min_scalar_type(field.n_steps))
    cells = dask.array.asarray(index.data).astype(dtype)
    cells = cells.rechunk(
        (
            -1,
            *(
                chunks if size > 1 else -1
                for chunks, size in zip(values.chunks[1:], cells.shape[1:], strict=True)
            ),
        )
    )
    cells = dask.array.broadcast_to(
        cells, (len(cells), *values.shape[1:]), (cells.chunks[0], *values.chunks[1:])
    )
    joined = Field(dask.array.concatenate([values, cells]), Axes(0, 0, (), tuple(range(1, array.ndim))))
    return map_series(joined, fit, field.n_steps, inputs.describe), field.axes.time


def fitted(array: xr.DataArray, result: object) -> xr.DataArray:
    is_map = isinstance(result, xr.Dataset) and is_break_map(result)
    values, axis = (_of_break_map if is_map else _of_result)(array, result)  # type: ignore[arg-type]
    return xr.DataArray(
        wrapped(np.moveaxis(values, 0, axis), array),
        array.coords,
        array.dims,
        array.name,
        described_attrs(array),
    )
