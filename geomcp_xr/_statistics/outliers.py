"""Spikes and heavy tails."""

import numpy as np

from .series import Sampling, at, by_step, running_sum

# Gaussian noise lies so many standard deviations beyond both its neighbours once in 300 values.
SPIKE = 3.0
# One short segment shows in two moves, or in two blocks of so many values. Those say nothing of the noise.
ENDS, EVENT = 2, 8
# Moves are capped at a multiple of the size that one in so many passes. Cauchy noise reaches both alike.
CAPS = ((100, 2.0), (10, 20.0))
# Moves below this share of the largest are rounding, as along an exact line.
ROUNDING = 1e-12
# Gaussian noise's standard deviation over its mean size.
MEAN_TO_SIGMA = float(np.sqrt(np.pi / 2))
# Student's t with many degrees of freedom has this excess kurtosis over as many.
TAILS = 6.0
# In standard deviations, which Gaussian noise passes once in two million values.
FAR = 5.0


def white_noise(values: np.ndarray, sampling: Sampling) -> np.ndarray:
    """Return the standard deviation of white noise that moves as each series does (3)."""
    sizes = np.abs(sampling.moves(values))
    n, last = sampling.n_values, values.shape[1] - 1
    n_capped = [np.minimum(np.maximum(n // one_in, ENDS), last) for one_in, _ in CAPS]
    *large, usual, largest = at(np.sort(sizes), last - np.hstack([*n_capped, n // 2, 0 * n])).T
    # Where nearly all moves are alike, as between rare events, the others are the only noise there is.
    caps = [
        np.where(own > np.maximum(1.01 * usual, ROUNDING * largest), factor * own, np.inf)
        for own, (_, factor) in zip(large, CAPS, strict=True)
    ]
    cap = np.min(caps, axis=0)[:, None]
    return np.sqrt(sampling.mean(np.minimum(sizes, cap) ** 2) / 2)


def without_spikes(values: np.ndarray, sampling: Sampling, width: int = 1) -> np.ndarray:
    """Draw in what lies far beyond the values `width` places before and after it (4). A step stays whole."""
    place, last = np.arange(values.shape[1])[None], (sampling.n_values - 1).clip(0)
    before = at(values, np.where(place < width, place + 2 * width, place - width).clip(0, last))
    after = at(values, np.where(place > last - width, place - 2 * width, place + width).clip(0, last))
    bound = SPIKE * white_noise(values, sampling)
    return values.clip(np.minimum(before, after) - bound, np.maximum(before, after) + bound) * sampling.seen


def kurtosis(values: np.ndarray, sampling: Sampling) -> np.ndarray:
    """Return the excess kurtosis about 0."""
    squares = values * values
    return sampling.mean(squares * squares) / (sampling.mean(squares) ** 2 + 1e-200) - 3


def skewness(values: np.ndarray, sampling: Sampling) -> np.ndarray:
    squares = values * values
    return sampling.mean(squares * values) / (sampling.mean(squares) ** 1.5 + 1e-200)


def tail_dof(innovations: np.ndarray, spikes: np.ndarray, sampling: Sampling) -> np.ndarray:
    """Return the degrees of freedom of the noise's tails (9), with the spikes put back."""
    sizes = np.abs(innovations)
    peaks = np.sort(np.maximum.reduceat(sizes, np.arange(0, sizes.shape[1], EVENT), axis=1))
    sizes = np.minimum(sizes, peaks[:, -1 - ENDS, None] if peaks.shape[1] > ENDS else 0) + np.abs(spikes)
    return 1 + TAILS / kurtosis(sizes, sampling).clip(0.01)


def tempered(squares: np.ndarray, dof: np.ndarray) -> np.ndarray:
    """Return the squared normal values that are as rare as these squares are under Student's t."""
    return dof * np.log1p(squares / dof)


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
