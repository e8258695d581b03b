"""A result or a break map as a DataFrame, with one row for each change."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._input.coordinates import is_cftime, label_text
from .falling import is_falling, turned
from .saved import SavedResult, is_break_map, joined_dimensions
from .schema import check_format, recorded_dimension

_POSITIONS = ("index", "index_lower", "index_upper")
_OF_CELLS = (
    "n_changepoints",
    "n_observed",
    "slope",
    "n_neighbours",
    "adjusted",
    "n_found",
    "has_trend",
    "has_season",
    "confirmed",
)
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
        ends = zip(_ENDS, _ENDS[::-1] if is_falling(dataset) else _ENDS, strict=True)
        return {name: values} | {f"{name}_{end}": along[variables[f"index_{source}"]] for end, source in ends}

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


def _rows_frame(result: xr.Dataset, dim: Hashable) -> pd.DataFrame:
    rows = {name: v.values for name, v in result.variables.items() if v.dims == ("changepoint",)}
    prefixed = [name for name in rows if name in result.coords and str(name).startswith("changepoint_")]
    others = [name for name in rows if name in result.coords and name not in (*prefixed, "changepoint")]
    labels: dict[Hashable, np.ndarray] = {name: rows.pop(name) for name in others}
    labels |= {str(name).removeprefix("changepoint_"): rows.pop(name) for name in prefixed}
    return _frame(result, dim, labels, rows)


def _by_steps(joined: xr.Dataset, dim: Hashable) -> Iterator[xr.Dataset]:
    """Yield the results of groups of steps. The join has repeated each one's rows at all of its steps."""
    groups, group = np.unique(
        joined["index"].notnull().transpose("changepoint", dim), axis=0, return_inverse=True
    )
    for number, steps in enumerate(groups if len(groups) else [np.ones(joined.sizes[dim], bool)]):
        of_group = joined.isel({dim: steps, "changepoint": group.ravel() == number})
        rows = {
            name: v.isel({dim: 0})
            for name, v in of_group.variables.items()
            if {dim, "changepoint"} <= {*v.dims}
        }
        yield (
            of_group.drop_vars(rows)
            .assign(rows)
            .set_coords([name for name in rows if name in of_group.coords])
        )


def _stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)


def _result_frame(result: xr.Dataset) -> pd.DataFrame:
    joined = joined_dimensions(result) if {"index", "segment"} <= {*result.variables} else []
    if not joined:
        saved = SavedResult(result)
        return _rows_frame(turned(saved.dataset, saved.dim) if saved.is_falling else saved.dataset, saved.dim)
    check_format(result)
    dim, frames = recorded_dimension(result, "segment"), []
    along = next((name for name in joined if name != dim), dim)
    if along == "changepoint":
        return _rows_frame(result, dim)
    if along == dim:
        frames = [_result_frame(piece) for piece in _by_steps(result, dim)]
        return _stacked(frames).sort_values("changepoint", kind="stable", ignore_index=True)
    result = result.assign_coords({along: result[along]})
    names = dict.fromkeys([along, *(name for name, c in result.coords.items() if c.dims == (along,))])
    for position in range(result.sizes[along]):
        one = result.isel({along: position})
        # The join has padded it with the others' steps.
        one = one.isel({dim: one["segment"].notnull().any(set(one["segment"].dims) - {dim}).values})
        frames.append(frame := _result_frame(one))
        for name in reversed([name for name in names if name not in frame]):
            frame.insert(0, name, one[name].values.repeat(len(frame)))
    return _stacked(frames)


def _break_map_frame(breaks: xr.Dataset) -> pd.DataFrame:
    check_format(breaks)
    if "rank" not in breaks.dims:
        ranked = [name for name in breaks.data_vars if str(name).removeprefix("geomcp_") not in _OF_CELLS]
        breaks = breaks[ranked].expand_dims("rank")
    breaks = breaks.drop_vars(
        [name for name, variable in breaks.data_vars.items() if "rank" not in variable.dims]
    ).compute()
    breaks = breaks.drop_dims([dim for dim in ["known"] if dim not in breaks["index"].dims], errors="ignore")
    breaks = breaks.assign_coords({dim: breaks[dim] for dim in breaks.dims if dim not in breaks.coords})
    for name, variable in breaks.data_vars.items():
        if bands := [dim for dim in variable.dims if dim not in breaks["index"].dims]:
            columns = (
                variable.isel(dict(zip(bands, at, strict=True)))
                for at in np.ndindex(*(variable.sizes[dim] for dim in bands))
            )
            named = {
                "_".join([str(name), *(label_text(c[dim].values[()]) for dim in bands)]): c.variable
                for c in columns
            }
            breaks = breaks.drop_vars([name]).assign(named)
    index = breaks["index"].transpose(..., "rank")
    cells = {
        dim: xr.Variable("change", along)
        for dim, along in zip(index.dims, np.nonzero(index.values >= 0), strict=True)
    }
    picked = breaks.isel(cells)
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
