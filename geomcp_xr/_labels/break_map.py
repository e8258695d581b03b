"""A break map: each series' strongest changes, on the array's own grid."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from .coordinates import is_cftime, storable
from .schema import LONG_NAMES, OPTIONAL_NAMES, with_optional
from .text import as_text
from .values import units_of

if TYPE_CHECKING:
    import dask.array

MAP_NAMES = {
    "rank": "0 for a series' strongest change, 1 for the next, and so on",
    "n_changepoints": "number of changes listed",
    "changepoint": LONG_NAMES["changepoint"],
    "changepoint_lower": "lower end of the 95% interval",
    "changepoint_upper": "upper end of the 95% interval",
    **{name: LONG_NAMES[name] for name in ("index", "index_lower", "index_upper")},
    "shift": "level after minus level before",
    "p_value": OPTIONAL_NAMES["p_value"],
    "slope_change": "slope after minus slope before, per step",
}
# xarray opens a file with a missing date only if the others fit datetime64[ns].
_FIRST_YEAR, _LAST_YEAR = 1678, 2261
_WHOLE = {"dtype": "int64", "_FillValue": np.iinfo(np.int64).min}


def _as_datetime64(dates: np.ndarray) -> np.ndarray:
    """Return the dates of the same name. One that the usual calendar lacks becomes its month's last."""
    months = np.array([12 * (date.year - 1970) + date.month - 1 for date in dates], "datetime64[M]")
    days = np.minimum(
        months + np.array([date.day - 1 for date in dates], "m8[D]"), months + 1 - np.timedelta64(1, "D")
    )
    return days + np.array([3600 * date.hour + 60 * date.minute + date.second for date in dates], "m8[s]")


def _with_blank(labels: np.ndarray) -> np.ndarray:
    """Return labels in a type that can be missing and be saved, and after them that missing value."""
    if is_cftime(labels) and min(labels).year >= _FIRST_YEAR and max(labels).year <= _LAST_YEAR:
        labels = _as_datetime64(labels).astype("datetime64[ns]")
    if labels.dtype.kind == "M":
        years = labels[~np.isnat(labels)].astype("datetime64[Y]").astype(np.int64) + 1970
        if ((years < _FIRST_YEAR) | (years > _LAST_YEAR)).any():
            labels = np.strings.replace(np.datetime_as_string(labels, "s"), "T", " ")
    if labels.dtype.kind == "S":
        labels = np.strings.decode(labels, "utf-8", "backslashreplace")
    if labels.dtype.kind in "mM":
        return np.append(labels, labels.dtype.type("NaT"))
    if labels.dtype.kind in "iufb":
        return np.append(labels.astype(np.float64), np.nan)
    return as_text([*map(str, labels), ""])


def _time_encoding(labels: np.ndarray) -> dict[str, Any]:
    """xarray cannot choose units for dates that are not yet computed, and these lose none."""
    if labels.dtype.kind not in "mM":
        return {}
    known = labels[~np.isnat(labels)]
    exact = (unit for unit in ("s", "us") if (known == known.astype(f"{labels.dtype.kind}8[{unit}]")).all())
    units = {"s": "seconds", "us": "microseconds", "ns": "nanoseconds"}[next(exact, "ns")]
    since = " since 1970-01-01" if labels.dtype.kind == "M" else ""
    return {"units": units + since, **_WHOLE}


def _labelled(index: xr.Variable, labels: np.ndarray) -> xr.Variable:
    is_whole, labels = labels.dtype.kind in "iu", _with_blank(labels)
    values = index.data.map_blocks(labels.take, meta=np.empty((0,) * index.ndim, labels.dtype))
    return xr.Variable(index.dims, values, encoding=dict(_WHOLE) if is_whole else _time_encoding(labels))


def _meaning(labels: xr.DataArray) -> dict[str, Any]:
    """Return the attributes without which labels would be misread."""
    units = str(labels.attrs.get("units", ""))
    # Undecoded dates stay numbers: xarray could not decode most calendars' with a missing one among them.
    if " since " in units:
        return {"comment": f"{units}, {labels.attrs.get('calendar', 'standard')} calendar"}
    keys = ("units", "time_zone") if labels.dtype.kind in "iuf" else ("time_zone",)
    return {key: labels.attrs[key] for key in keys if key in labels.attrs}


def break_map_dataset(
    array: xr.DataArray,
    steps: xr.Dataset,
    dim: Hashable,
    by: Hashable | None,
    measures: Mapping[str, "dask.array.Array"],
    kinds: Sequence[str],
) -> xr.Dataset:
    """Label measures that lie along `rank` and the array's other dimensions, with NaN in the empty places."""
    grid = tuple(name for name in array.dims if name != dim)
    variables = {name: xr.Variable(("rank", *grid), values) for name, values in measures.items()}
    counts = variables["index"].notnull().sum("rank")
    labels = steps[dim].to_numpy() if dim in steps.coords else np.arange(array.sizes[dim])
    for end in ("", "_lower", "_upper"):
        variables[f"index{end}"] = index = variables[f"index{end}"].fillna(-1).astype(np.int64)
        variables[f"changepoint{end}"] = _labelled(index, labels)
    breaks = xr.Dataset(
        {"n_changepoints": counts} | {name: variables[name] for name in MAP_NAMES if name in variables}
    )
    breaks.coords["rank"] = np.arange(breaks.sizes["rank"])
    for name, variable in breaks.variables.items():
        variable.attrs = {"long_name": MAP_NAMES[str(name)]}
        if name in ("shift", "slope_change") and (units := units_of(array.variable)):
            variable.attrs["units"] = units
        if str(name).startswith("changepoint") and dim in steps.coords:
            variable.attrs |= _meaning(steps[dim])
    if by is not None and by != dim:
        runs = _labelled(variables["index"], steps[by].to_numpy())
        runs.attrs = {"long_name": f"{by} of the change"}
        breaks[f"changepoint_{by}"] = runs
    kind = _labelled(variables["kind"].fillna(-1).astype(np.int64), np.array(kinds))
    return _with_mapping(with_optional(_on_the_grid(breaks, array, dim), "kind", kind.dims, kind.data), array)


def _on_the_grid(breaks: xr.Dataset, array: xr.DataArray, dim: Hashable) -> xr.Dataset:
    """Add the coordinates that do not follow the steps."""
    first = array.drop_vars([name for name, c in array.coords.items() if dim in c.dims or name in MAP_NAMES])
    breaks = breaks.assign_coords(first.coords).copy()
    stacked = [name for name, index in breaks.indexes.items() if index.nlevels > 1 and name in breaks.dims]
    breaks = breaks.reset_index(stacked)  # a MultiIndex cannot be saved
    # Nor can pandas' own types, such as categories.
    foreign = {name: c.variable for name, c in breaks.coords.items() if not isinstance(c.dtype, np.dtype)}
    breaks = breaks.assign_coords({name: storable(variable) for name, variable in foreign.items()})
    for coordinate in breaks.coords.values():
        # The input's chunks and bounds are not the map's.
        coordinate.encoding = {}
        coordinate.attrs.pop("bounds", None)
    return breaks


def _with_mapping(breaks: xr.Dataset, array: xr.DataArray) -> xr.Dataset:
    """Add the link to the coordinate that holds a CRS."""
    for where in ("attrs", "encoding"):
        if mapping := getattr(array, where).get("grid_mapping"):
            for variable in breaks.data_vars.values():
                getattr(variable, where)["grid_mapping"] = mapping
    return breaks
