"""An array without its labels, as the mapping layer takes it, and the faults that it can find there."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

Region = tuple[slice, ...]
# One position along the dimensions that are not pooled.
Lane = tuple[int, ...]


class Fault(NamedTuple):
    """Something wrong in the data, at a place that the label layer can name."""

    what: str
    variable: int
    region: Region | None
    remedy: str


class BadData(Exception):
    """Carries a Fault out of a task."""


class Unreadable(BadData):
    """The fault lies in the storage and not in the values."""


@dataclass(frozen=True)
class Axes:
    """The role of each axis. Unlike the array, this is small enough to travel with every task."""

    variable: int
    time: int
    kept: tuple[int, ...]
    pooled: tuple[int, ...]

    def flatten(self, block: np.ndarray, region: Region) -> Iterator[tuple[Lane, np.ndarray]]:
        """Yield each lane's part of a block as (step, series), without a copy where the layout allows."""
        block = block.transpose(*self.kept, self.time, *self.pooled)
        for local in np.ndindex(block.shape[: len(self.kept)]):
            lane = tuple(region[axis].start + i for axis, i in zip(self.kept, local, strict=True))
            yield lane, block[local].reshape(len(block[local]), -1)

    def slabs(self, block: np.ndarray, region: Region) -> Iterator["Slab"]:
        for lane, values in self.flatten(block, region):
            yield Slab(_for_kernels(values), lane, region, self)


def quiet_copy(values: np.ndarray, dtype: Any = np.float64) -> np.ndarray:
    """Return floats in which no NaN is a signalling one.

    VCF-Zarr marks missing values with those. NumPy warns at each, and `fmin` does not skip them.
    """
    with np.errstate(invalid="ignore"):
        return np.multiply(values, 1, dtype=dtype)


def _for_kernels(values: np.ndarray) -> np.ndarray:
    """Return read-only floats whose steps or series are contiguous, so that kernels have few signatures."""
    dtype = np.dtype(np.float32 if np.can_cast(values.dtype, np.float32) else np.float64)
    inner = 0 if values.shape[1] < 16 or abs(values.strides[0]) < abs(values.strides[1]) else 1
    if values.dtype != dtype or values.strides[inner] != dtype.itemsize or not values.flags.aligned:
        with np.errstate(invalid="ignore"):  # signalling NaNs
            values = np.array(values, dtype, order="FC"[inner])  # type: ignore[call-overload]
    values = values.view()
    values.flags.writeable = False
    return values


class Slab(NamedTuple):
    """One lane's part of a block."""

    values: np.ndarray  # (step, series)
    lane: Lane
    region: Region
    axes: Axes

    def fault(self, what: str, step: int | None, series: int, remedy: str) -> Fault:
        """Place a fault at one value, or with no step at one series."""
        axes, region = self.axes, list(self.region)
        local = np.unravel_index(series, [region[axis].stop - region[axis].start for axis in axes.pooled])
        position = dict(zip(axes.kept, self.lane, strict=True))
        position |= {axis: region[axis].start + int(i) for axis, i in zip(axes.pooled, local, strict=True)}
        if step is not None:
            position[axes.time] = region[axes.time].start + int(step)
        place = [
            slice(position[a], position[a] + 1) if a in position else slice(None) for a in range(len(region))
        ]
        return Fault(what, axes.variable, tuple(place), remedy)


@dataclass(frozen=True)
class Field:
    # A NumPy array, a Dask array, or anything else that reads what it is sliced by.
    array: Any
    axes: Axes
    # The shape in which the storage is best read, if it has one.
    grain: tuple[int, ...] | None = None
    # These have the array's axes, with length 1 along those on which they do not vary.
    weights: Any = None
    reference: Any = None

    @property
    def n_steps(self) -> int:
        return int(self.array.shape[self.axes.time])

    @property
    def n_series(self) -> int:
        """The number of series in each lane."""
        return math.prod(self.array.shape[axis] for axis in self.axes.pooled)

    @property
    def lanes_shape(self) -> tuple[int, ...]:
        return tuple(self.array.shape[axis] for axis in self.axes.kept)

    @property
    def in_memory(self) -> bool:
        return isinstance(self.array, np.ndarray)
