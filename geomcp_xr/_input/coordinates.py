"""The caller's labels, in forms that zarr and netCDF can hold."""

import numbers
import re
from collections.abc import Hashable, Iterable, Mapping
from typing import TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr

from .dates import spelled_dates
from .text import as_text
from .values.vcf import with_contig_names

ROW = "row"
_DATE_AS_TEXT = re.compile(r"\d{4}-[01]\d(-[0-3]\d|$)")

Data = TypeVar("Data", bound=xr.DataArray | xr.Dataset)


def label_text(label: object) -> str:
    """Write one label briefly, with control characters made visible."""
    if isinstance(label, bytes):
        label = label.decode(errors="backslashreplace")
    elif isinstance(label, np.datetime64):
        label = pd.Timestamp(label)
    elif isinstance(label, np.timedelta64):
        label = pd.Timedelta(label)
    text = f"{label:.10g}" if isinstance(label, float) else str(label)
    if not isinstance(label, str):
        text = text.removesuffix(" 00:00:00")
    return printable(text)


def printable(text: str) -> str:
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def is_cftime(values: np.ndarray) -> bool:
    return values.dtype == object and values.size > 0 and type(values.flat[0]).__module__.startswith("cftime")


def holds_dates(variable: xr.Variable) -> bool:
    return variable.dtype.kind == "M" or (variable.dtype == object and is_cftime(variable.to_numpy()))


def holds_dates_as_text(variable: xr.Variable) -> bool:
    """Tell text such as 2001-03-21, whose order as text is that of the dates."""
    if variable.dtype.kind not in "OSUT" or not variable.size:
        return False
    labels = (
        text.decode("latin-1") if isinstance(text, bytes) else text for text in variable.to_numpy().flat
    )
    return all(isinstance(text, str) and _DATE_AS_TEXT.match(text) for text in labels)


def is_dated(variable: xr.Variable) -> bool:
    return holds_dates(variable) or holds_dates_as_text(variable) or misordering_dates(variable) is not None


def misordering_dates(variable: xr.Variable, strict: bool = False) -> np.ndarray | None:
    """Return the dates of text such as 21-03-2001, whose order as text is not theirs."""
    if variable.dtype.kind not in "OSUT" or holds_dates_as_text(variable):
        return None
    return spelled_dates(variable.to_numpy(), strict=strict)


def named_rows(data: Data) -> Data:
    """Return a table from pandas with its unnamed index called "row", since results need the name "index"."""
    if isinstance(data, xr.Dataset):
        is_table = all(variable.ndim <= 1 for variable in data.variables.values())
    else:
        is_table = set(data.dims) <= {"index", "variable", "columns"}
    free = ROW not in (data.variables if isinstance(data, xr.Dataset) else data.coords)
    return cast(Data, data.rename({"index": ROW})) if "index" in data.dims and is_table and free else data


def storable(variable: xr.Variable) -> xr.Variable:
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
    if values.dtype.kind in "OUT" and not is_cftime(values):
        is_date = values.dtype == object and pd.api.types.infer_dtype(values.ravel()) in ("date", "datetime")
        values = values.astype("datetime64[us]") if is_date else as_text(values)
    return xr.Variable(variable.dims, values, attrs)


def carried_coordinates(
    data: xr.DataArray | xr.Dataset, dims: Iterable[Hashable], leave: Iterable[str]
) -> xr.Dataset:
    """Return, as a Dataset, the coordinates that lie along these dimensions alone, bar those to leave."""
    dims, leave = set(dims), set(leave)
    indexes = data.indexes
    carried = xr.Dataset(
        coords={
            name: storable(coordinate.variable)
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


def with_coordinate(data: Data, by: object) -> Data:
    """Let `by` name a Dataset's variable, which then labels the steps and is not pooled."""
    if isinstance(data, xr.Dataset) and isinstance(by, Hashable) and by in data.data_vars:
        named = with_contig_names(data) if by == "variant_contig" else data
        return cast(Data, named.set_coords([by]))
    return data


def run_edges(
    coordinates: Mapping[Hashable, xr.DataArray], dim: Hashable, by: Hashable | None, n_steps: int
) -> np.ndarray:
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
