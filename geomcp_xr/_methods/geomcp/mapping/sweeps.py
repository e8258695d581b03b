"""What the mapping does with every value. `kernels` has twins, for rows that are steps or series.

With z = (y - low) * gain and a direction b, the geometry of a step is held as three numbers: the squared
length of b, z's coefficient along b, and z's squared distance from that line. Unlike the plain sums of z
and z², these keep their digits where the series are nearly equal, and they still add over series.
"""

import numpy as np

from ...._engine import quiet_copy
from ...._twins import SWEEPS

# An infinity is refused only once its block has been swept.
_silently = np.errstate(invalid="ignore", over="ignore", divide="ignore")


@SWEEPS.twin()
@_silently
def add_moments(
    values: np.ndarray, first_step: int, low: np.ndarray, moments: np.ndarray
) -> tuple[float, float] | None:
    """Lower each series' minimum, and add to the rows of `moments`, which `Moments.sums` describes.

    A twin may return the least and the greatest value, if none is missing and they cost it nothing.
    """
    values = quiet_copy(values)
    seen = ~np.isnan(values)
    low[:] = np.fmin(low, np.fmin.reduce(values))
    moments[0] = np.where(moments[1] > 0, moments[0], low)
    deviations, steps = np.where(seen, values - moments[0], 0), first_step + np.arange(len(values))
    moments[1:] += [own.sum(axis=0) for own in (seen, deviations, deviations**2, steps[:, None] * seen)]
    return None


@SWEEPS.twin()
@_silently
def pool_geometry(geometry: np.ndarray, other: np.ndarray, first_step: int) -> None:
    """Pool the steps' geometry with that of more series, as Chan, Golub and LeVeque pool variances."""
    own, (norm, along, across) = geometry[:, first_step : first_step + other.shape[1]], other
    share, gap = np.where(norm > 0, norm / (own[0] + norm), 0), along - own[1]
    own += [norm, gap * share, across + gap * gap * own[0] * share]


@SWEEPS.twin()
@_silently
def add_geometry(values: np.ndarray, scaling: np.ndarray, heaviest: int, geometry: np.ndarray) -> None:
    """Add series to `geometry`. The rows of `scaling` are their low, gain and direction."""
    heights, direction = (quiet_copy(values) - scaling[0]) * scaling[1], scaling[2]
    # Sums taken about one series' coefficient lose nothing to cancellation.
    guess = np.nan_to_num(heights[:, heaviest] / direction[heaviest], posinf=0, neginf=0)
    rest = heights - guess[:, None] * direction
    rest, direction = (np.where(np.isnan(rest), 0, own) for own in (rest, direction))
    norm, dot, squares = (
        np.einsum("tj,tj->t", a, b) for a, b in ((direction, direction), (rest, direction), (rest, rest))
    )
    correction = np.where(norm > 0, dot / norm, 0)
    pool_geometry(geometry, np.array([norm, guess + correction, squares - dot * correction]), 0)


@SWEEPS.twin()
@_silently
def sum_absent(values: np.ndarray, series: np.ndarray, terms: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Return, for each step, the sums of the `terms` of those of the `series` that it lacks.

    The last term is summed apart for each group.
    """
    spread = np.hstack([terms[:, :-1], terms[:, -1:] * (group[:, None] == np.arange(group.max() + 1))])
    return np.isnan(values[:, series]) @ spread


@SWEEPS.twin()
@_silently
def remove_slopes(values: np.ndarray, times: np.ndarray) -> None:
    """Subtract from each column the slope of its least-squares line, in place. Its mean stays."""
    seen, times = ~np.isnan(values), (times - times.mean())[:, None]
    # Values are measured from each series' first, which keeps the digits of a small slope on a high level.
    deviations = np.where(seen, quiet_copy(values) - values[seen.argmax(axis=0), np.arange(seen.shape[1])], 0)
    count = seen.sum(axis=0)
    offsets = times - (times * seen).sum(axis=0) / count
    spread = (offsets**2 * seen).sum(axis=0)
    is_line = (count > 2) & (spread > 1e-14 * (times**2 * seen).sum(axis=0))
    values -= np.where(is_line, (offsets * deviations).sum(axis=0) / spread, 0) * offsets


@SWEEPS.twin()
@_silently
def median_deviations(ordered: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the exact median absolute deviation of each sorted row, whose first `counts` values are real."""
    middle = np.column_stack([(counts - 1) // 2, counts // 2]).astype(np.intp).clip(0)
    centre = quiet_copy(np.take_along_axis(ordered, middle, axis=1)).mean(axis=1, keepdims=True)
    return np.where(
        counts > 0, np.take_along_axis(np.sort(np.abs(ordered - centre)), middle, axis=1).mean(axis=1), 0
    )
