"""From a block to rows that the kernels take: a few whole series at a time, in float32, without a season."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._engine import Block
from .._jit import kernel
from .._model.cleaning import median_of_three
from .._model.season import Cycle, cached_series, remove_cycle
from .._model.weights import checked_factor

_TILE_VALUES = 2**18
_TURNED = 8


class Tile(NamedTuple):
    series: slice  # within the block
    rows: np.ndarray  # (series, step), contiguous and read-only
    units: np.ndarray  # what 1 in each row stands for
    weights: np.ndarray


@kernel
def _narrowed(values: np.ndarray, rows: np.ndarray, units: np.ndarray) -> None:
    """Copy float64 series to float32, each first centred and scaled so that it keeps its digits."""
    for j in range(len(rows)):
        series, pilot, n = values[j], np.zeros(3), 0
        for value in series:
            if not np.isnan(value):
                pilot[n], n = value, n + 1
                if n == 3:
                    break
        centre, reach = median_of_three(pilot[0], pilot[1], pilot[2]), 0.0
        for value in series:
            reach = abs(value - centre) if abs(value - centre) > reach else reach
        units[j] = max(reach, 1e-280) / 1e15
        gain = 1 / units[j]
        for t in range(len(series)):
            rows[j, t] = (series[t] - centre) * gain


@kernel
def _turn(values: np.ndarray, rows: np.ndarray) -> None:
    """Transpose a few steps at a time. NumPy would fetch each cache line once for every series in it."""
    n_whole = len(values) // _TURNED * _TURNED
    for first in range(0, n_whole, _TURNED):
        for j in range(len(rows)):
            for t in range(_TURNED):
                rows[j, np.uint64(first + t)] = values[np.uint64(first + t), j]
    for t in range(n_whole, len(values)):
        for j in range(len(rows)):
            rows[j, t] = values[t, j]


def _tile(block: Block, series: slice, values: np.ndarray) -> Tile:
    units = np.ones(values.shape[1])
    if values.strides[0] == values.itemsize:
        rows = np.ascontiguousarray(values.T).view()
    else:
        rows = np.empty(values.shape[::-1], values.dtype)
        _turn(values, rows)
    rows.flags.writeable = False
    if rows.dtype != np.float32:
        wide, rows = rows, np.empty(rows.shape, np.float32)
        _narrowed(wide, rows, units)
        rows.flags.writeable = False
    if block.weights is None:
        return Tile(series, rows, units, np.ones(len(rows)))
    weights = checked_factor("weights", block.weights, block, series, ~np.isnan(rows).all(axis=1))
    # Rounded as the kernels round them, so that those present and those absent add up.
    return Tile(series, rows, units, weights.astype(np.float32).astype(np.float64))


def tiles_of(block: Block, cycle: Cycle | None) -> Iterator[Tile]:
    n_steps, n_series = block.values.shape
    width = min(max(_TILE_VALUES // n_steps // 16 * 16, 1 if n_steps > _TILE_VALUES else 16), 256)
    width = width if cycle is None else cached_series(n_steps)
    for first in range(0, n_series, width):
        series = slice(first, min(first + width, n_series))
        values = block.values[:, series]
        yield _tile(block, series, values if cycle is None else remove_cycle(values, cycle))
