"""What the three statistics are like without a change, learnt scale by scale from the data's own windows.

Slow waves and shared patterns grow with the scale, while windows become few. So each scale starts from
the one before and moves as far as its windows warrant (a Kalman filter), and the bar never falls.
"""

import math

import numpy as np

from .._jit import routine, subroutine
from .contrasts import STEP_LENGTH, TIE_BREAK, independent_values
from .grid import MEAN, SLOPE, VARIANCE, Grid, window_at
from .pool import OF_MOVES, OF_SIZES, OF_SQUARES, Pool, n_speaking, square_variance
from .sums import WindowSums
from .tails import mean_square_score, square_score, tail_scale, usual_greatest

# The columns of a null: the factors by which these exceed what theory gives. The last is the share of the
# worst case that the mean square's tail has.
SIGNED, SQUARES, SQUARES_VARIANCE, STRONGEST, TAIL = range(5)
_MOST_WINDOWS = 4096  # of one scale; more would not sharpen the null
# How far the log of a factor may move in half an octave; and how much further once the factors have risen.
_DRIFT, _RED_DRIFT = 0.08, 0.3
# However many series there are, their mean square is not known better than this.
_LEAST_SPREAD = 0.02


@subroutine
def _variance(pool: Pool, n_series: float, factor: float) -> float:
    return (
        max(factor * square_variance(n_series, pool.likeness[OF_SQUARES]), 1.8 / n_series) + _LEAST_SPREAD**2
    )


@subroutine
def plain_scores(
    pool: Pool, sums: WindowSums, i: int, null: np.ndarray, least: float
) -> tuple[float, float, float]:
    """Return a window's three scores in Gaussian noise. Those that are surely below `least` may be 0."""
    n_series = n_speaking(pool, sums, i)
    signed = squares = strongest = 0.0
    if n_series > 0:
        bound = 2 * (least - 3)
        squared = sums.strongest[i] / null[STRONGEST]
        if squared > bound:
            strongest = square_score(squared) - math.log(n_series)
        if pool.n_series > 1:
            squared = sums.signed[i] / null[SIGNED]
            if squared > bound:
                signed = square_score(squared)
            mean_square = sums.squares[i] / null[SQUARES]
            variance = _variance(pool, n_series, null[SQUARES_VARIANCE])
            if (mean_square - 1) ** 2 > bound * variance:
                squares = mean_square_score(
                    mean_square, variance, max(null[TAIL] * tail_scale(variance, n_series), variance)
                )
    return signed, squares, strongest


@subroutine
def allowing_for_tails(score: float, pool: Pool, kind: int, n_left: int, n_right: int) -> float:
    """Apply to a pooled score what `contrasts.alone` applies to one series'."""
    freedom = pool.freedom[kind] + 4 * n_left * n_right / (n_left + n_right)
    score *= freedom / (freedom + score)
    return min(score, pool.rarity[kind] * min(n_left, n_right) + TIE_BREAK * score)


@subroutine
def score_of(
    pool: Pool,
    sums: WindowSums,
    i: int,
    null: np.ndarray,
    least: float,
    source: int,
    n_left: int,
    n_right: int,
) -> float:
    """Return the best of a window's three scores."""
    signed, squares, strongest = plain_scores(pool, sums, i, null, least)
    if signed > 0:
        signed = allowing_for_tails(
            signed, pool, OF_SIZES if source == VARIANCE else OF_MOVES, n_left, n_right
        )
    if squares > 0:
        squares = allowing_for_tails(squares, pool, OF_SQUARES, n_left, n_right)
    # A series may have had no outlier but these. The others tell how common such are.
    length = min(n_left, n_right) * (STEP_LENGTH if pool.trend and source == MEAN else 1.0)
    n_rare = independent_values(
        length, 0.0 if source == VARIANCE else pool.redness / (2 - pool.redness), pool.trend
    )
    return max(signed, squares, min(strongest, pool.value_rarity * n_rare + TIE_BREAK * strongest))


@routine
def clear_windows(
    grid: Grid,
    edges: np.ndarray,
    scale: int,
    stride: int,
    starts: np.ndarray,
    stops: np.ndarray,
    clear: np.ndarray,
) -> int:
    """List, of every `stride`th window of a scale, those that meet none of these sorted spans. Count them."""
    n_clear = k = 0
    for run in range(len(edges) - 1):
        first = grid.first[scale, run]
        for i in range(first + (-first) % stride, grid.first[scale, run + 1], stride):
            start, _, stop = window_at(grid, edges, scale, run, i)
            while k < len(stops) and stops[k] <= start:
                k += 1
            if k == len(stops) or starts[k] >= stop:
                clear[n_clear] = i
                n_clear += 1
    return n_clear


