"""A result as a table for people, or as JSON for programs."""

import json
import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from .._api.accessors import DatasetAccessor
from .._errors import counted, listed
from .._input.coordinates import label_text, printable
from .._results.schema import optional
from .reading import Input

_SETTINGS = (
    "method",
    "cost",
    "penalty",
    "false_alarm",
    "false_discovery",
    "n_changepoints",
    "season",
    "trend",
    "by",
    "kinds",
    "adjust",
)
_FORMATS = {"score": "{:.1f}", "p_value": "{:.2g}"}


def format_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.rjust, line, widths)) for line in lines)


def describe_run(n_changes: int, n_series: int, result: xr.Dataset, data: Input) -> str:
    """Say what was searched and how, and which of a table's columns were not."""
    settings = [
        (name if name == "trend" else f"{name.replace('_', ' ')} {result.attrs[name]}")
        + (" where a series shows it" if f"has_{name}" in result else "")
        for name in _SETTINGS
        if name in result.attrs
    ]
    found = counted(n_changes, "changepoint") if n_changes else "No changepoints"
    what = "the table" if data.is_table else ", ".join(map(str, data.names))
    text = printable(
        f"{found} in {data.dataset.sizes[data.dim]:,} steps along {data.dim}, from {n_series:,} series of "
        f"{what} ({', '.join(settings)})"
    )
    others = [name for name in data.dataset.coords if name not in (*data.dataset.dims, data.by)]
    return f"{text}\nColumns that are not samples: {listed(others)}" if data.is_table and others else text


def _labels(result: xr.Dataset) -> list[str]:
    return ["changepoint", *(str(name) for name in result.coords if str(name).startswith("changepoint_"))]


def _variables(result: xr.Dataset) -> list[str]:
    return [str(name) for name, array in result.data_vars.items() if array.dims == ("changepoint",)]


def _intervals(result: xr.Dataset) -> dict[str, np.ndarray]:
    """Return the ends of the intervals as labels, under the names of the result's coordinates."""
    table, ends = DatasetAccessor(result).table(), {}
    for name in _labels(result):
        for end in (f"{name}_lower", f"{name}_upper"):
            column = end if end in table else end.removeprefix("changepoint_")
            if column in table and end not in result.coords:
                ends[end] = table[column].to_numpy()
    return ends


def as_text(result: xr.Dataset, data: Input) -> str:
    count, n_series = result.sizes["changepoint"], result.attrs["n_series_used"]
    # One number stands for every part of `over`, except where each series was scanned by itself.
    is_total = result.attrs["method"] == "scan" and optional(result, "evidence") is None
    if np.ndim(n_series) == 0 and not is_total:
        n_series *= result["segment"].size // result.sizes[data.dim]
    summary = describe_run(count, int(np.sum(n_series)), result, data)
    if not count:
        return summary
    columns = []
    for name in _labels(result) + _variables(result):
        is_copy = name == "changepoint_variant_position" and data.dim == "variants"  # it labels them
        is_copy |= name == "source" and result.attrs["method"] == "scan"  # it repeats the kind
        if name not in ("index_lower", "index_upper") and not is_copy:
            write = _FORMATS[name].format if name in _FORMATS else label_text
            title = str(data.dim) if name == "changepoint" else name.removeprefix("changepoint_")
            columns.append([title, *map(write, result[name].values)])
    if "changepoint_lower" in (ends := _intervals(result)) and "changepoint_upper" in ends:
        pairs = zip(ends["changepoint_lower"], ends["changepoint_upper"], strict=True)
        columns.append(["95% interval", *(f"{label_text(a)} to {label_text(b)}" for a, b in pairs)])
    header, *rows = zip(*columns, strict=True)
    return f"{summary}\n\n{format_table(header, rows)}"


def json_value(value: object) -> object:
    if isinstance(value, np.datetime64 | np.timedelta64):
        if np.isnat(value):
            return None
        return np.datetime_as_string(value, "auto") if isinstance(value, np.datetime64) else label_text(value)
    if isinstance(value, list | tuple | np.ndarray):
        return list(map(json_value, value))
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return value.isoformat() if hasattr(value, "isoformat") else value


def json_report(content: dict[str, object], result: xr.Dataset) -> str:
    attributes = {name: json_value(value) for name, value in result.attrs.items()}
    return json.dumps(content | {"attributes": attributes}, indent=2, allow_nan=False)


def as_json(result: xr.Dataset) -> str:
    columns = {name: result[name].values for name in _labels(result) + _variables(result)} | _intervals(
        result
    )
    rows = zip(*(map(json_value, values) for values in columns.values()), strict=True)
    return json_report({"changepoints": [dict(zip(columns, row, strict=True)) for row in rows]}, result)
