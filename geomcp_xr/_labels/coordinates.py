"""The caller's labels, in forms that zarr and netCDF can hold."""

import numbers
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._errors import warn

# Zarr format 3 has no specification for fixed-width strings, and empty object arrays are saved as floats.
TEXT = np.dtypes.StringDType()


def label_text(label: Any) -> str:
    """Write one label briefly, with control characters made visible."""
    if isinstance(label, np.datetime64):
        label = pd.Timestamp(label)
    elif isinstance(label, np.timedelta64):
        label = pd.Timedelta(label)
    text = f"{label:.10g}" if isinstance(label, float) else str(label)
    if not isinstance(label, str):
        text = text.removesuffix(" 00:00:00")
    return printable(text)


def printable(text: str) -> str:
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def _is_cftime(values: np.ndarray) -> bool:
    return values.dtype == object and values.size > 0 and type(values.flat[0]).__module__.startswith("cftime")


def _storable(variable: xr.Variable) -> xr.Variable:
    attrs = {
        key: value
        for key, value in variable.attrs.items()
        if isinstance(value, str | numbers.Real)
        and not isinstance(value, bool)
        and key not in ("bounds", "climatology")
    }
    if isinstance(variable.dtype, pd.DatetimeTZDtype):  # xarray cannot save a time zone
        attrs["time_zone"] = f"UTC, converted from {variable.dtype.tz}"
        values = variable.to_index().tz_convert(None).to_numpy()
    elif isinstance(variable.dtype, pd.PeriodDtype):
        values = variable.to_index().to_timestamp().to_numpy()
    else:
        values = np.array(variable.compute().to_numpy())
    if values.dtype.kind in "OU" and not _is_cftime(values):
        is_date = pd.api.types.infer_dtype(values.ravel()) in ("date", "datetime")
        values = values.astype("datetime64[us]" if is_date else TEXT)
    return xr.Variable(variable.dims, values, attrs)


def carried_coordinates(
    data: xr.DataArray | xr.Dataset, dims: Iterable[Hashable], leave: Iterable[str]
) -> xr.Dataset:
    """Return, as a Dataset, the coordinates that lie along these dimensions alone, bar those to leave."""
    dims, leave = set(dims), set(leave)
    indexes = data.indexes
    carried = xr.Dataset(
        coords={
            name: _storable(coordinate.variable)
            for name, coordinate in data.coords.items()
            if set(coordinate.dims) <= dims
            and name not in leave
            # Of a MultiIndex only the levels can be saved.
            and not (name in dims and isinstance(indexes.get(name), pd.MultiIndex))
        }
    )
    # Converted labels would no longer align with the data's, and `groupby(result.segment)` would refuse.
    converted = [
        name
        for name, index in carried.indexes.items()
        if name not in indexes or not index.equals(indexes[name])
    ]
    return carried.drop_indexes(converted) if converted else carried


def check_free_names(names: Iterable[Hashable], taken: Iterable[str]) -> None:
    for name in set(names) & set(taken):
        raise ValueError(
            f"The name {name!r} is needed for the result. Rename it: `.rename({{{name!r}: '{name}_'}})`."
        )


def run_edges(coordinates: Mapping[Any, Any], dim: Hashable, by: Hashable | None, n_steps: int) -> np.ndarray:
    """Return where each run of equal `by` labels begins, and the number of steps."""
    if by is None:
        return np.array([0, n_steps])
    along = [name for name, coordinate in coordinates.items() if coordinate.dims == (dim,)]
    if not isinstance(by, Hashable):
        raise TypeError(
            f"by must be the name of a coordinate, not a {type(by).__name__}. Use `assign_coords`."
        )
    if by not in along:
        raise ValueError(f"by={by!r} is not a coordinate along {dim!r}. Those are: {along or 'none'}.")
    labels = coordinates[by].to_numpy()
    missing = pd.isna(labels)
    return np.r_[0, np.flatnonzero((labels[1:] != labels[:-1]) & ~(missing[1:] & missing[:-1])) + 1, n_steps]


def warn_of_disorder(coordinates: Mapping[Any, Any], dim: Hashable, edges: np.ndarray) -> None:
    """Warn if dates go both forwards and backwards within the runs."""
    if dim not in coordinates:
        return
    dates = coordinates[dim].to_numpy()
    if dates.dtype.kind in "Mm" or _is_cftime(dates):
        forwards, backwards = dates[1:] > dates[:-1], dates[1:] < dates[:-1]
        forwards[edges[1:-1] - 1] = backwards[edges[1:-1] - 1] = False
        if forwards.any() and backwards.any():
            step = min(backwards, forwards, key=np.count_nonzero).argmax() + 1
            warn(
                f"The dates along {dim!r} are out of order: {label_text(dates[step])} follows "
                f"{label_text(dates[step - 1])} at position {step}. Steps are searched in the order in which "
                f"they stand; `.sortby({dim!r})` puts them right."
            )
