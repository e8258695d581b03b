"""`explain`: which series changed at each changepoint."""

from typing import Any

import xarray as xr

from .._labels.coordinates import carried_coordinates, check_free_names
from .._labels.inputs import Inputs
from .._labels.saved import SavedResult
from .._labels.values import units_of

_LONG_NAMES = {
    "mean_shift": "mean after minus mean before",
    "std_ratio": "standard deviation after over that before",
    "effect_size": "mean shift in pooled standard deviations",
}


def explain(array: xr.DataArray, result: Any) -> xr.Dataset:
    from .._summaries.contrasts import Contrast, contrast_segments

    saved = SavedResult(result)
    saved.check_matches(array)
    pooled = [dim for dim in array.dims if dim != saved.dim and dim not in saved.kept]
    check_free_names(pooled, ["changepoint", *_LONG_NAMES])
    inputs = Inputs(array, saved.dim, over=pooled)
    order = [list(saved.kept).index(dim) for dim in inputs.kept]
    contrasts = []
    for lane, index in zip(saved.lanes, saved.index.tolist(), strict=True):
        start, stop = saved.segment_around(lane, index)
        contrasts.append(Contrast(tuple(lane[axis] for axis in order), start, index, stop))
    measures = contrast_segments(inputs.fields[0], contrasts, inputs.describe)

    rows = carried_coordinates(saved.dataset, ["changepoint"], leave=[str(name) for name in array.coords])
    own = array.coords.to_dataset().drop_dims([saved.dim, *saved.kept], errors="ignore")
    explained = (
        own.drop_vars(["changepoint", *_LONG_NAMES], errors="ignore")
        .drop_encoding()
        .assign_coords(rows.coords)
    )
    for i, (name, long_name) in enumerate(_LONG_NAMES.items()):
        explained[name] = (("changepoint", *pooled), measures[i], {"long_name": long_name})
    if units := units_of(array.variable):
        explained["mean_shift"].attrs["units"] = units
    return explained
