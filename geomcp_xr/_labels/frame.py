"""A result or a break map as a DataFrame, with one row for each change."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .coordinates import is_cftime
from .saved import SavedResult, is_break_map
from .schema import check_format

_POSITIONS = ("index", "index_lower", "index_upper")
_ENDS = ("lower", "upper")


def _measures_place(labels: np.ndarray) -> bool:
    """Tell dates and numbers, which can bound an interval, from names."""
    return labels.dtype.kind in "iufmM" or is_cftime(labels)


def _frame(
    dataset: xr.Dataset,
    dim: Hashable,
    labels: Mapping[Hashable, np.ndarray],
    variables: Mapping[Hashable, np.ndarray],
) -> pd.DataFrame:
    """Lay out the changes' labels, each with its interval if it lies along `dim`, and then the variables."""
    steps = {name: c.values for name, c in dataset.coords.items() if c.dims == (dim,)}
    by = dataset.attrs.get("by")

    def with_interval(name: Hashable, values: np.ndarray, along: np.ndarray | None) -> dict[Hashable, Any]:
        if along is None or "index_lower" not in variables:
            return {name: values}
        return {name: values} | {f"{name}_{end}": along[variables[f"index_{end}"]] for end in _ENDS}

    positions = np.arange(dataset.sizes[dim]) if dim in dataset.sizes else None
    changepoint = with_interval("changepoint", variables["changepoint"], steps.get(dim, positions))
    # A break map has no steps to look these up in, and holds them itself.
    changepoint |= {key: variables[key] for end in _ENDS if (key := f"changepoint_{end}") in variables}
    groups: dict[Hashable, Any] = {}
    places: dict[Hashable, Any] = {}
    for name, values in labels.items():
        is_group = name not in steps or str(name) == by
        along = steps[name] if not is_group and _measures_place(steps[name]) else None
        taken = {*changepoint, *variables, *groups, *places}
        if taken & {name, f"{name}_lower", f"{name}_upper"}:
            name = f"changepoint_{name}"
        (groups if is_group else places).update(with_interval(name, values, along))
    first = {name: variables[name] for name in _POSITIONS if name in variables}
    columns = groups | changepoint | places | first | dict(variables)
    # pandas does not know NumPy's variable-width strings.
    return pd.DataFrame(
        {
            name: pd.Series(values.tolist(), dtype=str) if values.dtype.kind == "T" else values
            for name, values in columns.items()
        }
    )


def _result_frame(result: xr.Dataset) -> pd.DataFrame:
    saved = SavedResult(result)
    rows = {name: v.values for name, v in saved.dataset.variables.items() if v.dims == ("changepoint",)}
    prefixed = [name for name in rows if name in result.coords and str(name).startswith("changepoint_")]
    labels: dict[Hashable, np.ndarray] = {
        str(name).removeprefix("changepoint_"): rows.pop(name) for name in prefixed
    }
    return _frame(saved.dataset, saved.dim, labels, rows)


def _break_map_frame(breaks: xr.Dataset) -> pd.DataFrame:
    check_format(breaks)
    breaks = breaks.drop_vars("n_changepoints", errors="ignore").compute()
    if "rank" not in breaks.dims:
        breaks = breaks.expand_dims("rank")
    index = breaks["index"].transpose(..., "rank")
    cells = {
        dim: xr.Variable("change", along)
        for dim, along in zip(index.dims, np.nonzero(index.values >= 0), strict=True)
    }
    numbered = breaks.assign_coords({dim: breaks[dim] for dim in cells if dim not in breaks.coords})
    picked = numbered.isel(cells)
    rows = {name: v.values for name, v in picked.variables.items() if v.dims == ("change",)}
    # Whole labels, such as base pairs, are floats only so that the empty places can hold NaN.
    whole = [
        name
        for name, v in breaks.data_vars.items()
        if str(name).startswith("changepoint") and v.dtype.kind == "f" and v.encoding.get("dtype") == "int64"
    ]
    rows |= {name: rows[name].astype(np.int64) for name in (*_POSITIONS, *whole) if name in rows}
    labels = {
        name: rows.pop(name) for name in [*cells, *picked.coords] if name in rows and name != "changepoint"
    }
    for name in [str(name) for name in rows if str(name).startswith("changepoint_")]:
        if name.removeprefix("changepoint_") not in _ENDS:
            labels[name.removeprefix("changepoint_")] = rows.pop(name)
    dim = breaks.attrs.get("dim")
    along = {name: c.values for name, c in breaks.coords.items() if c.dims == (dim,) and name != dim}
    labels |= {name: values[rows["index"]] for name, values in along.items()}
    return _frame(breaks, dim, labels, rows)


def changes_frame(dataset: xr.Dataset) -> pd.DataFrame:
    return _break_map_frame(dataset) if is_break_map(dataset) else _result_frame(dataset)
