"""How the size of a series' noise varies along it (6)."""

import numpy as np

from .series import GAP, Sampling, Segments, at, running_sum
from .tuning import TUNING

# The running mean is taken of blocks of so many sizes.
_BLOCK = 4
# Noise is smooth from this correlation of neighbouring differences on.
_SMOOTH = 0.2
# It is trusted where its square is so many times what chance gives: throughout a series, or at one place.
_SURPRISING_THROUGHOUT, _SURPRISING = 1.5, 12.0


def innovations(differences: np.ndarray, sampling: Sampling) -> np.ndarray:
    """Take from each difference what the one before foretells, as it does in smooth noise. The size stays."""
    products = np.vecdot(differences[:, 1:], differences[:, :-1])
    likeness = (products / (np.vecdot(differences, differences) + 1e-300))[:, None].clip(max=0.999)
    if not (likeness := likeness * (likeness > _SMOOTH)).any():
        return differences
    return sampling.masked(differences - likeness * sampling.shifted(differences, -1)) / np.sqrt(
        1 - likeness**2
    )


def log_sizes(sizes: np.ndarray, sampling: Sampling, noise: np.ndarray) -> np.ndarray:
    """Return log(1 + size / noise) of the differences. A lone large one is a step, and is drawn in."""
    sizes = (sizes / noise).astype(np.float32)
    beside = np.maximum(sampling.shifted(sizes, -1), sampling.shifted(sizes, 1))
    logs = np.log1p(np.minimum(sizes, TUNING.spike * np.maximum(beside, 1.5)))
    if (spacing := np.abs(sampling.differences(sampling.times))).max() < GAP:
        return logs
    # In red noise, differences are larger across gaps.
    spacing = np.log(np.where(spacing < GAP, 1, spacing), dtype=np.float32)
    spacing = sampling.masked(spacing - sampling.mean(spacing))
    return logs - spacing * (
        sampling.mean(spacing * logs) / (sampling.mean(spacing**2) + np.float32(0.01))
    ).clip(0)


def _running_excess(logs: np.ndarray, sampling: Sampling) -> np.ndarray:
    """Return the running mean of the log sizes, about 0, as far as it varies by more than chance."""
    n_places, reach = logs.shape[1], TUNING.spread_reach // _BLOCK
    centred = sampling.masked(logs - sampling.mean(logs))
    sums = running_sum(np.add.reduceat(centred, np.arange(0, n_places, _BLOCK), axis=1))
    block = np.arange(sums.shape[1] - 1)
    low, high = (block - reach).clip(0), (block + reach + 1).clip(max=len(block))
    counts = (np.minimum(_BLOCK * high, sampling.n_values) - _BLOCK * low).clip(1)
    seen = _BLOCK * block < sampling.n_values
    means = (sums[:, high] - sums[:, low]) / counts * seen
    # Neighbouring sizes share a value. So their sum varies about as their differences do.
    surprise = means**2 / (0.94 * sampling.mean(sampling.differences(centred) ** 2) / counts + 1e-12)
    usual = surprise.sum(axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True).clip(1)
    means *= 1 - 1 / np.maximum(usual / _SURPRISING_THROUGHOUT, surprise / _SURPRISING).clip(1)
    # Beside a change in spread the noisier side sets it.
    last = (sampling.n_values - 1).clip(0) // _BLOCK
    before, after = (at(means, (block + way).clip(0, last)) for way in (-reach, reach))
    return (
        np.maximum(means, np.maximum(before, after)).astype(np.float32).repeat(_BLOCK, axis=1)[:, :n_places]
    )


def seasonal_spread(cycle: np.ndarray, usual: np.ndarray, sampling: Sampling) -> np.ndarray:
    """Return the spread over the usual one, from the cycle and the mean of the log sizes."""
    cycle = (cycle + sampling.shifted(cycle, 1)) / 2  # a value is part of two differences
    return (np.expm1(usual + cycle) / np.expm1(usual)).clip(TUNING.least_spread)


def local_spread(logs: np.ndarray, usual: np.ndarray, sampling: Sampling) -> np.ndarray:
    """Return the running spread over its median, or over its mean in a series that is mostly still."""
    local = np.expm1((usual + _running_excess(logs, sampling)).clip(0))
    few = np.sort(np.where(sampling.seen[:, ::8], local[:, ::8], np.inf))
    return local / np.maximum(
        at(few, (sampling.n_values - 1).clip(0) // 16), np.minimum(np.expm1(usual), 0.25)
    )


def are_stuck(is_tie: np.ndarray, sampling: Sampling) -> np.ndarray:
    """Mark the runs of equal values that are far longer than is usual in their series."""
    is_tie = is_tie & sampling.seen
    if not (is_tie[:, 1:] & is_tie[:, :-1]).any():
        return np.zeros_like(is_tie)
    runs = Segments(~is_tie | (np.arange(is_tie.shape[1]) == 0))
    usual = sampling.n_values[:, 0] / (np.count_nonzero(~is_tie & sampling.seen, axis=1) + 1)
    return runs.spread(runs.length > TUNING.shortest + 4 * usual[runs.row])
