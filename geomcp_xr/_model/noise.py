"""The size of a series' noise, from its moves between neighbouring steps, which a change hardly affects."""

import numpy as np

from .._jit import kernel, vector_routine

# A move of more than so many mean moves is a jump: a change or an outlier. In Gaussian noise that is 4 sd.
JUMP = 5.0
_MOST_ROUNDS = 5
# Series are scaled to this range, so that in float32 neither the squares of jumps nor of noise are lost.
SPAN = 1e9
# Gaussian noise's standard deviation over its mean size.
MEAN_TO_SIGMA = float(np.sqrt(np.pi / 2))


@vector_routine
def _capped_sums(moves: np.ndarray, cap: np.float32) -> tuple[float, float]:
    """Return the sum of the moves' sizes, capped, and the sum of those below the cap."""
    total = below = np.float32(0)
    for i in range(len(moves)):
        size = abs(moves[i])
        total += min(size, cap)
        below += size if size < cap else np.float32(0)
    return float(total), float(below)


@vector_routine
def mean_move(moves: np.ndarray) -> float:
    """Return the mean size of the moves, in which a jump counts as `JUMP` mean moves."""
    mean = _capped_sums(moves, np.float32(np.inf))[0] / len(moves)
    for _ in range(_MOST_ROUNDS):
        total, below = _capped_sums(moves, np.float32(JUMP * mean))
        if below == 0:  # all is ties and jumps, as in sparse counts, and the mean would shrink for ever
            break
        mean, earlier = total / len(moves), mean
        if mean > 0.9 * earlier:
            break
    return mean


@vector_routine
def capped_mean_square(moves: np.ndarray, cap: np.float32) -> float:
    total = np.float32(0)
    for i in range(len(moves)):
        size = min(abs(moves[i]), cap)
        total += size * size
    return float(total) / len(moves)


@kernel
def noise_levels(rows: np.ndarray) -> np.ndarray:
    """Return the standard deviation of white noise that moves as each of (series, step) does, or else 0."""
    levels, moves = np.zeros(len(rows)), np.empty(rows.shape[1], np.float32)
    for j, row in enumerate(rows):
        observed = row[~np.isnan(row)].astype(np.float64)
        n_moves = len(observed) - 1
        unit = (observed.max() - observed.min()) / SPAN if n_moves > 0 else 0.0
        if unit > 0:
            moves[:n_moves] = np.diff(observed) / unit
            cap = np.float32(JUMP * mean_move(moves[:n_moves]))
            levels[j] = unit * np.sqrt(capped_mean_square(moves[:n_moves], cap) / 2)
    return levels
