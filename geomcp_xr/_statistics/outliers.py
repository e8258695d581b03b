"""Spikes and heavy tails (4, 5)."""

import numpy as np
from scipy.ndimage import median_filter

from .series import Sampling, at, by_step, running_sum
from .tuning import TUNING

# Gaussian noise's standard deviation over its mean size, and over the geometric mean of its differences.
MEAN_TO_SIGMA, _GEOMETRIC_TO_SIGMA = float(np.sqrt(np.pi / 2)), 1.335
# In standard deviations, which Gaussian noise passes once in two million values, and once in 16,000.
FAR, _OUTLYING = 5.0, 4.0
# One short segment shows in two blocks of so many values. Those say nothing of the noise, and nor does one
# further block in so many values.
_EVENT, _RARE = 8, 500
# Beyond `_OUTLYING`, the outliers are taken to thin out as this power of their size.
_TAIL_INDEX = 3.0
# More leaps than this are a habit of the series, such as its cycle.
_MOST_LEAPS = 8


def white_noise(sizes: np.ndarray, resolution: np.ndarray | float = 1e-12) -> np.ndarray:
    """Return the standard deviation of white noise whose differences have these sizes. Ties do not count."""
    counts = sizes > resolution
    logs = np.log(np.maximum(sizes, resolution), dtype=np.float32) * counts
    n = np.count_nonzero(counts, axis=1, keepdims=True)
    return np.where(n, _GEOMETRIC_TO_SIGMA * np.exp(logs.sum(axis=1, keepdims=True) / n.clip(1)), resolution)


def usual_size(values: np.ndarray, sampling: Sampling) -> np.ndarray:
    """Return the standard deviation of normal values whose sizes would have the same 70% point."""
    sizes = np.sort(np.where(sampling.seen, np.abs(values), np.inf).astype(np.float32))
    return np.nan_to_num(at(sizes, (0.7 * sampling.n_values).astype(int)) / 1.036, posinf=0)


def without_spikes(values: np.ndarray, sampling: Sampling, noise: np.ndarray | None = None) -> np.ndarray:
    """Draw in what lies far beyond both its neighbours (4). A step stays whole."""
    bound = TUNING.spike * (white_noise(np.abs(sampling.differences(values))) if noise is None else noise)
    before, after = sampling.shifted(values, -1), sampling.shifted(values, 1)
    low, high = np.minimum(before, after), np.maximum(before, after, out=after)
    low -= bound
    high += bound
    return sampling.masked(np.minimum(np.maximum(low, values, out=low), high, out=low))


def leaps(values: np.ndarray, sampling: Sampling, least: float = FAR) -> np.ndarray:
    """Return the differences that pass so many standard deviations, where far ones are few, and else 0."""
    differences = sampling.differences(values)
    sizes = np.abs(differences)
    sizes[:, 0] = 0
    deviation = MEAN_TO_SIGMA * sampling.mean(sizes)
    are_few = np.count_nonzero(sizes > FAR * deviation, axis=1, keepdims=True) <= _MOST_LEAPS
    return np.asarray(differences * (are_few & (sizes > least * deviation)))


def running_median(values: np.ndarray, sampling: Sampling, reach: int) -> np.ndarray:
    """Over so many values on each side, mirrored at the ends."""
    last = (sampling.n_values - 1).clip(0)
    padded = at(values, (last - np.abs(last - np.abs(np.arange(-reach, values.shape[1] + reach)))).clip(0))
    # SciPy is far quicker along one row than along many.
    return median_filter(padded.ravel(), 2 * reach + 1).reshape(padded.shape)[:, reach:-reach]


def near_median(
    values: np.ndarray,
    sampling: Sampling,
    reach: int,
    bound: np.ndarray | float,
    noise: np.ndarray | None = None,
) -> np.ndarray:
    """Draw in what lasts no longer than `reach`, to so many times the `noise` or the usual excursion."""
    median = running_median(values, sampling, reach)
    noise = (
        usual_size(values - median, sampling)
        if noise is None
        else noise * usual_size((values - median) / noise, sampling).clip(1)
    )
    return sampling.masked(values.clip(median - bound * noise, median + bound * noise))


