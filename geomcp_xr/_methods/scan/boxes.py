"""Boxes of a grid, in whose means a change that neighbours share adds up."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._engine import Block

# A grid is cut into at most so many tiles, which hold at most so many values, and are at least so many
# cells wide.
_MOST_TILES, _MOST_VALUES, _NARROWEST = 1024, 2**19, 2


class Tiles(NamedTuple):
    """How one variable's series fall into square tiles. Without a grid there is one."""

    axes: tuple[int, ...]  # the grid's two, among the pooled ones
    width: int
    shape: tuple[int, int]

    @classmethod
    def of(cls, pooled_shape: tuple[int, ...], n_steps: int) -> "Tiles":
        axes = grid_axes(pooled_shape)
        sides = [pooled_shape[axis] for axis in axes]
        most = min(_MOST_TILES, _MOST_VALUES // n_steps)
        if not axes or most < 9:
            return cls((), 1, (1, 1))
        width = _NARROWEST
        while math.prod(-(-side // width) for side in sides) > most:
            width += 1
        return cls(axes, width, (-(-sides[0] // width), -(-sides[1] // width)))

    def numbers(self, block: Block) -> np.ndarray:
        """Return the tile of each of a block's series."""
        if not self.axes:
            return np.zeros(block.values.shape[1], int)
        place = block.place
        position = np.unravel_index(
            block.series_indices, [place.field_shape[axis] for axis in place.axes.pooled]
        )
        return position[self.axes[0]] // self.width * self.shape[1] + position[self.axes[1]] // self.width


def grid_axes(pooled_shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return the two longest axes, if both are long enough to have regions."""
    axes = tuple(sorted(np.argsort(pooled_shape, kind="stable")[-2:].tolist()))
    return axes if len(axes) == 2 and min(pooled_shape[axis] for axis in axes) > 2 * _NARROWEST else ()


def boxes_of(tiles: np.ndarray) -> Iterator[np.ndarray]:
    """Yield (box, sum) from (row, column, sum), for boxes of 2 × 2, 4 × 4, ... tiles.

    The boxes of each size overlap by half.
    """
    while max(tiles.shape[:2]) > 2:
        tiles = tiles[1:] + tiles[:-1] if len(tiles) > 1 else tiles
        tiles = tiles[:, 1:] + tiles[:, :-1] if tiles.shape[1] > 1 else tiles
        yield tiles.reshape(-1, tiles.shape[2])
        # Every second box tiles the grid again. The last is kept too, so that no edge is lost.
        rows, columns = (np.unique(np.r_[:side:2, side - 1]) for side in tiles.shape[:2])
        tiles = tiles[rows][:, columns]
