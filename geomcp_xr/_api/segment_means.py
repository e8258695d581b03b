"""`segment_means`: each series' level in each segment."""

import xarray as xr

from .._input.directions import wrapped
from .._input.values.arrays import described_attrs
from .._results.paired import Paired, segment_coordinates
from .explain import fields_of


def _means(paired: Paired, robust: bool) -> tuple[xr.Dataset, list[xr.Variable]]:
    from .._engine import summarise_stretches
    from .._methods.summaries.levels import SegmentMeans

    rows, summary = segment_coordinates(paired.saved), SegmentMeans(paired.saved.segments)
    coordinates = paired.pooled_coordinates(map(str, rows.coords)).assign_coords(rows.coords)
    means = []
    for array, field in zip(paired.arrays, fields_of(paired, robust), strict=True):
        values = summarise_stretches(field, summary, paired.inputs.describe)[0]
        means.append(
            xr.Variable(("segment", *paired.pooled(array)), wrapped(values, array), described_attrs(array))
        )
    return coordinates, means


def of_array(array: xr.DataArray, result: object, robust: bool) -> xr.DataArray:
    coordinates, (means,) = _means(Paired(array, result), robust)
    return xr.DataArray(means, coordinates.coords, name=array.name, attrs=means.attrs)


def of_dataset(dataset: xr.Dataset, result: object, robust: bool) -> xr.Dataset:
    paired = Paired(dataset, result)
    coordinates, means = _means(paired, robust)
    return coordinates.assign(
        {array.name: levels for array, levels in zip(paired.arrays, means, strict=True)}
    )
