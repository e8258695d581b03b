"""Where on the Earth, or on a plane, the series lie."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

EAST, NORTH = ("lon", "long", "longitude", "nav_lon", "xlong"), ("lat", "latitude", "nav_lat", "xlat")
X, Y = (
    ("x", "easting", "projection_x_coordinate", "grid_longitude"),
    ("y", "northing", "projection_y_coordinate", "grid_latitude"),
)

_DEGREES = {"lon": "degrees?_?e(ast)?", "lat": "degrees?_?n(orth)?"}


def is_named(coordinate: xr.DataArray, names: Sequence[str]) -> bool:
    """Tell a coordinate by its name, or by CF's standard name, axis or units."""
    attrs = {key: str(coordinate.attrs.get(key)).lower() for key in ("standard_name", "axis", "units")}
    by_units = next((name for name, form in _DEGREES.items() if re.fullmatch(form, attrs["units"])), None)
    return bool({str(coordinate.name).lower(), attrs["standard_name"], attrs["axis"], by_units} & set(names))


def named_pair(
    data: xr.DataArray | xr.Dataset, dims: Sequence[Hashable], names: tuple[Sequence[str], Sequence[str]]
) -> list[xr.DataArray] | None:
    """Return two coordinates along these dimensions, each by one of its names."""
    along = [c for c in data.coords.values() if c.dims and set(c.dims) <= set(dims) and c.dtype.kind in "iuf"]
    found = [[c for c in along if is_named(c, spellings)] for spellings in names]
    return [named[0].compute() for named in found] if all(found) else None


def points_of(array: xr.DataArray, dims: Sequence[Hashable]) -> np.ndarray | None:
    """Return (series, axis) in a space where straight distances are in the right order."""
    on_the_globe = named_pair(array, dims, (EAST, NORTH))
    if not (pair := on_the_globe or named_pair(array, dims, (X, Y))):
        return None
    sizes = {dim: array.sizes[dim] for dim in dims}
    x, y = (c.variable.set_dims(sizes).values.ravel().astype(float) for c in pair)
    if not on_the_globe:
        return np.column_stack([x, y])
    east, north = np.radians(x), np.radians(y)
    return np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
