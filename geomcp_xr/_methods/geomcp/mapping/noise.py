"""The size of a series' noise, from its moves between neighbouring steps, which a change hardly affects."""

import numpy as np

from ...._engine import quiet_copy

# A move of more than so many mean moves is a jump: a change or an outlier. In Gaussian noise that is 4 sd.
JUMP = 5.0
_MOST_ROUNDS = 5
# Series are scaled to this range, so that in float32 neither the squares of jumps nor of noise are lost.
SPAN = 1e9


def _mean_move(sizes: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the mean size of each row's moves, in which a jump counts as `JUMP` mean moves."""
    mean, goes_on = sizes.sum(axis=1) / counts, np.arange(len(sizes))
    for _ in range(_MOST_ROUNDS):
        own, cap = sizes[goes_on], (JUMP * mean[goes_on, None]).astype(np.float32)
        # Where all is ties and jumps, as in sparse counts, the mean would shrink for ever.
        has_noise = ((own > 0) & (own < cap)).any(axis=1)
        goes_on, capped = goes_on[has_noise], np.minimum(own, cap).sum(axis=1)[has_noise]
        mean[goes_on], earlier = capped / counts[goes_on], mean[goes_on]
        goes_on = goes_on[mean[goes_on] <= 0.9 * earlier]
    return mean


def noise_levels(rows: np.ndarray) -> np.ndarray:
    """Return the standard deviation of white noise that moves as each of (series, step) does, or else 0."""
    values, counts = quiet_copy(rows), np.full(len(rows), rows.shape[1] - 1)
    if (gaps := np.isnan(values)).any():  # then a value stands until the next
        latest = np.maximum.accumulate(np.where(gaps, 0, np.arange(gaps.shape[1])), axis=1)
        values, counts = np.take_along_axis(values, latest, axis=1), counts - gaps.sum(axis=1)
    unit, counts = (
        np.nan_to_num(np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)) / SPAN,
        counts.clip(1),
    )
    sizes = np.fmax(np.abs(np.diff(values) / np.where(unit > 0, unit, 1)[:, None], dtype=np.float32), 0)
    sizes = np.minimum(sizes, (JUMP * _mean_move(sizes, counts)[:, None]).astype(np.float32))
    return unit * np.sqrt(np.square(sizes).sum(axis=1) / counts / 2)
