"""The variable that holds a coordinate reference system, and the link to it."""

from collections.abc import Hashable

import xarray as xr

from .._errors import warn
from .._input.coordinates import Data

CRS_MARKS = {"crs_wkt", "spatial_ref", "grid_mapping_name"}


def _named(array: xr.DataArray) -> list[str]:
    """A link is a name, or has the form "crs: x y"."""
    words = str(array.attrs.get("grid_mapping") or array.encoding.get("grid_mapping") or "").split()
    return [word[:-1] for word in words if word.endswith(":")] or words


def with_scalar_crs(data: Data) -> Data:
    """Make each CRS a coordinate without dimensions. A join along time may have given it one."""
    variables = data.variables if isinstance(data, xr.Dataset) else data.coords.variables
    arrays = data.data_vars.values() if isinstance(data, xr.Dataset) else [data]
    named = {name for array in arrays for name in _named(array)}
    found: dict[Hashable, xr.Variable] = {
        name: variable.isel(dict.fromkeys(variable.dims, 0))
        for name, variable in variables.items()
        # Some files copy these attributes to their data.
        if variable.size
        and name not in data.dims
        and (name in named or (CRS_MARKS & {*variable.attrs} and variable.ndim <= (name in data.coords)))
    }
    return data.drop_vars(found).assign_coords(found) if found else data  # type: ignore[return-value]


def with_link(result: xr.Dataset, array: xr.DataArray) -> xr.Dataset:
    """Link a result's variables to the array's CRS."""
    if lacking := [name for name in _named(array) if name not in result.coords]:
        warn(
            f"The data names {lacking[0]!r} as its CRS, and has no such coordinate, so the result has none. "
            'Open the file with decode_coords="all".'
        )
    for where in ("attrs", "encoding"):
        if mapping := getattr(array, where).get("grid_mapping"):
            for variable in result.data_vars.values():
                getattr(variable, where)["grid_mapping"] = mapping
    return result
