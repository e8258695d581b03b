"""An array without its labels, as the engine takes it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

Region = tuple[slice, ...]
Chunks = tuple[tuple[int, ...], ...]  # along each axis, the chunks' lengths
Edges = tuple[np.ndarray, ...]  # along each axis, where the chunks begin, and the length
# One position along the dimensions that are not pooled.
Part = tuple[int, ...]
Decode = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Axes:
    """Which variable an array is, and the role of each of its axes."""

    variable: int
    time: int
    kept: tuple[int, ...]
    pooled: tuple[int, ...]


@dataclass(frozen=True)
class Field:
    # A NumPy array, a Dask array, or anything else that reads what it is sliced by.
    array: Any
    axes: Axes
    # The shape of the chunks in the file that it comes from, along the array's own axes.
    storage_chunks: tuple[int, ...] | None = None
    # NumPy or Dask arrays with the array's axes, of length 1 along those on which they do not vary.
    weights: Any = None
    reference: Any = None
    # Applied to whatever is read. It works value by value, and leaves its argument as it is.
    decode: Decode | None = None

    @property
    def n_steps(self) -> int:
        return int(self.array.shape[self.axes.time])

    @property
    def n_series(self) -> int:
        """The number of series in each part."""
        return math.prod(self.array.shape[axis] for axis in self.axes.pooled)

    @property
    def parts_shape(self) -> tuple[int, ...]:
        return tuple(self.array.shape[axis] for axis in self.axes.kept)

    @property
    def dtype(self) -> np.dtype:
        """The type of the decoded values."""
        stored = np.dtype(self.array.dtype)
        return self.decode(np.zeros((1,) * self.array.ndim, stored)).dtype if self.decode else stored

    @property
    def as_one_part(self) -> "Field":
        """The same field with the series of all its parts pooled."""
        return replace(self, axes=replace(self.axes, kept=(), pooled=(*self.axes.kept, *self.axes.pooled)))

    @property
    def in_memory(self) -> bool:
        return isinstance(self.array, np.ndarray)

    @property
    def is_sparse(self) -> bool:
        return type(self.array).__module__.partition(".")[0] == "sparse"
