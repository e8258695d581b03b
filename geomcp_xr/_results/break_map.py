"""A break map: each series' strongest changes, on the array's own grid."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .._input.coordinates import check_free_names, is_cftime, storable
from .._input.cycles import DAYS_IN, decimal_years
from .._input.inputs import Inputs
from .._input.text import as_lazy_text, as_text
from .schema import LONG_NAMES, OPTIONAL_NAMES, with_optional

# The dimension along which a Dataset's variables lie, as with `to_dataarray`.
VARIABLE = "variable"
PER_STEP = " step-1"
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
        months + np.array([date.day - 1 for date in dates], "m8[D]"),
        months + np.timedelta64(1, "M") - np.timedelta64(1, "D"),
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
    return as_lazy_text([*map(str, labels), ""])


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


def check_map_names(array: xr.DataArray, dim: Hashable, by: Hashable | None) -> None:
    on_the_grid = [name for name, c in array.coords.items() if c.dims and dim not in c.dims]
    check_free_names([*(name for name in array.dims if name != dim), *on_the_grid], MAP_NAMES)
    check_free_names([by], ("lower", "upper"))  # its labels become `changepoint_<by>`


def _per_year(slope: xr.Variable, years: np.ndarray, times: np.ndarray) -> xr.Variable:
    is_known = np.abs(np.diff(years)) > 0
    return slope * np.median(
        np.diff(times)[is_known] / np.diff(years)[is_known] if is_known.any() else np.nan
    )


def delay_in_days(delay: xr.Variable, steps: xr.Dataset, dim: Hashable) -> xr.Variable:
    """Return a delay that is given in mean steps: in days if the steps have dates."""
    years = decimal_years(steps, dim)
    factor = 1 if years is None else np.abs(np.diff(years)).mean() * DAYS_IN["year"]
    return xr.Variable(delay.dims, delay.data * factor, {"units": "step" if years is None else "day"})


def break_map_dataset(
    inputs: Inputs,
    steps: xr.Dataset,
    by: Hashable | None,
    times: np.ndarray,
    measures: Mapping[str, xr.Variable],
    kinds: Sequence[str],
) -> xr.Dataset:
    """Label lazy measures, which have NaN in the empty places. A slope is given per unit of `times`."""
    array, dim, variables = inputs.arrays[0], inputs.dim, dict(measures)
    units = inputs.units.pop() if len(inputs.units) == 1 else None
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
        if name in ("shift", "slope_change") and units:
            variable.attrs["units"] = units + PER_STEP * (name == "slope_change")
        if str(name).startswith("changepoint") and dim in steps.coords:
            variable.attrs |= _meaning(steps[dim])
    if by is not None and by != dim:
        runs = _labelled(variables["index"], steps[by].to_numpy())
        runs.attrs = {"long_name": f"{by} of the change"}
        breaks[f"changepoint_{by}"] = runs

    more = {
        "kind": _labelled(variables["kind"].fillna(-1).astype(np.int64), np.array(kinds)),
        "n_observed": variables["n_observed"].astype(np.int64),
    }
    more["n_found"] = variables["n_found"].astype(np.int64) if "n_found" in variables else counts
    more |= {name: variables[name].astype(bool) for name in ("has_trend", "has_season") if name in variables}
    if "jump" in variables:
        more["jump"] = xr.Variable(
            variables["jump"].dims, variables["jump"].data, {"units": units} if units else {}
        )
    if "cycle_ratio" in variables:
        more["cycle_ratio"] = xr.Variable(
            variables["cycle_ratio"].dims, variables["cycle_ratio"].data, {"units": "1"}
        )
        more["cycle_delay"] = delay_in_days(variables["cycle_delay"], steps, dim)
    if (years := decimal_years(steps, dim)) is not None:
        for end in ("", "_lower", "_upper"):
            more[f"decimal_year{end}"] = _labelled(variables[f"index{end}"], years.astype(float))
            more[f"decimal_year{end}"].attrs["units"] = "year"
    if "slope" in variables:
        per = "step" if years is None else "year"
        more["slope"] = variables["slope"] if years is None else _per_year(variables["slope"], years, times)
        more["slope"].attrs = {"long_name": f"{OPTIONAL_NAMES['slope']}, per {per}"}
        more["slope"].attrs |= {"units": f"{units} {per}-1"} if units else {}
    breaks = _on_the_grid(breaks, array, dim)
    if isinstance(inputs.data, xr.Dataset) and VARIABLE in breaks.dims:
        breaks.coords[VARIABLE] = as_text([str(band.name) for band in inputs.arrays])
    for name, variable in more.items():
        breaks = with_optional(breaks, name, variable.dims, variable.data, variable.attrs)
    return breaks.assign_attrs(n_steps=array.sizes[dim])


def _on_the_grid(breaks: xr.Dataset, array: xr.DataArray, dim: Hashable) -> xr.Dataset:
    """Add the coordinates that do not follow the steps."""
    first = array.drop_vars([name for name, c in array.coords.items() if dim in c.dims or name in MAP_NAMES])
    breaks = breaks.assign_coords(first.coords).copy()
    stacked = [name for name, index in breaks.indexes.items() if index.nlevels > 1 and name in breaks.dims]
    breaks = breaks.reset_index(stacked)  # a MultiIndex cannot be saved
    # Nor can pandas' own types, such as categories, or whatever objects a catalogue gave the scenes.
    foreign = {
        name: c.variable
        for name, c in breaks.coords.items()
        if not isinstance(c.dtype, np.dtype) or (c.dtype == object and name not in breaks.indexes)
    }
    breaks = breaks.assign_coords({name: storable(variable) for name, variable in foreign.items()})
    for coordinate in breaks.coords.values():
        # The input's chunks and bounds are not the map's.
        coordinate.encoding = {}
        coordinate.attrs.pop("bounds", None)
    return breaks
