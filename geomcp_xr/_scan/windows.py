"""The first read: each series' contrast in every window of the grid, added to the sums.

Sums over blocks of 1, 2, 4, ... steps are made each from the last. A window's side is two to four blocks.
"""

from typing import NamedTuple

import numpy as np

from .._jit import kernel, subroutine, vector_kernel
from .._model.series import Axis, Noise, Series
from .._model.whitening import whiten
from .contrasts import (
    NARROWEST_WITH_LINES,
    Voice,
    alone,
    fewest_values,
    jump_at,
    jump_weights,
    local_variance,
    voice_of,
)
from .grid import SLOPE, VARIANCE, Grid
from .sums import (
    N_OBSERVED,
    N_OUTLYING,
    N_VALUES,
    N_VARYING,
    NO_EVIDENCE,
    REDNESS,
    SQUARED_WEIGHT,
    WEIGHT,
    StepSums,
    WindowSums,
)

F = np.float32
# The rows of a table of blocks: sums of 1, u and u², and with a trend of t, t² and t u. Time counts from
# the block's first step, which keeps float32 precise.
COUNT, TOTAL, SQUARES, TIME, TIME_SQUARES, PRODUCTS, ORIGIN = range(7)
# Empty blocks before and after a run's, so that a window at its end needs no code of its own.
_PAD = 8


