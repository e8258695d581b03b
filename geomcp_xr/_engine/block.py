"""What a method is given: some steps of some series of one part, and where they lie."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from .._twins import SWEEPS
from .faults import Fault
from .field import Axes, Decode, Field, Part, Region
from .storage.lookup import decoded


def plain(block: object) -> np.ndarray:
    """Return a block as a bare, dense array, with NaN where it was masked."""
    block = getattr(block, "magnitude", block)
    if densify := getattr(block, "toarray", None) or getattr(block, "todense", None):
        return np.asarray(densify())
    if isinstance(block, np.ma.MaskedArray):
        return np.ma.filled(block.astype(np.result_type(block.dtype, np.float32)), np.nan)
    return np.asarray(block)


def quiet_copy(values: np.ndarray, dtype: DTypeLike = np.float64) -> np.ndarray:
    """Return floats in which no NaN is a signalling one.

    VCF-Zarr marks missing values with those. NumPy warns at each, and `fmin` does not skip them.
    """
    with np.errstate(invalid="ignore"):
        return np.multiply(values, 1, dtype=dtype)


def contiguous_rows(values: np.ndarray) -> tuple[np.ndarray, bool]:
    """Return a block's values with contiguous rows, and whether those rows are steps."""
    by_step = values.strides[1] == values.itemsize and values.shape[1] > 1
    return (values if by_step else values.T), by_step


def kernel_dtype(dtype: np.dtype) -> np.dtype:
    return np.dtype(np.float32 if np.can_cast(dtype, np.float32) else np.float64)


def _for_kernels(values: np.ndarray) -> np.ndarray:
    """Return read-only floats whose steps or series are contiguous, so that kernels have few signatures."""
    dtype = kernel_dtype(values.dtype)
    inner = 0 if values.shape[1] < 16 or abs(values.strides[0]) < abs(values.strides[1]) else 1
    if values.dtype != dtype or values.strides[inner] != dtype.itemsize or not values.flags.aligned:
        with np.errstate(invalid="ignore"):  # signalling NaNs
            values = np.array(values, dtype, order="FC"[inner])  # type: ignore[call-overload]
    values = values.view()
    values.flags.writeable = False
    return values


@dataclass(frozen=True)
class Place:
    """Where a block lies in its field. A state may keep this, since it holds no values."""

    axes: Axes
    field_shape: tuple[int, ...]
    region: Region
    part: Part

    @property
    def pooled_shape(self) -> tuple[int, ...]:
        return tuple(self.region[axis].stop - self.region[axis].start for axis in self.axes.pooled)

    def fault(self, what: str, step: int | None, series: int, remedy: str) -> Fault:
        """Place a fault at one value, or with no step at one series. Both count within the block."""
        axes, region = self.axes, self.region
        local = np.unravel_index(series, self.pooled_shape)
        position = dict(zip(axes.kept, self.part, strict=True))
        position |= {axis: region[axis].start + int(i) for axis, i in zip(axes.pooled, local, strict=True)}
        if step is not None:
            position[axes.time] = region[axes.time].start + int(step)
        where = [
            slice(position[a], position[a] + 1) if a in position else slice(None) for a in range(len(region))
        ]
        return Fault(what, axes.variable, tuple(where), remedy)


@dataclass(frozen=True)
class Block:
    # (step, series): read-only float32 or float64, contiguous along one of the two, with NaN for a gap.
    values: np.ndarray
    place: Place
    # These broadcast to the place's pooled shape. They are spread only if they are asked for.
    _weights: np.ndarray | None = None
    _reference: np.ndarray | None = None

    @property
    def part(self) -> Part:
        return self.place.part

    @property
    def variable(self) -> int:
        return self.place.axes.variable

    @property
    def steps(self) -> slice:
        return self.place.region[self.place.axes.time]

    @cached_property
    def series_indices(self) -> np.ndarray:
        """Each series' flat position among its variable's pooled dimensions, in C order."""
        place, indices = self.place, np.zeros(1, np.int64)
        for axis in place.axes.pooled:
            indices = np.add.outer(indices * place.field_shape[axis], np.r_[place.region[axis]]).ravel()
        return indices

    @cached_property
    def weights(self) -> np.ndarray | None:
        """One float64 for each series, as the caller gave it: unchecked, and perhaps NaN."""
        return self._by_series(self._weights)

    @cached_property
    def reference(self) -> np.ndarray | None:
        return self._by_series(self._reference)

    def _by_series(self, factor: np.ndarray | None) -> np.ndarray | None:
        if factor is None:
            return None
        return np.broadcast_to(quiet_copy(factor), self.place.pooled_shape).reshape(-1)

    def fault(self, what: str, step: int | None, series: int, remedy: str) -> Fault:
        """Place a fault, to be raised as `BadData(fault)` or kept in a state for a warning."""
        return self.place.fault(what, step, series, remedy)


@dataclass(frozen=True)
class Layout:
    """What a task must know of a field. Unlike the array, it is small enough to travel with each."""

    axes: Axes
    shape: tuple[int, ...]
    decode: Decode | None

    @classmethod
    def of(cls, field: Field) -> "Layout":
        return cls(field.axes, tuple(field.array.shape), field.decode)

    def blocks(
        self, values: np.ndarray, region: Region, weights: object = None, reference: object = None
    ) -> Iterator[Block]:
        """Yield a block for each part in a region's values, without a copy where their strides allow."""
        SWEEPS.count(values.size, of=math.prod(self.shape))
        axes = self.axes
        order = (*axes.kept, axes.time, *axes.pooled)
        values = decoded([self.decode] if self.decode and values.size else [], values).transpose(order)
        parts_shape = values.shape[: len(axes.kept)]
        shape = (values.shape[len(axes.kept)], math.prod(values.shape[len(axes.kept) + 1 :]))
        factors = [None if f is None else plain(f).transpose(order) for f in (weights, reference)]
        factors = [
            None if f is None else np.broadcast_to(f, parts_shape + f.shape[len(axes.kept) :])
            for f in factors
        ]
        for local in np.ndindex(parts_shape):
            part = tuple(region[axis].start + i for axis, i in zip(axes.kept, local, strict=True))
            yield Block(
                _for_kernels(values[local].reshape(shape)),
                Place(axes, self.shape, region, part),
                *(None if f is None else f[(*local, 0, ...)] for f in factors),
            )
