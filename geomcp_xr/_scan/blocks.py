"""Sums of one series over blocks of 2, 4, 8, ... steps, each length made from the last."""

from typing import NamedTuple

import numpy as np

from .._jit import subroutine, vector_routine
from .._model.series import Axis

F = np.float32
# The rows of a table of blocks: sums of 1, u and u²; with a trend also of t, t² and t u, and the block's
# length in time. Time counts from the block's first step, which keeps float32 precise.
COUNT, TOTAL, SQUARES, TIME, TIME_SQUARES, PRODUCTS, LENGTH = range(7)
# Empty blocks before and after a run's, so that a window at its end needs no code of its own.
PAD = 8
# Loops run over whole vectors of so many values, since a remainder costs more than the overrun.
LANES = 16


class Blocks(NamedTuple):
    """Room for one run's blocks at two lengths, and for the windows' sides, which are joined from them."""

    finer: np.ndarray
    coarser: np.ndarray
    sides: np.ndarray
    spare: np.ndarray

    @classmethod
    def room_for(cls, axis: Axis) -> "Blocks":
        shape = (7 if axis.trend else 3, int(np.diff(axis.edges).max()) // 2 + 3 * PAD + 4 * LANES)
        return cls(*(np.zeros(shape, F) for _ in cls._fields))


@subroutine
def whole_vectors(n: int) -> int:
    return (n + LANES - 1) // LANES * LANES


@subroutine
def _pad(blocks: np.ndarray, n_rows: int, n_blocks: int) -> None:
    for row in range(n_rows):
        after = blocks[row, PAD + n_blocks :]
        for i in range(LANES):
            after[i] = 0


@vector_routine
def first_blocks(u: np.ndarray, seen: np.ndarray, times: np.ndarray, lines: bool, blocks: np.ndarray) -> int:
    """Sum pairs of steps, and return how many blocks that makes."""
    n_pairs, n_blocks = len(u) // 2, (len(u) + 1) // 2
    _pad(blocks, 7 if lines else 3, n_pairs)
    count, total, squares = blocks[COUNT, PAD:], blocks[TOTAL, PAD:], blocks[SQUARES, PAD:]
    for i in range(n_pairs):
        a, b = u[2 * i], u[2 * i + 1]
        count[i], total[i], squares[i] = seen[2 * i] + seen[2 * i + 1], a + b, a * a + b * b
    if n_blocks > n_pairs:
        count[n_pairs], total[n_pairs], squares[n_pairs] = seen[-1], u[-1], u[-1] ** 2
    if lines:
        time, time_squares = blocks[TIME, PAD:], blocks[TIME_SQUARES, PAD:]
        products, length = blocks[PRODUCTS, PAD:], blocks[LENGTH, PAD:]
        for i in range(n_pairs):
            t = F(times[2 * i + 1] - times[2 * i]) * seen[2 * i + 1]
            time[i], time_squares[i], products[i] = t, t * t, t * u[2 * i + 1]
        for i in range(n_blocks - 1):
            length[i] = times[2 * i + 2] - times[2 * i]
    return n_blocks


@vector_routine
def coarsen(finer: np.ndarray, n_finer: int, lines: bool, coarser: np.ndarray) -> int:
    """Sum pairs of blocks, and return how many that makes."""
    n_blocks, n_rows = (n_finer + 1) // 2, 7 if lines else 3
    for row in range(n_rows):
        source, target = finer[row, PAD:], coarser[row, PAD:]
        for i in range(whole_vectors(n_blocks)):
            target[i] = source[2 * i] + source[2 * i + 1]
    if lines:
        count, total = finer[COUNT, PAD:], finer[TOTAL, PAD:]
        time, length = finer[TIME, PAD:], finer[LENGTH, PAD:]
        times, time_squares = coarser[TIME, PAD:], coarser[TIME_SQUARES, PAD:]
        products = coarser[PRODUCTS, PAD:]
        for i in range(n_blocks):
            later, n = length[2 * i], count[2 * i + 1]
            times[i] += later * n
            time_squares[i] += later * (F(2) * time[2 * i + 1] + later * n)
            products[i] += later * total[2 * i + 1]
    _pad(coarser, n_rows, n_blocks)
    return n_blocks


@vector_routine
def double(shorter: np.ndarray, reach: int, n_sides: int, sides: np.ndarray) -> None:
    """Join each stretch of `reach` blocks to the next such, with the sums for a line."""
    n_sides = whole_vectors(n_sides)
    for row in (COUNT, TOTAL, SQUARES, LENGTH):
        first, second, target = shorter[row], shorter[row, reach:], sides[row]
        for i in range(n_sides):
            target[i] = first[i] + second[i]
    count, total, length = shorter[COUNT, reach:], shorter[TOTAL, reach:], shorter[LENGTH]
    first, time, target = shorter[TIME], shorter[TIME, reach:], sides[TIME]
    for i in range(n_sides):
        target[i] = first[i] + time[i] + length[i] * count[i]
    first, second, target = shorter[TIME_SQUARES], shorter[TIME_SQUARES, reach:], sides[TIME_SQUARES]
    for i in range(n_sides):
        target[i] = first[i] + second[i] + length[i] * (F(2) * time[i] + length[i] * count[i])
    first, second, target = shorter[PRODUCTS], shorter[PRODUCTS, reach:], sides[PRODUCTS]
    for i in range(n_sides):
        target[i] = first[i] + second[i] + length[i] * total[i]