class Blocks(NamedTuple):
    """Room for the sums over one run's blocks, at two lengths of block, and over its windows' sides."""

    finer: np.ndarray
    coarser: np.ndarray
    pairs: np.ndarray
    longer: np.ndarray

    @classmethod
    def room_for(cls, axis: Axis) -> "Blocks":
        shape = (7 if axis.trend else 3, int(np.diff(axis.edges).max()) // 2 + 2 * _PAD + 4)
        return cls(*(np.zeros(shape, F) for _ in cls._fields))


@subroutine
def _add(
    signed: np.ndarray,
    squares: np.ndarray,
    strongest: np.ndarray,
    i: int,
    z: F,
    own: F,
    speaks: bool,
    voice: Voice,
) -> None:
    z = min(max(z, -voice.cap), voice.cap) if speaks else F(0)
    signed[i] += voice.weight * z
    squares[i] += voice.weight * (z * z)
    strongest[i] = max(strongest[i], own if speaks else F(NO_EVIDENCE))


@subroutine
def _columns(sums: WindowSums, first: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return sums.signed[first:], sums.squares[first:], sums.strongest[first:]


@vector_kernel
def _add_neighbours(
    u: np.ndarray, seen: np.ndarray, rho: float, voice: Voice, sums: WindowSums, first: int
) -> None:
    """Add the windows of two steps a side. In red noise a step is mostly a spike among the innovations."""
    signed, squares, strongest = _columns(sums, first + 1)
    weights = jump_weights(rho)
    half_share, base = F(0.5) / (voice.freedom + F(1)), voice.freedom / (voice.freedom + F(1))
    n_rare = F(2 - max(rho, 0.0))
    for i in range(len(u) - 3):
        a, b, c, d = u[i], u[i + 1], u[i + 2], u[i + 3]
        z = jump_at(u, i, weights)
        local = base + F(0.5) * half_share * ((a - b) ** 2 + (c - d) ** 2)
        speaks = seen[i] + seen[i + 1] + seen[i + 2] + seen[i + 3] > F(3.5)
        _add(signed, squares, strongest, i, z, alone(z * z, local, F(4), n_rare, voice), speaks, voice)


@vector_kernel
def _mark_absent_neighbours(seen: np.ndarray, weight: float, sums: WindowSums, first: int) -> None:
    weights, squares = sums.absent[0, first + 1 :], sums.absent[1, first + 1 :]
    for i in range(len(seen) - 3):
        absent = weight if seen[i] + seen[i + 1] + seen[i + 2] + seen[i + 3] < F(3.5) else 0.0
        weights[i] += absent
        squares[i] += absent * weight


@subroutine
def _pad(blocks: np.ndarray, n_blocks: int) -> None:
    for row in range(len(blocks)):
        for i in range(_PAD + n_blocks, 2 * _PAD + n_blocks + 1):
            blocks[row, i] = 0


@vector_kernel
def _first_blocks(u: np.ndarray, seen: np.ndarray, times: np.ndarray, lines: bool, blocks: np.ndarray) -> int:
    """Sum pairs of steps, and return how many blocks that makes."""
    n_pairs, n_blocks = len(u) // 2, (len(u) + 1) // 2
    _pad(blocks, n_pairs)
    count, total, squares = blocks[COUNT, _PAD:], blocks[TOTAL, _PAD:], blocks[SQUARES, _PAD:]
    for i in range(n_pairs):
        count[i] = seen[2 * i] + seen[2 * i + 1]
    for i in range(n_pairs):
        a, b = u[2 * i], u[2 * i + 1]
        total[i], squares[i] = a + b, a * a + b * b
    if n_blocks > n_pairs:
        count[n_pairs], total[n_pairs], squares[n_pairs] = seen[-1], u[-1], u[-1] ** 2
    if lines:
        time, time_squares, products = (
            blocks[TIME, _PAD:],
            blocks[TIME_SQUARES, _PAD:],
            blocks[PRODUCTS, _PAD:],
        )
        length = blocks[ORIGIN, _PAD:]
        for i in range(n_pairs):
            t = F(times[2 * i + 1] - times[2 * i]) * seen[2 * i + 1]
            time[i], time_squares[i], products[i] = t, t * t, t * u[2 * i + 1]
        for i in range(n_blocks - 1):
            length[i] = times[2 * i + 2] - times[2 * i]
    return n_blocks


@vector_kernel
def _coarsen(finer: np.ndarray, n_finer: int, lines: bool, coarser: np.ndarray) -> int:
    n_blocks = (n_finer + 1) // 2
    _pad(coarser, n_blocks)
    for row in range(7 if lines else 3):
        source, target = finer[row, _PAD:], coarser[row, _PAD:]
        for i in range(n_blocks):
            target[i] = source[2 * i] + source[2 * i + 1]
    if lines:
        count, total, time, length = (
            finer[COUNT, _PAD:],
            finer[TOTAL, _PAD:],
            finer[TIME, _PAD:],
            finer[ORIGIN, _PAD:],
        )
        times, time_squares, products = (
            coarser[TIME, _PAD:],
            coarser[TIME_SQUARES, _PAD:],
            coarser[PRODUCTS, _PAD:],
        )
        for i in range(n_blocks):
            later, n = length[2 * i], count[2 * i + 1]
            times[i] += later * n
            time_squares[i] += later * (F(2) * time[2 * i + 1] + later * n)
            products[i] += later * total[2 * i + 1]
    return n_blocks


@vector_kernel
def _join(
    earlier: np.ndarray, later: np.ndarray, offset: int, n_sides: int, lines: bool, sides: np.ndarray
) -> None:
    """Make side i of the earlier stretch i and the later stretch i + offset."""
    for row in range(7 if lines else 3):
        first, second, target = earlier[row], later[row, offset:], sides[row]
        for i in range(n_sides):
            target[i] = first[i] + second[i]
    if lines:
        count, total, time, length = (
            later[COUNT, offset:],
            later[TOTAL, offset:],
            later[TIME, offset:],
            earlier[ORIGIN],
        )
        times, time_squares, products = sides[TIME], sides[TIME_SQUARES], sides[PRODUCTS]
        for i in range(n_sides):
            times[i] += length[i] * count[i]
            time_squares[i] += length[i] * (F(2) * time[i] + length[i] * count[i])
            products[i] += length[i] * total[i]


@vector_kernel
def _add_levels(
    sides: np.ndarray, reach: int, fewest: int, voice: Voice, sums: WindowSums, first: int, n_windows: int
) -> None:
    signed, squares, strongest = _columns(sums, first)
    left, right = _PAD + 1 - reach, _PAD + 1
    n_l, u_l, uu_l = sides[COUNT, left:], sides[TOTAL, left:], sides[SQUARES, left:]
    n_r, u_r, uu_r = sides[COUNT, right:], sides[TOTAL, right:], sides[SQUARES, right:]
    for i in range(n_windows):
        n_fewer = min(n_l[i], n_r[i])
        per_l, per_r = F(1) / max(n_l[i], F(1)), F(1) / max(n_r[i], F(1))
        mean_l, mean_r = u_l[i] * per_l, u_r[i] * per_r
        information = F(1) / (per_l + per_r)
        z = (mean_r - mean_l) * np.sqrt(information / voice.inflation)
        local_l = local_variance(uu_l[i] - u_l[i] * mean_l, n_l[i] - F(1), voice)
        local_r = local_variance(uu_r[i] - u_r[i] * mean_r, n_r[i] - F(1), voice)
        own = alone(
            z * z, (local_l * per_l + local_r * per_r) * information, F(4) * information, n_fewer, voice
        )
        _add(signed, squares, strongest, i, z, own, n_fewer >= F(fewest), voice)


@subroutine
def _line(n: F, u: F, uu: F, t: F, tt: F, tu: F, voice: Voice) -> tuple[F, F, F, F, F, F]:
    """Return a side's 1 / n, mean, mean time, centred sums of t² and t u, and variance about its line."""
    per = F(1) / max(n, F(1))
    mean, mean_time = u * per, t * per
    spread, product = max(tt - t * mean_time, F(1e-5) * tt + F(1e-9)), tu - t * mean
    local = local_variance(uu - u * mean - product * product / spread, max(n - F(2), F(0)), voice)
    return per, mean, mean_time, spread, product, local


@vector_kernel
def _add_lines(
    sides: np.ndarray,
    reach: int,
    is_bend: bool,
    fewest: int,
    voice: Voice,
    sums: WindowSums,
    first: int,
    n_windows: int,
) -> None:
    """Add steps between two lines of one slope, or else differences in slope."""
    signed, squares, strongest = _columns(sums, first)
    a, b = _PAD + 1 - reach, _PAD + 1
    n_l, u_l, uu_l, n_r, u_r, uu_r = (
        sides[0, a:],
        sides[1, a:],
        sides[2, a:],
        sides[0, b:],
        sides[1, b:],
        sides[2, b:],
    )
    t_l, tt_l, tu_l, t_r, tt_r, tu_r = (
        sides[3, a:],
        sides[4, a:],
        sides[5, a:],
        sides[3, b:],
        sides[4, b:],
        sides[5, b:],
    )
    length = sides[ORIGIN, a:]
    for i in range(n_windows):
        per_l, mean_l, time_l, spread_l, product_l, local_l = _line(
            n_l[i], u_l[i], uu_l[i], t_l[i], tt_l[i], tu_l[i], voice
        )
        per_r, mean_r, time_r, spread_r, product_r, local_r = _line(
            n_r[i], u_r[i], uu_r[i], t_r[i], tt_r[i], tu_r[i], voice
        )
        if is_bend:
            part_l, part_r = F(1) / spread_l, F(1) / spread_r
            difference = product_r * part_r - product_l * part_l
        else:
            lever = (length[i] + time_r - time_l) / (spread_l + spread_r)
            difference = mean_r - mean_l - lever * (product_l + product_r)
            part_l, part_r = per_l + lever * lever * spread_l, per_r + lever * lever * spread_r
        information, n_fewer = F(1) / (part_l + part_r), min(n_l[i], n_r[i])
        z = difference * np.sqrt(information / voice.inflation)
        own = alone(
            z * z, (local_l * part_l + local_r * part_r) * information, F(2) * n_fewer, n_fewer, voice
        )
        _add(signed, squares, strongest, i, z, own, n_fewer >= F(fewest), voice)


@vector_kernel
def _mark_absent(
    sides: np.ndarray, reach: int, fewest: int, weight: float, sums: WindowSums, first: int, n_windows: int
) -> None:
    n_l, n_r = sides[COUNT, _PAD + 1 - reach :], sides[COUNT, _PAD + 1 :]
    weights, squares = sums.absent[0, first:], sums.absent[1, first:]
    for i in range(n_windows):
        absent = weight if min(n_l[i], n_r[i]) < F(fewest) else 0.0
        weights[i] += absent
        squares[i] += absent * weight


@vector_kernel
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
    """Add all the scales of one run that look at the innovations, or all that look at the moves' sizes."""
    steps = slice(axis.edges[run], axis.edges[run + 1])
    u, seen = (series.sizes if of_sizes else series.levels)[steps], series.seen[steps]
    lines, has_gaps = axis.trend and not of_sizes, noise.n_observed < len(axis.times)
    blocks, spare, pairs, longer = room
    n_blocks, stride, reach, sides = _first_blocks(u, seen, axis.times[steps], lines, blocks), 2, 1, pairs
    for scale, source in enumerate(grid.source):
        first, half = grid.first[scale, run], grid.half[scale]
        n_windows = grid.first[scale, run + 1] - first
        if (source == VARIANCE) != of_sizes or not n_windows:
            continue
        voice = voice_of(series, noise, weight, source, half, axis.trend, half == 2)
        if grid.stride[scale] == 1:
            _add_neighbours(series.innovations[steps], seen, noise.rho, voice, sums, first)
            if has_gaps:
                _mark_absent_neighbours(seen, weight, sums, first)
            continue
        if grid.stride[scale] > stride:
            n_blocks, stride, reach = _coarsen(blocks, n_blocks, lines, spare), 2 * stride, 1
            blocks, spare = spare, blocks
        while reach * stride < half:
            if reach == 1:
                _join(blocks, blocks, 1, n_blocks + 2 * _PAD - 2, lines, pairs)
                reach, sides = 2, pairs
            elif half == 3 * stride:
                _join(pairs, blocks, 2, n_blocks + _PAD, lines, longer)
                reach, sides = 3, longer
            elif reach < 4:
                _join(pairs, pairs, 2, n_blocks + _PAD + 4, lines, longer)
                reach, sides = 4, longer
            else:
                _join(longer, longer, 4, n_blocks + _PAD, lines, pairs)
                reach, sides = 8, pairs
        fewest = fewest_values(source, lines)
        if lines and half >= NARROWEST_WITH_LINES:
            _add_lines(sides, reach, source == SLOPE, fewest, voice, sums, first, n_windows)
        else:
            _add_levels(sides, reach, fewest, voice, sums, first, n_windows)
        if has_gaps:
            _mark_absent(sides, reach, fewest, weight, sums, first, n_windows)


@vector_kernel
def _add_steps(series: Series, has_gaps: bool, weight: float, sums: StepSums) -> None:
    moves, sizes, seen = series.moves, series.sizes, series.seen
    all_moves, all_squares, all_sizes = sums.moves, sums.squares, sums.sizes
    for t in range(len(moves)):
        all_moves[t] += weight * moves[t]
        all_squares[t] += weight * moves[t] ** 2
        all_sizes[t] += weight * sizes[t]
    if has_gaps:
        weights, squares = sums.absent[0], sums.absent[1]
        for t in range(len(moves)):
            weights[t] += weight * (1 - seen[t])
            squares[t] += weight * weight * (1 - seen[t])
    sums.totals[WEIGHT] += weight
    sums.totals[SQUARED_WEIGHT] += weight**2
    sums.totals[N_VARYING] += 1


@vector_kernel
def add_whitened(
    axis: Axis,
    grid: Grid,
    series: Series,
    noise: Noise,
    weight: float,
    room: Blocks,
    windows: WindowSums,
    steps: StepSums,
) -> None:
    _add_steps(series, noise.n_observed < len(axis.times), weight, steps)
    steps.totals[N_OUTLYING] += noise.n_outlying
    steps.totals[N_VALUES] += noise.n_observed
    steps.totals[REDNESS] += weight * 2 * max(noise.rho, 0.0) / (1 + noise.rho)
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
            steps.totals[N_OBSERVED] += noise.n_observed > 0
            if 0 < noise.n_observed < len(row):
                for t in range(len(row)):
                    unobserved[t] += row[t] != row[t]
            if noise.varies:
                add_whitened(axis, grid, series, noise, weights[j], room, windows, steps)
