"""Measuring the noise at each scale: how far the means of neighbouring stretches differ (7)."""

from typing import NamedTuple

import numpy as np

from .series import Segments


class Scatter(NamedTuple):
    """Each is (series, scale), where scale s compares stretches of 2 ** s values."""

    variance: np.ndarray  # of white noise in which they would differ as much
    dof: np.ndarray

    def raised(self, least: np.ndarray) -> "Scatter":
        return Scatter(self.variance + least, self.dof)

    def restored(self, segments: Segments, n_values: np.ndarray, trend: bool) -> "Scatter":
        """Allow for the share of the noise at each scale that the segments' levels or lines took up."""
        room = n_values[segments.row % len(n_values), 0] - segments.first % segments.shape[1]
        length = np.minimum(segments.length, room.clip(0))[:, None]
        ratio = 2.0 ** np.arange(self.dof.shape[1]) * (2 if trend else 1) / length.clip(1)
        left = segments.by_series(length / (1 + ratio**2)) / n_values.clip(1) + 1e-9
        return Scatter(self.variance / left, self.dof * left)


def halved(values: np.ndarray) -> np.ndarray:
    """Add up neighbouring pairs along the last axis. An odd value at the end is left out."""
    return values[..., :-1:2] + values[..., 1::2]


def scatter_of(residuals: np.ndarray, weights: np.ndarray) -> Scatter:
    n_scales = residuals.shape[1].bit_length()
    squares, n = np.zeros((len(residuals), n_scales)), np.count_nonzero(weights, axis=1, keepdims=True)
    totals, weights = (
        np.multiply(residuals, weights, dtype=np.float32),
        weights.astype(np.float32, copy=False),
    )
    for scale in range(n_scales - 1):
        before, after = weights[:, :-1], weights[:, 1:]
        differences = totals[:, 1:] * before - totals[:, :-1] * after
        squares[:, scale] = np.vecdot(
            differences, differences / (before * after * (before + after) + np.float32(1e-25))
        )
        totals, weights = halved(totals), halved(weights)
    side = 1 << np.arange(n_scales)
    counts = (np.minimum(-(-n // side), residuals.shape[1] // side) - 1).clip(0)
    # Each stretch is in two pairs.
    return Scatter(squares / counts.clip(1), (counts + counts.clip(max=1)) / 2)
