"""The cheap look at every series: less its cycle and line, scaled, and screened for a sign of change.

Batches are (step, series), so that NumPy's loops run along the series.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._statistics.preparing import FEWEST_VALUES, Axis

# Of each cycle. Further harmonics are left to the search.
_N_TERMS = 6
# In standard deviations: no value counts for more in the screen.
_LARGEST = 4.0
# Blocks are halved until fewer than twice so many are left. Those up to the second length count as short.
_FEWEST_BLOCKS, _SHORT = 12, 8


class Batch(NamedTuple):
    residuals: np.ndarray  # (step, series) with the variance 1 where observed, and 0 elsewhere
    observed: np.ndarray | None  # likewise 1 and 0, if there are gaps
    coefficients: np.ndarray  # (term, series) of what was taken out, in the same unit
    counts: np.ndarray  # (series,) of the values
    varies: np.ndarray


class Screen:
    def __init__(self, axis: Axis, dtype: type[np.floating]) -> None:
        self.axis, self.dtype = axis, dtype

    @cached_property
    def terms(self) -> np.ndarray:
        """(term, step) a constant, a line and the slowest harmonics, as far as they apply.

        They are orthonormal.
        """
        axis, terms = self.axis, [np.ones((1, len(self.axis.times)))]
        terms += [axis.times[None] / np.ptp(axis.times).clip(1)] if axis.trend else []
        terms += [axis.season.harmonics[: _N_TERMS * len(axis.season.times)]] if axis.season else []
        _, sizes, basis = np.linalg.svd(np.vstack(terms), full_matrices=False)
        return basis[sizes > 1e-6 * sizes[0]].astype(self.dtype)

    @cached_property
    def _products(self) -> np.ndarray:
        return (self.terms[:, None] * self.terms).reshape(-1, self.terms.shape[1])

    def batch(self, values: np.ndarray) -> Batch:
        terms, runs, observed = self.terms, self.axis.runs, None
        with np.errstate(invalid="ignore"):  # signalling NaNs
            low, high = np.fmin.reduce(values), np.fmax.reduce(values)
            residuals = np.subtract(values, (low + high) / 2, order="C")
            if (
                residuals.dtype != self.dtype
                or (np.abs(np.log10(high - low, where=high > low, out=np.zeros_like(low))) > 12).any()
            ):
                residuals = (residuals / np.maximum(high - low, np.finfo(values.dtype).tiny)).astype(
                    self.dtype
                )
        coefficients, counts = terms @ residuals, np.full(len(low), len(values))
        if np.isnan(coefficients[0]).any():
            is_seen = residuals == residuals
            residuals.view(f"i{residuals.itemsize}")[...] *= is_seen
            observed = is_seen.astype(self.dtype)
            gram = (self._products @ observed).T.reshape(-1, len(terms), len(terms))
            sums, counts = (
                (terms @ residuals).T[:, :, None],
                np.rint(np.ones(len(values), self.dtype) @ observed).astype(int),
            )
            coefficients = np.linalg.solve(gram + 1e-6 * np.eye(len(terms)), sums)[:, :, 0].T.astype(
                self.dtype
            )
        residuals -= np.dot(terms.T, coefficients)
        if observed is not None:
            residuals *= observed
        if len(runs) > 2:
            n = np.diff(runs)[:, None] if observed is None else np.add.reduceat(observed, runs[:-1]).clip(1)
            means = (
                (np.add.reduceat(residuals, runs[:-1]) / n).astype(self.dtype).repeat(np.diff(runs), axis=0)
            )
            residuals -= means if observed is None else means * observed
        varies = (high > low) & (counts >= FEWEST_VALUES)
        variance = np.einsum("tj,tj->j", residuals, residuals) / counts.clip(1)
        # What an exact line or cycle leaves is rounding.
        least = 1e-8 * (coefficients**2).sum(axis=0) / len(values) + 1e-36
        factor = (varies / np.sqrt(variance + least)).astype(self.dtype)
        residuals *= factor
        return Batch(residuals, observed, coefficients * factor, counts, varies)


def standing_out(residuals: np.ndarray) -> np.ndarray:
    """Return (2, series) how far each one's best short window, and its best long one, stand out from
    its others.
    """
    scores, variance = np.full((2, residuals.shape[1]), -np.inf, np.float32), np.full(1, 1e-6, np.float32)
    blocks, length = residuals.clip(-_LARGEST, _LARGEST), 1
    while len(blocks) >= 2 * _FEWEST_BLOCKS:
        blocks, length = blocks[:-1:2] + blocks[1::2], 2 * length
        pairs = blocks[1:] + blocks[:-1]
        squares = pairs[2:] - pairs[:-2]
        squares *= squares
        greatest = squares.max(axis=0) / (4 * length)
        variance = np.maximum(variance, (squares.sum(axis=0) / (4 * length) - 1.5 * greatest) / len(squares))
        score = scores[int(length > _SHORT)]
        np.maximum(score, greatest / variance - 2 * np.log(len(squares), dtype=np.float32), out=score)
    if length == 1:  # too few steps for more than one scale
        variance = np.maximum(variance, (np.diff(blocks, axis=0) ** 2).mean(axis=0) / 2)
    before = np.arange(1, len(blocks), dtype=np.float32)[:, None]
    splits = (blocks - blocks.mean(axis=0)).cumsum(axis=0)[:-1] ** 2 / (
        before * (1 - before / len(blocks)) * length
    )
    scores[1] = np.maximum(scores[1], splits.max(axis=0) / variance - 4)
    scores[0] = np.where(length > 1, scores[0], scores[1])
    return scores
