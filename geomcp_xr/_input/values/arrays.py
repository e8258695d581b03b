"""The values of one variable: checked, decoded and unwrapped, but not read."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..._engine import plain
from ..._errors import listed
from ..._screening.decoding import Decoder
from .attributes import DECLARED_FILLS, MASKED_AS, held_by, is_in_memory, without_conventions
from .conventions import Decoding, decoding
from .sample import sample_values

_KINDS = {"c": "complex", "M": "datetime", "m": "timedelta", "O": "text or object"}


def is_real(variable: xr.Variable) -> bool:
    return variable.dtype.kind in "biuf"


def check_real(variable: xr.Variable, name: str) -> None:
    if not is_real(variable):
        kind = variable.dtype.kind
        remedy = "Pass its real part or its modulus." if kind == "c" else "Convert it to numbers first."
        raise TypeError(
            f"{name} holds {_KINDS.get(kind, 'text')} values ({variable.dtype}), not real numbers. {remedy}"
        )


def check_shape(array: xr.DataArray, subject: str) -> None:
    if repeated := [name for name in dict.fromkeys(array.dims) if array.dims.count(name) > 1]:
        apart = tuple(f"{name}_{i}" if name in array.dims[:i] else name for i, name in enumerate(array.dims))
        raise ValueError(
            f"{subject} has the dimension {listed(repeated)} more than once. Give each axis a name of its "
            f"own: `xr.DataArray(array.data, dims={apart})`."
        )
    if unknown := [name for name, size in array.sizes.items() if math.isnan(size)]:
        raise ValueError(
            f"{subject} has chunks of unknown size along {listed(unknown)}. Call `.compute_chunk_sizes()` on "
            "the Dask array before you wrap it."
        )


def bare_array(variable: xr.Variable) -> Any:
    """Return a NumPy, Dask or sparse array, or for a lazily opened file what reads when it is sliced."""
    if hasattr(held_by(variable), "magnitude"):
        variable = xr.Variable(variable.dims, variable.data.magnitude, variable.attrs)
    if variable.chunks is not None or type(held_by(variable)).__module__.startswith("sparse"):
        return variable.data
    return variable.to_numpy() if is_in_memory(variable) else variable


def storage_chunks(variable: xr.Variable) -> tuple[int, ...] | None:
    """Return the shape of the chunks in the file that a variable comes from."""
    preferred: dict[Hashable, Any] = variable.encoding.get("preferred_chunks") or {}
    if not preferred and variable.encoding.get("original_shape") == variable.shape:
        preferred = dict(zip(variable.dims, variable.encoding.get("chunksizes") or (), strict=False))
    # `.rename` leaves the old names in the encoding.
    renamed = [dim for dim in variable.dims if dim not in preferred]
    former = [size for dim, size in preferred.items() if dim not in variable.dims]
    if len(renamed) == len(former):
        preferred = preferred | dict(zip(renamed, former, strict=True))
    if is_in_memory(variable) or not all(isinstance(preferred.get(dim), int) for dim in variable.dims):
        return None
    return tuple(preferred[dim] for dim in variable.dims)


def decoding_of(variable: xr.Variable, name: Hashable, vcf: bool = False) -> Decoding:
    """Return what is left to do to the values, for which a few of them may have to be read."""
    return decoding(
        variable,
        "the array" if name is None else repr(name),
        lambda: sample_values(bare_array(variable), storage_chunks(variable)),
        vcf,
    )


def _decode_block(block: Any, decoder: Decoder) -> np.ndarray:
    return decoder(plain(block))


def decoded(variable: xr.Variable, name: Hashable) -> xr.Variable:
    """Return a variable that needs no more decoding. One that is lazy stays so."""
    decoder, reasons = decoding_of(variable, name)
    if decoder is not None:
        values = bare_array(variable)
        if not isinstance(values, np.ndarray) and variable.chunks is None:
            values = variable.chunk("auto").data
        in_memory = isinstance(values, np.ndarray)
        values = (
            decoder(values) if in_memory else values.map_blocks(_decode_block, decoder, dtype=decoder.dtype)
        )
        variable = xr.Variable(variable.dims, values, variable.attrs)
    variable = variable.copy(deep=False)
    variable.attrs, variable.encoding = without_conventions(variable.attrs), {MASKED_AS: reasons}
    return variable


def with_dense_blocks(array: xr.DataArray) -> xr.DataArray:
    """Return an array that xarray can compute, which it cannot where the blocks are SciPy's matrices."""
    values = held_by(array.variable)
    if not hasattr(getattr(values, "_meta", None), "toarray"):
        return array
    return array.copy(data=array.data.map_blocks(plain, meta=np.empty((0, 0), array.dtype)))


def declare_fill(array: xr.DataArray, fill_values: Sequence[float] | None) -> xr.DataArray:
    """Return the array with these values marked as no data, whether they are given packed or unpacked."""
    if fill_values:
        array = array.copy(deep=False)
        array.encoding = array.encoding | {DECLARED_FILLS: [float(value) for value in fill_values]}
    return array


def units_of(variable: xr.Variable) -> str | None:
    units = getattr(held_by(variable), "units", None) or variable.attrs.get("units")
    return None if units is None else str(units)


def described_attrs(array: xr.DataArray) -> dict[str, Any]:
    """Return what still holds of values made from these. Other attributes may say how they were stored."""
    attrs = {key: array.attrs[key] for key in ("long_name", "standard_name") if key in array.attrs}
    return attrs | ({"units": units} if (units := units_of(array.variable)) else {})
