"""From a block as it is held to measurements, with NaN where a value is no data."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

# A masked value becomes this quiet NaN. Its payload survives casts between float32 and float64, so that
# screening can count such values wherever and however they were masked.
MASKED = np.uint32(0x7FD5A5A5).view(np.float32)

NETCDF_FILL = 9.969209968386869e36

Interval = tuple[float, float]  # with both ends


def _within(block: np.ndarray, intervals: tuple[Interval, ...]) -> np.ndarray:
    found = np.zeros(block.shape, bool)
    for low, high in intervals:
        if low == high:
            found |= block == low
        elif low == -math.inf:
            found |= block <= high
        else:
            found |= (block >= low) & (block <= high)
    return found


@dataclass(frozen=True)
class Decoder:
    """Masks and unpacks blocks. All limits are in the units that the blocks arrive in."""

    dtype: np.dtype[Any]  # of the result
    # Integers that were stored with the wrong sign are read as this type.
    signedness: np.dtype[Any] | None = None
    # What xarray would have masked on opening. Nobody needs to be told of these.
    fills: tuple[Interval, ...] = ()
    codes: tuple[Interval, ...] = ()
    valid: Interval = (-math.inf, math.inf)
    scale: float = 1
    offset: float = 0
    # Floats between the first two were read with the wrong sign, and lack the third.
    wrap: tuple[float, float, float] | None = None

    def __call__(self, block: np.ndarray) -> np.ndarray:
        if self.signedness is not None:
            block = block.astype(self.signedness)
        if self.wrap is not None:
            block = np.where(_within(block, (self.wrap[:2],)), block + self.wrap[2], block)
        # Signalling NaNs are invalid, and a limit may lie beyond float32.
        with np.errstate(invalid="ignore", over="ignore"):
            values = np.multiply(block, self.scale, dtype=self.dtype)
            if self.offset:
                values += self.offset
            masked = _within(block, self.codes)
            if self.valid[0] > -math.inf:
                masked |= block < self.valid[0]
            if self.valid[1] < math.inf:
                masked |= block > self.valid[1]
            np.copyto(values, MASKED, where=masked)
            if self.fills:
                np.copyto(values, np.nan, where=_within(block, self.fills))
        return values
