"""Whether a series drifts: whether a few lines fit its block means better than a few levels do (23)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .baseline import Baseline, Fit
from .preparing import Axis
from .series import running_sum
from .tuning import TUNING

_N_BLOCKS, _FEWEST_BLOCKS, _MOST_CHANGES = 32, 9, 5
# In standard deviations: no value counts for more.
_LARGEST = 4.0


def blockings(axis: Axis) -> Iterator[np.ndarray]:
    """Yield (block, step) marks: of even blocks, and of whole cycles, in which a change of season cancels."""
    n_steps = len(axis.times)
    n_blocks = min(n_steps, _N_BLOCKS)
    yield np.arange(n_steps) * n_blocks // n_steps == np.arange(n_blocks)[:, None]
    if axis.cycles and (n_cycles := n_steps / axis.cycles.period + 0.05) >= _FEWEST_BLOCKS:
        turns, length = axis.cycles.times[0], max(round(n_cycles / _N_BLOCKS), 1)
        yield (turns - turns.min() + 0.01) // length == np.arange(n_cycles // length)[:, None]


class Blocks(NamedTuple):
    """Each is (series, block)."""

    means: np.ndarray  # without the cycles, in each series' own unit
    times: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, fit: Fit, baseline: Baseline, is_inside: np.ndarray) -> "Blocks":
        """`is_inside` marks (block, step)."""
        n_steps, line = len(fit.residuals), baseline.terms[1]
        n_blocks, adding = len(is_inside), is_inside.astype(line.dtype)
        observed = np.ones((n_steps, 1), line.dtype) if fit.observed is None else fit.observed
        variance = np.einsum("tj,tj->j", fit.residuals, fit.residuals) / fit.counts.clip(1)
        deviation = np.sqrt(variance + 1e-8 * (fit.coefficients**2).sum(axis=0) + 1e-36).astype(line.dtype)
        counts = np.broadcast_to(adding @ observed, (n_blocks, len(deviation))).astype(float)
        times = adding * line @ observed / counts.clip(1)
        means = adding @ fit.residuals.clip(-_LARGEST * deviation, _LARGEST * deviation) / counts.clip(1)
        return cls(((means + fit.coefficients[1] * times) / deviation).T, times.T, counts.T)

    def with_leading_pattern(self) -> "Blocks":
        """Add the first principal component, in which faint drifts of both signs add up."""
        level = np.vecdot(self.means, self.counts) / self.counts.sum(axis=1).clip(1)
        centred = (self.means - level[:, None]) * (self.counts > 0)
        pattern = np.linalg.eigh(centred.T @ centred)[1][:, -1]
        counts = self.counts.mean(axis=0)
        times = (self.times * self.counts).mean(axis=0) / counts.clip(1e-9)
        return Blocks(*map(np.vstack, zip(self, (pattern, times, counts), strict=True)))


def _least_squares(squares: np.ndarray) -> np.ndarray:
    """From (series, start, stop) the squares that a segment leaves, return (series, number of changes)."""
    best = [squares[:, 0]]
    for _ in range(_MOST_CHANGES):
        best.append((best[-1][:, :, None] + squares).min(axis=1))
    return np.transpose([each[:, -1] for each in best])


def drift_scores(blocks: Blocks) -> np.ndarray:
    """Return (series,) half the deviance that the best lines save over the best levels, less their price."""
    values, times, counts = blocks
    terms = (counts * each for each in (1, values, times, values**2, times**2, values * times))
    n, y, t, yy, tt, ty = (sums[:, None] - sums[:, :, None] for sums in map(running_sum, terms))
    share = 1 / n.clip(1e-9)
    of_levels = np.where(n >= 0, yy - y * y * share, np.inf)
    of_lines = of_levels - (ty - t * y * share) ** 2 / (tt - t * t * share).clip(1e-6)
    n_blocks = np.count_nonzero(counts, axis=1, keepdims=True)
    n_changes = np.arange(_MOST_CHANGES + 1)
    rounding = 1e-9 * yy[:, 0, -1:] + 1e-30

    def best(squares: np.ndarray, n_parameters: np.ndarray, prices: np.ndarray) -> np.ndarray:
        deviance = n_blocks * np.log(np.maximum(_least_squares(squares), rounding)) + prices
        return np.where(n_parameters <= np.maximum(n_blocks / 3, 2), deviance, 1e9).min(axis=1)

    steps = TUNING.step_penalty * n_changes
    lines = TUNING.drift_penalty + TUNING.bend_penalty * n_changes
    return (best(of_levels, 1 + n_changes, steps) - best(of_lines, 2 + 2 * n_changes, steps + lines)) / 2
