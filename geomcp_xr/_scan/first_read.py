"""The first read: every series in every window of the grid."""

import numpy as np

from .._jit import kernel, vector_routine
from .._model.series import Axis, Noise, Series
from .._model.whitening import whiten
from . import sums as names
from .blocks import COUNT, PAD, Blocks, coarsen, double, first_blocks
from .contrasts import NARROWEST_WITH_LINES, fewest_values, voice_of
from .grid import SLOPE, VARIANCE, Grid
from .sums import StepSums, WindowSums
from .windows import (
    add_levels,
    add_lines,
    add_neighbours,
    describe_sides,
    mark_absent,
    mark_absent_neighbours,
)


@vector_routine
def _add_run(
    axis: Axis,
    grid: Grid,
    run: int,
    of_sizes: bool,
    series: Series,
    noise: Noise,
    weight: float,
    room: Blocks,
    sums: WindowSums,
) -> None:
    """Add all the scales of one run that look at the levels, or all that look at the moves' sizes."""
    steps = slice(axis.edges[run], axis.edges[run + 1])
    u, seen = (series.sizes if of_sizes else series.levels)[steps], series.seen[steps]
    lines, has_gaps = axis.trend and not of_sizes, noise.n_observed < len(axis.times)
    blocks, coarser, sides, spare = room
    n_blocks, stride, joined = first_blocks(u, seen, axis.times[steps], lines, blocks), 2, 1
    for scale, source in enumerate(grid.source):
        first, half = grid.first[scale, run], grid.half[scale]
        n_windows = grid.first[scale, run + 1] - first
        if (source == VARIANCE) != of_sizes or not n_windows:
            continue
        voice = voice_of(series, noise, weight, source, half, axis.trend, half == 2)
        if grid.stride[scale] == 1:
            add_neighbours(series.innovations[steps], seen, noise.rho, voice, sums, first)
            if has_gaps:
                mark_absent_neighbours(seen, weight, sums, first)
            continue
        if grid.stride[scale] > stride:
            n_blocks, stride, joined = coarsen(blocks, n_blocks, lines, coarser), 2 * stride, 1
            blocks, coarser = coarser, blocks
        reach, fewest = half // stride, fewest_values(source, lines)
        if lines and half >= NARROWEST_WITH_LINES:
            while joined < reach:
                double(blocks if joined == 1 else sides, joined, n_blocks + 2 * PAD, spare)
                sides, spare, joined = spare, sides, 2 * joined
            add_lines(sides, reach, source == SLOPE, fewest, voice, sums, first, n_windows)
            counts = sides[COUNT, PAD + 1 - reach :]
        else:
            describe_sides(blocks, reach, voice, n_windows, spare)
            add_levels(spare, reach, fewest, voice, sums, first, n_windows)
            counts = spare[COUNT]
        if has_gaps:
            mark_absent(counts, reach, fewest, weight, sums, first, n_windows)


@vector_routine
def _add_steps(series: Series, noise: Noise, weight: float, sums: StepSums) -> None:
    moves, sizes, seen, share = series.moves, series.sizes, series.seen, np.float32(weight)
    all_moves, all_squares, all_sizes = sums.moves, sums.squares, sums.sizes
    for t in range(len(moves)):
        all_moves[t] += share * moves[t]
        all_squares[t] += share * moves[t] ** 2
        all_sizes[t] += share * sizes[t]
    if noise.n_observed < len(moves):
        weights, squares = sums.absent[0], sums.absent[1]
        for t in range(len(moves)):
            weights[t] += weight * (1 - seen[t])
            squares[t] += weight * weight * (1 - seen[t])


@vector_routine
def add_totals(noise: Noise, weight: float, sums: StepSums) -> None:
    sums.totals[names.WEIGHT] += weight
    sums.totals[names.SQUARED_WEIGHT] += weight**2
    sums.totals[names.N_VARYING] += 1
    sums.totals[names.REDNESS] += weight * 2 * max(noise.rho, 0.0) / (1 + noise.rho)
    sums.totals[names.N_OUTLYING] += noise.n_outlying
    sums.totals[names.N_VALUES] += noise.n_observed


@vector_routine
def add_windows(
    axis: Axis, grid: Grid, series: Series, noise: Noise, weight: float, room: Blocks, windows: WindowSums
) -> None:
    for run in range(len(axis.edges) - 1):
        for source in grid.sources:
            if source != SLOPE:  # which goes with the mean
                _add_run(axis, grid, run, source == VARIANCE, series, noise, weight, room, windows)


@kernel
def add_rows(
    rows: np.ndarray,
    weights: np.ndarray,
    axis: Axis,
    grid: Grid,
    series: Series,
    room: Blocks,
    windows: WindowSums,
    steps: StepSums,
) -> None:
    """Add (series, step) values to the sums."""
    for j in range(len(rows)):
        if weights[j] > 0:
            row, unobserved = rows[j], steps.unobserved
            noise = whiten(row, axis, series)
            steps.totals[names.N_OBSERVED] += noise.n_observed > 0
            if 0 < noise.n_observed < len(row):
                for t in range(len(row)):
                    unobserved[t] += row[t] != row[t]
            if noise.varies:
                _add_steps(series, noise, weights[j], steps)
                add_totals(noise, weights[j], steps)
                add_windows(axis, grid, series, noise, weights[j], room, windows)
