"""The values of one variable: checked, decoded and unwrapped, but not read."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

_PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")
_KINDS = {"c": "complex", "M": "datetime", "m": "timedelta", "O": "text or object"}
# A shard this small is read whole, which takes one request and not one for each of its chunks.
_SHARD_BYTES = 32 * 2**20


def is_real(variable: xr.Variable) -> bool:
    return variable.dtype.kind in "biuf"


def check_real(variable: xr.Variable, name: str) -> None:
    if not is_real(variable):
        kind = variable.dtype.kind
        remedy = "Pass its real part or its modulus." if kind == "c" else "Convert it to numbers first."
        raise TypeError(
            f"{name} holds {_KINDS.get(kind, 'text')} values ({variable.dtype}), not real numbers. {remedy}"
        )


def _decoded(variable: xr.Variable) -> xr.Variable:
    """Apply the packing and fill value of a variable that was opened without decoding."""
    marks = [variable.attrs[key] for key in _PACKING if key in variable.attrs]
    if all(isinstance(mark, float | np.floating) and np.isnan(mark) for mark in marks):
        return variable
    bare = variable.copy(deep=False)
    bare.encoding = {}
    decoded = xr.decode_cf(xr.Dataset({"values": bare}), decode_times=False, decode_timedelta=False)[
        "values"
    ].variable
    return decoded.load() if variable._in_memory else decoded


def bare_array(variable: xr.Variable) -> Any:
    """Return a NumPy array, a Dask array, or for a lazily opened file something that reads when sliced."""
    # `.data` would load a lazily opened file whole.
    if hasattr(variable._data, "magnitude"):
        variable = xr.Variable(variable.dims, variable.data.magnitude, variable.attrs)
    variable = _decoded(variable)
    if variable.chunks is not None:
        return variable.data
    return variable.to_numpy() if variable._in_memory else variable


def storage_chunks(variable: xr.Variable) -> tuple[int, ...] | None:
    """Return the shape of the chunks in the file that a variable comes from."""
    preferred: dict[Hashable, Any] = variable.encoding.get("preferred_chunks") or {}
    if variable._in_memory or not all(isinstance(preferred.get(dim), int) for dim in variable.dims):
        return None
    shards = variable.encoding.get("shards")
    if (
        shards
        and len(shards) == len(preferred)
        and math.prod(shards) * variable.dtype.itemsize <= _SHARD_BYTES
    ):
        preferred = dict(zip(preferred, shards, strict=True))
    return tuple(preferred[dim] for dim in variable.dims)


def units_of(variable: xr.Variable) -> str | None:
    units = getattr(variable._data, "units", None) or variable.attrs.get("units")
    return None if units is None else str(units)
