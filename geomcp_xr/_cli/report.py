"""A result as a table for people, or as JSON for programs."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from .._labels.coordinates import label_text, printable


def format_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.rjust, line, widths)) for line in lines)


def _label_names(result: xr.Dataset) -> list[str]:
    return ["changepoint", *(str(name) for name in result.coords if str(name).startswith("changepoint_"))]


def as_text(result: xr.Dataset) -> str:
    attrs, count = result.attrs, result.sizes["changepoint"]
    summary = printable(
        f"{count or 'No'} changepoint{'' if count == 1 else 's'} in {result.sizes[attrs['dim']]:,} steps "
        f"along {attrs['dim']}, from {np.max(attrs['n_series_used']):,} series of {attrs['variables']} "
        f"(method {attrs['method']}, cost {attrs['cost']}, penalty {attrs['penalty']})"
    )
    if not count:
        return summary
    names = _label_names(result)
    columns = [[label_text(label) for label in result[name].values] for name in [*names, "index", "source"]]
    columns.append([f"{score:.1f}" for score in result["score"].values])
    columns.append(
        [
            f"{a} to {b}"
            for a, b in zip(result["index_lower"].values, result["index_upper"].values, strict=True)
        ]
    )
    header = [
        attrs["dim"],
        *(name.removeprefix("changepoint_") for name in names[1:]),
        "index",
        "source",
        "score",
    ]
    return f"{summary}\n\n{format_table([*header, '95% interval'], list(zip(*columns, strict=True)))}"


def _json_value(value: Any) -> Any:
    if isinstance(value, np.datetime64 | np.timedelta64):
        if np.isnat(value):
            return None
        return np.datetime_as_string(value, "auto") if isinstance(value, np.datetime64) else label_text(value)
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return value.isoformat() if hasattr(value, "isoformat") else value


def as_json(result: xr.Dataset) -> str:
    names = [*_label_names(result), "index", "source", "score", "index_lower", "index_upper"]
    columns = [map(_json_value, result[name].values) for name in names]
    changepoints = [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
    return json.dumps({"changepoints": changepoints, "attributes": result.attrs}, indent=2, allow_nan=False)
