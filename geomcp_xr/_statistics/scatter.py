"""Measuring the noise at each scale: how far the means of neighbouring stretches differ (7)."""

from typing import NamedTuple

import numpy as np

from .series import Segments

# A fitted line takes up this share of the difference between its segment's halves.
_TAKEN_BY_A_LINE = 0.75


class Scatter(NamedTuple):
    """Each is (series, scale), where scale s compares stretches of 2 ** s values."""

    variance: np.ndarray  # of white noise in which they would differ as much
    dof: np.ndarray


def halved(values: np.ndarray) -> np.ndarray:
    """Add up neighbouring pairs along the last axis. An odd value at the end is left out."""
    return values[..., :-1:2] + values[..., 1::2]


def scatter_of(
    residuals: np.ndarray, weights: np.ndarray, starts: np.ndarray | None = None, has_lines: bool = False
) -> Scatter:
    """Compare stretches within the segments that begin at the marked `starts`.

    So the fitted levels take nothing from the noise, however slow it is. What fitted lines take is given
    back.
    """
    n_scales = residuals.shape[1].bit_length()
    squares, counts = np.zeros((2, len(residuals), n_scales))
    totals = np.multiply(residuals, weights, dtype=np.float32)
    weights = weights.astype(np.float32, copy=False)
    n_values = np.count_nonzero(weights, axis=1, keepdims=True)
    segments = None if starts is None else Segments(starts)
    if segments:
        end = segments.spread((segments.first % segments.shape[1] + segments.length).astype(np.int32))
        room = segments.spread(segments.length.astype(np.float32))
    for scale in range(n_scales - 1):
        before, after, length = weights[:, :-1], weights[:, 1:], 1 << scale
        both, first = before * after, slice(0, before.shape[1] * length, length)
        is_used = both > 0
        if segments:
            is_used &= end[:, first] >= np.arange(2 * length, first.stop + 2 * length, length, dtype=np.int32)
        differences = (totals[:, 1:] * before - totals[:, :-1] * after) * is_used
        squares[:, scale] = np.vecdot(
            differences, differences / (both * (before + after) + np.float32(1e-25))
        )
        counts[:, scale] = np.count_nonzero(is_used, axis=1)
        if segments and has_lines:
            counts[:, scale] -= _TAKEN_BY_A_LINE * ((2 * length / room[:, first]) ** 2 * is_used).sum(axis=1)
        totals, weights = halved(totals), halved(weights)
    # Stretches that are all but empty tell little. And each stretch is in two pairs.
    n_full = np.minimum(counts, (n_values / 2 ** np.arange(n_scales) - 1).clip(0))
    return Scatter(squares / counts.clip(0.1), (n_full + n_full.clip(max=1)) / 2)
