"""What the series do together, step by step: how alike they move, and where all are noisy at once."""

import math
from typing import NamedTuple

import numpy as np

from .._jit import routine, subroutine
from .._model.whitening import freedom_of, rarity_of, unexplained
from .grid import MEAN, VARIANCE
from .sums import (
    N_VARYING,
    NO_EVIDENCE,
    SQUARED_WEIGHT,
    WEIGHT,
    StepSums,
    WindowSums,
)
from .tails import tail_scale

# The energies that a step has: of the summed moves, of the summed sizes' moves, and the moves' mean square.
OF_MOVES, OF_SIZES, OF_SQUARES, _SQUARED, _WEIGHT = range(5)
# While an energy's usual size is sought, it counts up to so many times that.
_CAP = 12.0
_ROUNDS = 4
# The sums have at most so many times the freedom of a typical series.
_POOLED_FREEDOM = 10.0
# Series that sum to a constant leave rounding alone in their sum. This share of independence is assumed.
_LEAST_VARIANCE = 0.05


class Pool(NamedTuple):
    weight: float  # of all the varying series
    squared_weight: float
    n_series: float
    trend: bool
    redness: float
    value_rarity: float
    likeness: np.ndarray  # by energy: the mean correlation between series; for the last, its mean square
    freedom: np.ndarray  # by energy, as `Noise` has it
    rarity: np.ndarray
    # (5, step + 1): running sums of the weighted energies, the last squared, and the weight.
    running: np.ndarray


@subroutine
def _sum_variance(weight: float, squared_weight: float, likeness: float) -> float:
    return max(squared_weight + likeness * (weight**2 - squared_weight), _LEAST_VARIANCE * squared_weight)


@subroutine
def square_variance(n_series: float, likeness: float) -> float:
    return 2 * (1 + likeness * (n_series - 1)) / n_series


@subroutine
def _present(total: float, squared_total: float, absent: np.ndarray, i: int) -> tuple[float, float]:
    """Return the weight and the squared weight that are present, or zeros if rounding is all that is left."""
    weight = total - absent[0, i]
    if weight < 1e-6 * total:
        return 0.0, 0.0
    return weight, min(max(squared_total - absent[1, i], 1e-6 * squared_total), weight**2)


@subroutine
def _energy(sums: StepSums, kind: int, t: int, likeness: float) -> tuple[float, float, float]:
    """Return a step's energy, its weight, and the number of series that it is worth."""
    weight, squared_weight = _present(sums.totals[WEIGHT], sums.totals[SQUARED_WEIGHT], sums.absent, t)
    if weight == 0:
        return 1.0, 0.0, 1.0
    if kind == OF_SQUARES:
        energy = sums.squares[t] / weight
    else:
        total = sums.moves[t] if kind == OF_MOVES else (sums.sizes[t] - sums.sizes[max(t - 2, 0)]) * 0.5**0.5
        energy = total**2 / _sum_variance(weight, squared_weight, likeness)
    return energy, weight / sums.totals[WEIGHT], weight**2 / squared_weight


@routine
def _likeness(sums: StepSums, kind: int) -> float:
    n_steps, likeness = len(sums.moves), 1.0
    stride = 1 + n_steps // 2**16
    for _ in range(3 * _ROUNDS):
        excess = room = 0.0
        for t in range(0, n_steps, stride):
            energy, weight, n_series = _energy(sums, kind, t, likeness)
            if kind == OF_SQUARES:
                variance = square_variance(n_series, likeness)
                own = min((energy - 1) ** 2, 2 * _CAP * variance) / 2
            else:
                own = min(energy, _CAP) * _sum_variance(1, 1 / n_series, likeness)
            excess += weight * (own - 1 / n_series)
            room += weight * (1 - 1 / n_series)
        earlier = likeness
        likeness = min(max(excess / room, 0.0 if kind == OF_SQUARES else -1.0), 1.0) if room > 1e-9 else 1.0
        if abs(likeness - earlier) < 0.05 * (abs(likeness) + 1 / sums.totals[N_VARYING]):
            break
    return likeness


