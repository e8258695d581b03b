"""From one series to innovations that are nearly white, of unit variance, and free of outliers."""

import math

import numpy as np

from .._jit import subroutine, vector_routine
from .cleaning import clip_spikes, gather, winsorise
from .memory import autocorrelation, measure_scales
from .noise import JUMP, SPAN, capped_mean_square, mean_move
from .series import Axis, Noise, Series

F = np.float32
_FEWEST_VALUES = 4
# Moves below this share of a series' mean distance from its centre may be float32's rounding.
_RESOLUTION = 1e-5
# A move is outlying beyond so many mean moves, as one in a thousand is in Gaussian noise.
_OUTLYING = 4.2
# With 1% of the moves outlying, the overall variance is worth 2 + 9 values.
_LEAST_FREEDOM, _FREEDOM_BY_SHARE, _MOST_FREEDOM = 2.0, 0.09, 500.0
# A spacing of more than so many usual ones is a gap, across which memory fades.
_GAP = 1.5
_LEAST_SIZE_VARIANCE = 0.1
# Among so few moves, the inflation of their sizes is taken halfway to the most that it can be.
_FEW_SIZES = 30


@subroutine
def _time(axis: Axis, series: Series, n: int, i: int) -> float:
    return axis.times[i if n == len(axis.times) else series.steps[i]]


@vector_routine
def _differences(values: np.ndarray, starts: np.ndarray, moves: np.ndarray) -> None:
    """A run's first value has no move, and borrows that of the second."""
    later, target = values[1:], moves[1:]
    for i in range(len(later)):
        target[i] = later[i] - values[i]
    for run in range(len(starts) - 1):
        if starts[run] < starts[run + 1]:
            moves[starts[run]] = moves[starts[run] + 1] if starts[run] + 1 < starts[run + 1] else 0


