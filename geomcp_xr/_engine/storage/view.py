"""A stored array as the caller sees it: selected, transposed and decoded, but not yet read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..field import Decode, Edges, Region
from .lookup import decoded

# The positions that are taken along one stored axis.
Positions = range | np.ndarray


def as_slice(positions: range) -> slice:
    return slice(positions.start, None if positions.stop < 0 else positions.stop, positions.step)


def _simplest(positions: np.ndarray) -> Positions:
    step = int(positions[1] - positions[0]) if len(positions) > 1 else 1
    if step and (np.diff(positions) == step).all():
        return range(int(positions[0]), int(positions[-1]) + step, step)
    return positions


def _taken(positions: Positions, which: Positions) -> Positions:
    if isinstance(which, range):
        return positions[as_slice(which)]
    if isinstance(positions, range):
        return _simplest(positions.start + positions.step * (which % len(positions)))
    return _simplest(positions[which])


def _edges_along(positions: Positions, stored: np.ndarray) -> np.ndarray:
    if not isinstance(positions, range):
        crossings = 1 + np.flatnonzero(np.diff(stored.searchsorted(positions, "right")))
    elif positions.step > 0:
        crossings = -((positions.start - stored) // positions.step)
    else:
        crossings = (positions.start - stored) // -positions.step + 1
    return np.unique(np.r_[0, crossings.clip(0, len(positions)), len(positions)])


@dataclass(frozen=True)
class View:
    # Reads the stored values at these positions, of which ranges rise.
    read: Callable[[Sequence[Positions]], np.ndarray]
    stored_shape: tuple[int, ...]
    # Where the stored chunks begin, if that is known.
    stored_edges: Edges | None
    positions: tuple[Positions, ...]
    # For each axis of the view, the stored axis; None for one of length 1 that stands for none.
    axes: tuple[int | None, ...]
    decoders: tuple[Decode, ...] = ()

    @classmethod
    def whole(
        cls,
        read: Callable[[Sequence[Positions]], np.ndarray],
        shape: Sequence[int],
        edges: Edges | None = None,
    ) -> Self:
        return cls(read, tuple(shape), edges, tuple(map(range, shape)), tuple(range(len(shape))))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(1 if axis is None else len(self.positions[axis]) for axis in self.axes)

    @property
    def edges(self) -> Edges | None:
        """Where the view passes from one stored chunk to another."""
        if (stored := self.stored_edges) is None:
            return None
        return tuple(
            np.arange(2) if axis is None else _edges_along(self.positions[axis], stored[axis])
            for axis in self.axes
        )

    def select(self, which: Sequence[Positions], order: Sequence[int | None]) -> Self:
        """Take positions along each axis, and keep the axes in `order`. Any other must have one position."""
        positions = list(self.positions)
        for axis, taken in zip(self.axes, which, strict=True):
            if axis is not None:
                positions[axis] = _taken(positions[axis], taken)
        axes = tuple(None if axis is None else self.axes[axis] for axis in order)
        return replace(self, positions=tuple(positions), axes=axes)

    def __getitem__(self, region: Region) -> np.ndarray:
        part = self.select([range(span.start, span.stop) for span in region], range(len(region)))
        turns = [slice(None, None, -1 if isinstance(p, range) and p.step < 0 else 1) for p in part.positions]
        values = self.read([p[turn] for p, turn in zip(part.positions, turns, strict=True)])[tuple(turns)]
        kept = [axis for axis in self.axes if axis is not None]
        values = values.transpose(*kept, *(axis for axis in range(values.ndim) if axis not in kept))
        return decoded(self.decoders, values.reshape(part.shape))
