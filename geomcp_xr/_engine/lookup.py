"""Decoding packed integers by a table, which takes one sweep where the arithmetic takes several."""

from collections.abc import Sequence

import numpy as np

from .field import Decode

# So many are looked up at once, so that NumPy's wide copy of the indices stays in the processor's cache.
_RUN = 2**15
# With fewer values than this, the table would cost more than it saves.
_WORTHWHILE = 2**18


def _in_turn(functions: Sequence[Decode], values: np.ndarray) -> np.ndarray:
    for function in functions:
        values = function(values)
    return values


def decoded(functions: Sequence[Decode], values: np.ndarray) -> np.ndarray:
    """Apply functions that work value by value."""
    dtype = values.dtype
    if not functions or dtype.kind not in "iu" or dtype.itemsize > 2 or values.size < _WORTHWHILE:
        return _in_turn(functions, values)
    unsigned = np.dtype(f"u{dtype.itemsize}")
    with np.errstate(all="ignore"):
        table = _in_turn(functions, np.arange(256**dtype.itemsize, dtype=unsigned).view(dtype))
    order = np.argsort([-abs(stride) for stride in values.strides], kind="stable")
    packed = np.ascontiguousarray(values.transpose(order)).view(unsigned)
    unpacked = np.empty(packed.shape, table.dtype)
    source, target = packed.reshape(-1), unpacked.reshape(-1)
    for first in range(0, len(source), _RUN):
        table.take(source[first : first + _RUN], out=target[first : first + _RUN], mode="wrap")
    return unpacked.transpose(np.argsort(order))
