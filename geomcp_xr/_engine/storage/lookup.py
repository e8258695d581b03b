"""Decoding packed integers by a table, which takes one sweep where the arithmetic takes several."""

from collections.abc import Sequence

import numpy as np

from ..._twins import SWEEPS
from ..field import Decode

# With fewer values than this, the table would cost more than it saves.
_WORTHWHILE = 2**18


def _in_turn(functions: Sequence[Decode], values: np.ndarray) -> np.ndarray:
    for function in functions:
        values = function(values)
    return values


@SWEEPS.twin(".lookup_kernels")
def look_up(table: np.ndarray, indices: np.ndarray, values: np.ndarray) -> None:
    table.take(indices, out=values)


def decoded(functions: Sequence[Decode], values: np.ndarray) -> np.ndarray:
    """Apply functions that work value by value."""
    dtype = values.dtype
    if not functions or dtype.kind not in "iu" or dtype.itemsize > 2 or values.size < _WORTHWHILE:
        return _in_turn(functions, values)
    unsigned = np.dtype(f"u{dtype.itemsize}")
    with np.errstate(all="ignore"):
        table = _in_turn(functions, np.arange(256**dtype.itemsize, dtype=unsigned).view(dtype))
    if table.itemsize > 8:
        return _in_turn(functions, values)
    order = np.argsort([-abs(stride) for stride in values.strides], kind="stable")
    packed = np.ascontiguousarray(values.transpose(order)).view(unsigned)
    unpacked = np.empty(packed.shape, table.dtype)
    # As bare bits, since numba knows neither float16 nor a foreign byte order.
    bits = np.dtype(f"u{table.itemsize}")
    look_up(table.view(bits), packed.reshape(-1), unpacked.reshape(-1).view(bits))
    return unpacked.transpose(np.argsort(order))