@routine
def pool_of(sums: StepSums, trend: bool) -> Pool:
    n_steps = len(sums.moves)
    weight, squared_weight, n_series, _, redness, n_outlying_values, n_values = sums.totals
    likeness, freedom, rarity = np.ones(3), np.ones(3), np.ones(3)
    # Outliers in a few series leave the energies calm, and yet thicken the sums' tails.
    most_freedom = _POOLED_FREEDOM * freedom_of(unexplained(n_outlying_values, n_values), n_values)
    running = np.zeros((5, n_steps + 1 if n_series > 1 else 0))
    for kind in range(3 if n_series > 1 else 0):
        likeness[kind] = _likeness(sums, kind)
        n_outlying = n_observed = 0
        for t in range(n_steps):
            energy, share, n_here = _energy(sums, kind, t, likeness[kind])
            variance = square_variance(n_here, likeness[kind]) if kind == OF_SQUARES else 2.0
            # As far out as Gaussian noise is once in a thousand steps.
            n_outlying += energy > 1 + 3.1 * math.sqrt(variance) + 2.9 * tail_scale(
                variance, n_here if kind == OF_SQUARES else 1
            )
            n_observed += share > 0
            running[kind, t + 1] = running[kind, t] + share * energy
            if kind == OF_SQUARES:
                running[_SQUARED, t + 1] = running[_SQUARED, t] + share * energy**2
                running[_WEIGHT, t + 1] = running[_WEIGHT, t] + share
        freedom[kind] = min(freedom_of(unexplained(n_outlying, n_observed), n_observed), most_freedom)
        rarity[kind] = rarity_of(n_outlying, n_observed)
    return Pool(
        weight,
        squared_weight,
        n_series,
        trend,
        redness / max(weight, 1e-300),
        rarity_of(n_outlying_values, max(n_values, 1.0)),
        likeness,
        freedom,
        rarity,
        running,
    )


@subroutine
def _mean(running: np.ndarray, row: int, start: int, stop: int) -> float:
    weight = running[_WEIGHT, stop] - running[_WEIGHT, start]
    return (running[row, stop] - running[row, start]) / weight if weight > 1e-9 else 1.0


@subroutine
def _around(pool: Pool, row: int, source: int, start: int, centre: int, stop: int) -> float:
    """Return the mean of the moves on both sides of a centre, each side weighed as the contrast weighs it."""
    # A change in mean makes the move at the centre. Sizes are made of every move.
    running, skip = pool.running, source != VARIANCE
    left, right = _mean(running, row, start + skip, centre), _mean(running, row, centre + skip, stop)
    if stop - start <= 4:
        # A spike must stand out from both its neighbours. In red noise the move before them is felt too.
        return max(left, right, pool.redness * _mean(running, row, start, start + 1))
    return (left * (stop - centre) + right * (centre - start)) / (stop - start)


@subroutine
def n_speaking(pool: Pool, sums: WindowSums, i: int) -> float:
    """Return how many series of equal weight those in a window are worth, or 0 if there is none."""
    weight, squared_weight = _present(pool.weight, pool.squared_weight, sums.absent, i)
    return weight**2 / squared_weight if weight > 0 and sums.strongest[i] > NO_EVIDENCE / 2 else 0.0


@subroutine
def standardise(pool: Pool, sums: WindowSums, i: int, source: int) -> None:
    """Turn a window's sums into a squared standard normal, a mean of such, and the greatest of such."""
    weight, squared_weight = _present(pool.weight, pool.squared_weight, sums.absent, i)
    if weight > 0:
        likeness = pool.likeness[OF_SIZES if source == VARIANCE else OF_MOVES]
        sums.signed[i] = sums.signed[i] ** 2 / _sum_variance(weight, squared_weight, likeness)
        sums.squares[i] /= weight
        sums.strongest[i] -= 2 * math.log(squared_weight / weight) if squared_weight != weight else 0.0


@subroutine
def discount_noisy_steps(
    pool: Pool, sums: WindowSums, i: int, source: int, start: int, centre: int, stop: int
) -> None:
    """Divide a window's pooled statistics by the energy of its steps, where that is more than chance."""
    n_series = n_speaking(pool, sums, i)
    if n_series == 0 or pool.n_series == 1:
        return
    if pool.trend and source == MEAN:
        near, far = centre - max((centre - start) // 3, 2), centre + max((stop - centre) // 3, 2)
        near, far = max(near, start), min(far, stop)
        if _around(pool, OF_SQUARES, source, near, centre, far) > _around(
            pool, OF_SQUARES, source, start, centre, stop
        ):
            start, stop = near, far
    # As many as an even window of the same worth would have.
    n_moves = max(4 * (centre - start) * (stop - centre) / (stop - start) - 2, 1.0)
    energy = _around(pool, OF_SIZES if source == VARIANCE else OF_MOVES, source, start, centre, stop)
    sums.signed[i] /= max(energy - math.sqrt(3 / n_moves), 1.0)
    variance = square_variance(n_series, pool.likeness[OF_SQUARES])
    energy = max(_around(pool, OF_SQUARES, source, start, centre, stop), 1.0)
    mean_square = sums.squares[i] / max(energy - 2 * math.sqrt(1.5 * variance / n_moves), 1.0)
    if mean_square > 1 and stop - start > 4:
        # Where a few steps make the energy, it is too uncertain to divide by.
        doubt = (
            2
            * max(_around(pool, _SQUARED, source, start, centre, stop) / energy**2 - 1 - variance, 0.0)
            / n_moves
        )
        mean_square = 1 + (mean_square - 1) * math.sqrt(variance / (variance + doubt))
        mean_square /= 1 + math.sqrt(doubt)
    sums.squares[i] = mean_square