@vector_routine
def _remove_slope(axis: Axis, series: Series, values: np.ndarray) -> None:
    """Subtract the mean slope of the moves, in which jumps are capped so that a step does not tilt it."""
    n, moves = len(values), series.moves[: len(values)]
    span = _time(axis, series, n, n - 1) - _time(axis, series, n, 0)
    for _ in range(2):
        _differences(values, series.starts, moves)
        cap, rise = F(JUMP * mean_move(moves)), 0.0
        for i in range(n):
            rise += float(min(max(moves[i], -cap), cap))
        for run in range(len(series.starts) - 1):
            if series.starts[run] < series.starts[run + 1]:
                rise -= float(min(max(moves[series.starts[run]], -cap), cap))
        slope, middle = rise / max(span, 1.0), _time(axis, series, n, n // 2)
        for i in range(n):
            values[i] -= slope * (_time(axis, series, n, i) - middle)


@vector_routine
def _count_beyond(moves: np.ndarray, bound: float) -> int:
    count, limit = np.int32(0), F(bound)
    for i in range(len(moves)):
        count += abs(moves[i]) > limit
    return int(count)


@vector_routine
def _number_stretches(moves: np.ndarray, jump: float, starts: np.ndarray, stretches: np.ndarray) -> None:
    limit, count = F(jump), 0
    if len(starts) == 2 and not _count_beyond(moves, jump):
        for i in range(len(moves)):
            stretches[i] = 0
        return
    for run in range(len(starts) - 1):
        count += 1
        for i in range(starts[run], starts[run + 1]):
            count += abs(moves[i]) > limit
            stretches[i] = count


@vector_routine
def _centre_runs(values: np.ndarray, starts: np.ndarray) -> None:
    """Runs are searched apart, so their differences must not pass for slow noise."""
    for run in range(len(starts) - 1):
        own, total = values[starts[run] : starts[run + 1]], 0.0
        for i in range(len(own)):
            total += own[i]
        _standardise(own, total / max(len(own), 1), 1.0)


@vector_routine
def _innovate(values: np.ndarray, rho: float, starts: np.ndarray, innovations: np.ndarray) -> None:
    later, target, kept = values[1:], innovations[1:], F(rho)
    for i in range(len(later)):
        target[i] = later[i] - kept * values[i]
    for run in range(len(starts) - 1):
        if starts[run] < starts[run + 1]:
            innovations[starts[run]] = (1 - rho) * values[starts[run]]


@vector_routine
def _bridge_gaps(axis: Axis, series: Series, values: np.ndarray, rho: float) -> None:
    """Across a gap less is remembered. Keep the innovations' mean and the moves' size as elsewhere."""
    n, closeness = len(values), 0.0
    for i in range(1, n):
        closeness += 1 / max(_time(axis, series, n, i) - _time(axis, series, n, i - 1), 1.0)
    usual = (n - 1) / closeness
    for run in range(len(series.starts) - 1):
        for i in range(series.starts[run] + 1, series.starts[run + 1]):
            spacing = (_time(axis, series, n, i) - _time(axis, series, n, i - 1)) / usual
            if spacing > _GAP:
                kept = math.exp(spacing * math.log(rho))
                series.innovations[i] = (values[i] - kept * values[i - 1]) * (1 - rho) / (1 - kept)
                series.moves[i] *= math.sqrt((1 - rho) / (1 - kept))


@vector_routine
def _standardise(values: np.ndarray, mean: float, spread: float) -> None:
    centre, gain = F(mean), F(1 / spread)
    for i in range(len(values)):
        values[i] = (values[i] - centre) * gain


@vector_routine
def _measure_sizes(
    moves: np.ndarray, cap: float, usual: float, starts: np.ndarray, sizes: np.ndarray
) -> float:
    """Cap and scale the moves, standardise their sizes, and return those sizes' inflation."""
    n, limit, gain = len(moves), F(cap), F(1 / usual)
    total = near = far = F(0)
    for i in range(n):
        moves[i] = min(max(moves[i], -limit), limit) * gain
        sizes[i] = abs(moves[i])
        total += sizes[i]
    # Neighbours share a value, and others do not. Differences tell both apart from a change.
    for i in range(n - 2):
        near += (sizes[i + 1] - sizes[i]) ** 2
        far += (sizes[i + 2] - sizes[i]) ** 2
    variance = max(float(far) / (2 * (n - 2)), _LEAST_SIZE_VARIANCE)
    _standardise(sizes, float(total) / n, math.sqrt(variance))
    for run in range(len(starts) - 1):
        if starts[run] < n:
            moves[starts[run]] = sizes[starts[run]] = 0
    inflation = min(max(3 - float(near) / ((n - 2) * variance), 1.0), 2.0)
    return inflation + (2 - inflation) * _FEW_SIZES / (_FEW_SIZES + n)


@vector_routine
def _density(steps: np.ndarray) -> float:
    later, total = steps[1:], F(0)
    for i in range(len(later)):
        total += F(1) / F(later[i] - steps[i])
    return float(total) / len(later)


@vector_routine
def _spread_out(series: Series, n: int) -> None:
    """Move the observed values' results back to their steps."""
    seen, levels, innovations, moves, sizes = series[:5]
    if n == len(seen):
        for t in range(n):
            seen[t] = 1
        return
    i = n - 1
    for t in range(len(seen) - 1, -1, -1):
        source = max(i, 0)
        here = series.steps[source] == t
        seen[t] = share = F(here)
        levels[t], innovations[t] = share * levels[source], share * innovations[source]
        moves[t], sizes[t] = share * moves[source], share * sizes[source]
        i -= here


@subroutine
def freedom_of(n_outlying: float, n_moves: float) -> float:
    """Return how many values an overall variance is worth beside those of a window, given the tails."""
    return min(_LEAST_FREEDOM + _FREEDOM_BY_SHARE * n_moves / max(n_outlying, 1e-9), _MOST_FREEDOM)


@subroutine
def unexplained(n_outlying: float, n_moves: float) -> float:
    """Count the outlying moves that neither Gaussian noise nor the two ends of one short segment explain."""
    return max(n_outlying - 2 - 0.002 * n_moves, 1e-30)


@subroutine
def rarity_of(n_outlying: float, n_moves: float) -> float:
    """Return minus the log of the chance that a value is an outlier, which makes two outlying moves."""
    return -math.log(unexplained(n_outlying, n_moves) / (2 * n_moves))


@vector_routine
def whiten(row: np.ndarray, axis: Axis, series: Series) -> Noise:
    """Fill `series` from a row of values, in which NaN is a gap."""
    n, unit = gather(row, axis, series)
    if n < _FEWEST_VALUES or unit == 0:
        return Noise(n, False, 0.0, 0.0, 0.0, 0.0, 0, 0.0, 0.0)
    # `gather` left the values where the innovations will be.
    values, moves, levels = series.innovations[:n], series.moves[:n], series.levels[:n]
    if axis.trend:
        _remove_slope(axis, series, values)
    _differences(values, series.starts, moves)
    least = _RESOLUTION * SPAN / n
    usual = max(mean_move(moves), least)
    n_outlying = _count_beyond(moves, _OUTLYING * usual)
    if usual == least and not n_outlying:  # an exact line
        return Noise(n, False, 0.0, 0.0, 0.0, 0.0, 0, 0.0, 0.0)
    clip_spikes(values, levels, usual)
    _number_stretches(moves, JUMP * usual, series.starts, series.stretches[:n])
    rho = autocorrelation(levels, series.stretches[:n])

    if len(series.starts) > 2:
        _centre_runs(levels, series.starts)
    is_complete = n == len(axis.times)
    move = max(math.sqrt(capped_mean_square(moves, F(JUMP * usual))), least)
    mean = winsorise(levels, move * 0.5**0.5)
    noise = move * math.sqrt((1 + rho) / 2)
    _standardise(levels, mean, noise)
    _innovate(levels, max(rho, 0.0), series.starts, series.innovations[:n])
    if rho > 0 and not (is_complete and axis.is_even):
        _bridge_gaps(axis, series, levels, rho)
    measure_scales(levels, rho, axis.trend, series.sizes, series.scales)
    size_inflation = _measure_sizes(moves, JUMP * usual, move, series.starts, series.sizes[:n])
    if rho < 0:  # the moves of an oscillation keep their size for longer
        size_inflation *= (1 + rho**2) / (1 - rho**2)
    density = 1.0 if is_complete else _density(series.steps[:n])
    _spread_out(series, n)
    return Noise(
        n,
        True,
        unit * noise,
        rho,
        freedom_of(n_outlying, n),
        rarity_of(n_outlying, n),
        n_outlying,
        density,
        size_inflation,
    )