@routine
def _measure(pool: Pool, sums: WindowSums, windows: np.ndarray, null: np.ndarray, noise: np.ndarray) -> int:
    """Move a null to what these windows show, with the strongest capped. Fill in one window's noise."""
    n = 0
    for _ in range(2):
        signed = squares = spread = skew = strongest = shape = noise[SQUARES] = noise[STRONGEST] = 0.0
        n, earlier, usual, usual_noise, variance, scale = 0, 0.0, 1.0, 1.0, 1.0, 1.0
        for i in windows:
            n_series = n_speaking(pool, sums, i)
            if n_series == 0:
                continue
            if n_series != earlier:
                earlier = n_series
                usual = usual_greatest(n_series)
                variance = _variance(pool, n_series, null[SQUARES_VARIANCE])
                usual_noise, scale = min(2.0, 5 / usual**2), tail_scale(variance, n_series)
            n += 1
            strongest += min(
                sums.strongest[i] / (null[STRONGEST] * usual), 1 + 3 * math.sqrt(usual_noise)
            ) / (1 - 0.02 * usual_noise)
            noise[STRONGEST] += usual_noise
            if pool.n_series > 1:
                signed += min(sums.signed[i] / null[SIGNED], 6.0) / 0.974
                excess = min(sums.squares[i] / null[SQUARES] - 1, 2.5 * (math.sqrt(variance) + scale))
                squares, spread = squares + excess / variance, spread + excess**2 / variance
                noise[SQUARES] += 1 / variance
                shape += scale**2 / variance
                skew += excess**3 / (2 * variance * scale)
        if n == 0:
            return 0
        null[STRONGEST] *= max(strongest / n, 0.1)
        noise[STRONGEST] /= n
        if pool.n_series > 1:
            shift = squares / noise[SQUARES]
            null[SIGNED] *= max(signed / n, 0.1)
            null[TAIL], noise[TAIL] = skew / n, 1.5 * n / shape + 15
            null[SQUARES] *= max(1 + shift, 0.1)
            null[SQUARES_VARIANCE] *= max(
                (spread - shift * squares) / (max(n - 1, 1) * max(1 + shift, 0.1) ** 2), 0.1
            )
            noise[SIGNED] = 2.0
            noise[SQUARES] = n / noise[SQUARES]
            noise[SQUARES_VARIANCE] = 2 + 6 * shape / n
    return n


@routine
def learn_null(
    grid: Grid,
    edges: np.ndarray,
    pool: Pool,
    sums: WindowSums,
    starts: np.ndarray,
    stops: np.ndarray,
    widest: float,
) -> np.ndarray:
    """Return a null for each scale, from the windows up to `widest` a side that meet none of these spans."""
    nulls, clear = np.ones((len(grid.half), 5)), np.empty(_MOST_WINDOWS + 1, np.int64)
    state, doubt = np.zeros((3, 4)), np.full((3, 4), 1.0)
    bar, last_half = np.ones((3, 4)), np.zeros(3)
    measured, noise = np.ones(5), np.full(5, np.inf)
    for scale, source in enumerate(grid.source):
        half = grid.half[scale]
        is_first = last_half[source] < 4
        for k in range(4):
            if source == SLOPE and is_first:
                state[SLOPE, k], doubt[SLOPE, k] = state[MEAN, k], doubt[MEAN, k] + _DRIFT**2
            elif is_first:
                doubt[source, k] = 0.25
            else:
                tau = _DRIFT + _RED_DRIFT * (
                    1 - math.exp(-max(state[source, SIGNED], state[source, SQUARES_VARIANCE], 0.0))
                )
                doubt[source, k] += 2 * tau**2 * math.log2(half / last_half[source])
            measured[k] = math.exp(state[source, k])
        last_half[source] = half
        # One series by itself has had its slow waves measured already.
        if half <= widest and (pool.n_series > 1 or source == VARIANCE):
            stride = 1 + (grid.first[scale, -1] - grid.first[scale, 0]) // _MOST_WINDOWS
            n_clear = clear_windows(grid, edges, scale, stride, starts, stops, clear)
            n_apart = _measure(pool, sums, clear[:n_clear], measured, noise) * min(
                1.0, 1.2 * stride * grid.stride[scale] / half
            )
            if n_apart > 1 and pool.n_series > 1:
                nulls[scale, TAIL] = min(max(measured[TAIL], 0.0) + math.sqrt(noise[TAIL] / n_apart), 1.0)
            for k in range(4 if n_apart > 1 else 0):
                gain = doubt[source, k] / (doubt[source, k] + noise[k] / (n_apart - (k == SQUARES_VARIANCE)))
                expected = math.exp(state[source, k])
                state[source, k] = math.log(expected + gain * (measured[k] - expected))
                doubt[source, k] *= 1 - gain
        for k in range(4):
            least = bar[source, k] if not is_first else 1.0 if k in (SIGNED, STRONGEST) else 0.2
            if k == SIGNED:
                least = max(least, math.sqrt(math.exp(state[source, SQUARES_VARIANCE])))
            if source == SLOPE:
                least = max(least, bar[MEAN, k])
            margin = pool.redness * math.sqrt(doubt[source, k]) if k != STRONGEST else 0.0
            nulls[scale, k] = bar[source, k] = max(math.exp(state[source, k] + margin), least)
    return nulls