def kurtosis(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the excess kurtosis of rows that hold so many values among zeros.

    Rare events are left out, and one standard error is taken off.
    """
    squares = np.square(values.clip(-1e8, 1e8), dtype=np.float32)
    peaks = squares[:, : squares.shape[1] // _EVENT * _EVENT]
    if peaks.shape[1] < 3 * _EVENT:
        return np.zeros((len(values), 1))
    for _ in range(_EVENT.bit_length() - 1):
        peaks = np.maximum(peaks[:, ::2], peaks[:, 1::2])
    rank = -3 - values.shape[1] // _RARE
    np.minimum(squares, np.partition(peaks, rank)[:, rank, None], out=squares)
    second = squares.sum(axis=1, dtype=float)
    fourth = np.vecdot(squares, squares).astype(float)
    return (counts * (fourth / (second**2 + 1e-200))[:, None] - 3 - np.sqrt(24 / counts.clip(1))).clip(0)


def squared_skewness(differences: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the squared skewness of some values, less three standard errors.

    The rows hold so many of their differences among zeros.
    """
    # The differences are symmetric, but theirs in turn have a √6th of the values' skewness.
    curvature, n = np.diff(differences).clip(-1e8, 1e8), counts.clip(1)
    squares = curvature * curvature
    third = np.vecdot(squares, curvature) / (squares.sum(axis=1, dtype=float) ** 1.5 + 1e-200)
    return (6 * n * third[:, None] ** 2 - 50 / n * (1 + 60 / n)).clip(0)


def outliers_of(
    values: np.ndarray, raw: np.ndarray, sampling: Sampling, spread: np.ndarray, n_pooled: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find how common outliers are in each series, and at least in a pool of so many (5).

    `raw` is the `values` with their spikes. Return the values without their common gross outliers, a factor
    to their weights, and the size of a normal value that is as rare as the outliers are.
    """
    median, n = running_median(values, sampling, TUNING.shortest), sampling.n_values.clip(1)
    of_differences = usual_size(sampling.differences(raw) / spread, sampling) / np.sqrt(2)
    noise = spread * np.maximum(usual_size((raw - median) / spread, sampling), of_differences).clip(1)
    sizes = sampling.masked(np.abs(raw - median) / noise)

    def share_beyond(limit: float, n_let_pass: int = 0) -> np.ndarray:
        """Excursions that last are let pass for changes, if they are rare, and so are so many spikes."""
        is_far = sizes > limit
        n_all = np.count_nonzero(is_far[:, 1:] > is_far[:, :-1], axis=1, keepdims=True)
        n_alone = np.count_nonzero(is_far[:, 1:-1] > (is_far[:, :-2] | is_far[:, 2:]), axis=1, keepdims=True)
        in_pool = (n_all.sum() - 2) / n.mean() / n_pooled if n_pooled else 0
        return np.maximum(np.maximum(n_all - 2 - n // _RARE, n_alone - n_let_pass).clip(0) / n, in_pool)

    weights = 1 / (
        1 + np.minimum(share_beyond(TUNING.gross, 1) / TUNING.common, 10) ** 2 * (sizes > TUNING.gross)
    )
    with np.errstate(divide="ignore"):
        bound = np.sqrt(-2 * np.log(share_beyond(_OUTLYING)))
    # A sound value between two spikes has been drawn toward them, and goes back.
    values = values.clip(np.minimum(raw, median), np.maximum(raw, median))
    # The few that are left of the gross ones must not be large either.
    return sampling.masked(np.where(weights < 0.5, median, values)), weights, bound


def tempered(residuals: np.ndarray, noise: np.ndarray, bound: np.ndarray) -> np.ndarray:
    """Replace each outlying residual by the normal value that is as rare (5)."""
    squares = bound**2 + 2 * _TAIL_INDEX * np.log(np.abs(residuals) / noise / _OUTLYING + 1e-9)
    limit = noise * np.sqrt(squares.clip(4))
    return residuals.clip(-limit, limit)


def _quantiles(values: np.ndarray, edges: np.ndarray, share: float) -> np.ndarray:
    """Return (series, step) a quantile of each step's segment, with NaN for a gap."""
    numbers = by_step(np.arange(edges.shape[1] - 1) + np.zeros((len(values), 1), int), edges)
    order = values.argsort(axis=1)
    ordered = at(values, at(order, at(numbers, order).argsort(axis=1, kind="stable")))
    place = edges[:, :-1] + share * (np.diff(at(running_sum(np.isfinite(values)), edges)) - 1).clip(0)
    low, high = (
        at(ordered, side(place).astype(int).clip(max=values.shape[1] - 1)) for side in (np.floor, np.ceil)
    )
    return by_step((low + high) / 2, edges)


def are_far(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Mark what lies far from its segment's median, by both the segment's spread and the series'."""
    sizes = np.abs(values - _quantiles(values, edges, 0.5))
    # The normal distribution's 90% and 50% points of size. Where nine in ten values are alike, none is far.
    usual = np.maximum(
        _quantiles(sizes, np.array([[0, values.shape[1]]]), 0.9) / 1.645,
        _quantiles(sizes, edges, 0.5) / 0.674,
    )
    return (sizes > FAR * usual) & (usual > 0)
