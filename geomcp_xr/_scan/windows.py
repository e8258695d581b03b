"""One series' contrast in every window of one scale, added to the sums."""

import numpy as np

from .._jit import either, larger, subroutine, vector_routine
from .blocks import COUNT, LENGTH, PAD, PRODUCTS, SQUARES, TIME, TIME_SQUARES, TOTAL, whole_vectors
from .contrasts import Voice, alone, can_jump, jump_at, jump_weights, local_variance, window_variance
from .sums import NO_EVIDENCE, WindowSums

F = np.float32
Columns = tuple[np.ndarray, np.ndarray, np.ndarray]


@subroutine
def _columns(sums: WindowSums, first: int) -> Columns:
    return sums.signed[first:], sums.squares[first:], sums.strongest[first:]


@subroutine
def _add(columns: Columns, i: int, z: F, own: F, speaks: bool | np.bool_, voice: Voice) -> None:
    signed, squares, strongest = columns
    z = either(speaks, min(max(z, -voice.cap), voice.cap), F(0))
    signed[i] += voice.weight * z
    squares[i] += voice.weight * z * z
    strongest[i] = larger(strongest[i], either(speaks, own, F(NO_EVIDENCE)))


@vector_routine
def add_neighbours(
    u: np.ndarray, seen: np.ndarray, rho: float, voice: Voice, sums: WindowSums, first: int
) -> None:
    """Add the windows of two steps a side, on the innovations."""
    columns, weights, n_rare = _columns(sums, first + 1), jump_weights(rho), F(2 - max(rho, 0.0))
    for i in range(len(u) - 3):
        z = jump_at(u, i, weights)
        local = local_variance(F(0.25) * ((u[i] - u[i + 1]) ** 2 + (u[i + 2] - u[i + 3]) ** 2), F(1), voice)
        _add(columns, i, z, alone(z * z, local, F(4), n_rare, voice), can_jump(seen, i), voice)


@vector_routine
def mark_absent_neighbours(seen: np.ndarray, weight: float, sums: WindowSums, first: int) -> None:
    weights, squares = sums.absent[0, first + 1 :], sums.absent[1, first + 1 :]
    for i in range(len(seen) - 3):
        absent = 0.0 if can_jump(seen, i) else weight
        weights[i] += absent
        squares[i] += absent * weight


@subroutine
def _side(row: np.ndarray, i: int, third: F, fourth: F) -> F:
    """Sum two blocks from the i-th on, and the third and fourth in the shares given, 0 or 1."""
    return row[i] + row[i + 1] + third * row[i + 2] + fourth * row[i + 3]


@vector_routine
def describe_sides(blocks: np.ndarray, reach: int, voice: Voice, n_windows: int, sides: np.ndarray) -> None:
    """Find the count, mean and variance of every two to four blocks: one window's right, another's left."""
    first = PAD + 1 - reach
    counts, totals, squares = blocks[COUNT, first:], blocks[TOTAL, first:], blocks[SQUARES, first:]
    count, mean, local = sides[0], sides[1], sides[2]
    third, fourth = F(reach > 2), F(reach > 3)
    for i in range(whole_vectors(n_windows + reach)):
        count[i] = n = _side(counts, i, third, fourth)
        total, n = _side(totals, i, third, fourth), max(n, F(1))
        mean[i] = own_mean = total / n
        local[i] = local_variance(_side(squares, i, third, fourth) - total * own_mean, n - F(1), voice)


@vector_routine
def add_levels(
    sides: np.ndarray, reach: int, fewest: int, voice: Voice, sums: WindowSums, first: int, n_windows: int
) -> None:
    """Add differences between the means of sides that `describe_sides` has described."""
    columns, gain, last = _columns(sums, first), F(voice.inflation**-0.5), np.int32(n_windows)
    count_l, mean_l, local_l = sides[0], sides[1], sides[2]
    count_r, mean_r, local_r = sides[0, reach:], sides[1, reach:], sides[2, reach:]
    for i in range(whole_vectors(n_windows)):
        n_fewer, n_l, n_r = min(count_l[i], count_r[i]), max(count_l[i], F(1)), max(count_r[i], F(1))
        per_n = F(1) / (n_l + n_r)
        information, difference = n_l * n_r * per_n, (mean_r[i] - mean_l[i]) * gain
        local = window_variance(local_l[i], local_r[i], n_l, n_r, per_n)
        # Squared apart from z, so that it need not wait for the root.
        own = alone(difference * difference * information, local, F(4) * information, n_fewer, voice)
        speaks = (n_fewer >= F(fewest)) & (np.int32(i) < last)
        _add(columns, i, difference * np.sqrt(information), own, speaks, voice)


@subroutine
def _line(rows: tuple[np.ndarray, ...], i: int, voice: Voice) -> tuple[F, F, F, F, F, F]:
    """Return a side's 1 / n, mean, mean time, centred sums of t² and t u, and variance about its line."""
    n, u, t, tt = rows[COUNT][i], rows[TOTAL][i], rows[TIME][i], rows[TIME_SQUARES][i]
    per = F(1) / max(n, F(1))
    mean, mean_time = u * per, t * per
    spread, product = max(tt - t * mean_time, F(1e-5) * tt + F(1e-9)), rows[PRODUCTS][i] - t * mean
    scatter = rows[SQUARES][i] - u * mean - product * (product / spread)
    return per, mean, mean_time, spread, product, local_variance(scatter, max(n - F(2), F(0)), voice)


@subroutine
def _rows(sides: np.ndarray, at: int) -> tuple[np.ndarray, ...]:
    return sides[0, at:], sides[1, at:], sides[2, at:], sides[3, at:], sides[4, at:], sides[5, at:]


@vector_routine
def add_lines(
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
    columns, left, right = _columns(sums, first), _rows(sides, PAD + 1 - reach), _rows(sides, PAD + 1)
    length, gain, last = sides[LENGTH, PAD + 1 - reach :], F(voice.inflation**-0.5), np.int32(n_windows)
    for i in range(whole_vectors(n_windows)):
        per_l, mean_l, time_l, spread_l, product_l, local_l = _line(left, i, voice)
        per_r, mean_r, time_r, spread_r, product_r, local_r = _line(right, i, voice)
        if is_bend:
            part_l, part_r = F(1) / spread_l, F(1) / spread_r
            difference = product_r * part_r - product_l * part_l
        else:
            lever = (length[i] + time_r - time_l) / (spread_l + spread_r)
            difference = mean_r - mean_l - lever * (product_l + product_r)
            part_l, part_r = per_l + lever * (lever * spread_l), per_r + lever * (lever * spread_r)
        information, n_fewer = F(1) / (part_l + part_r), min(left[COUNT][i], right[COUNT][i])
        z = difference * np.sqrt(information) * gain
        local = (local_l * part_l + local_r * part_r) * information
        speaks = (n_fewer >= F(fewest)) & (np.int32(i) < last)
        _add(columns, i, z, alone(z * z, local, F(2) * n_fewer, n_fewer, voice), speaks, voice)


@vector_routine
def mark_absent(
    counts: np.ndarray, reach: int, fewest: int, weight: float, sums: WindowSums, first: int, n_windows: int
) -> None:
    """Note the windows with too few values on a side, given the sides' counts from the first left on."""
    weights, squares = sums.absent[0, first:], sums.absent[1, first:]
    left, right = counts, counts[reach:]
    for i in range(n_windows):
        absent = weight if min(left[i], right[i]) < F(fewest) else 0.0
        weights[i] += absent
        squares[i] += absent * weight
