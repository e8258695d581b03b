"""The quick measure of how the spread varies through each cycle, from its mean at each phase."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from .cycles import Cycles

# A season tells nothing if it has less than this share of the usual spread, or this share of its values at
# the series' least or greatest.
_SILENT, _STUCK = 0.12, 0.9
# One wave is fitted for so many values, significant or not: many series show one that a single one does not.
_VALUES_PER_WAVE = 120
# The relative variance of the size of a normal value. A wave loses so many times what that would give it.
_VARIATION, _SHRINKING = np.pi / 2 - 1, 3.0


class Spreads:
    def __init__(self, cycles: Cycles) -> None:
        self._cycles = cycles

    @cached_property
    def _in_bins(self) -> list[np.ndarray]:
        """For each cycle, (phase, step) 1 at that phase's steps."""
        pairs = zip(self._cycles.bins, self._cycles.n_phases, strict=True)
        return [(bins == np.arange(n)[:, None]).astype(np.float32) for bins, n in pairs]

    def of(self, sizes: np.ndarray, observed: np.ndarray | None) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each cycle, yield the steps' phases, and (phase, series) the spread, where 1 is usual."""
        for bins, in_bins in zip(self._cycles.bins, self._in_bins, strict=True):
            counts = in_bins.sum(axis=1, keepdims=True) if observed is None else in_bins @ observed
            n_values, totals = counts.sum(axis=0).clip(1), in_bins @ sizes
            usual = totals.sum(axis=0) / n_values + 1e-36
            # A phase without values counts as usual.
            waves = np.fft.rfft(np.log(((totals / usual + 0.1) / (counts + 0.1)).clip(_SILENT / 2)), axis=0)
            by_chance = _SHRINKING * _VARIATION * (counts / (counts + 0.1) ** 2).sum(axis=0)
            is_free = np.arange(len(waves))[:, None] <= n_values // _VALUES_PER_WAVE
            waves *= np.where(is_free, 1, (1 - by_chance / (np.abs(waves) ** 2 + 1e-30)).clip(0))
            spreads = np.exp(np.fft.irfft(waves, len(in_bins), axis=0))
            spreads /= np.sqrt((counts * spreads**2).sum(axis=0) / n_values + 1e-30)
            yield bins, spreads.astype(sizes.dtype)

    def are_silent(self, values: np.ndarray, spreads: np.ndarray, cycle: int) -> np.ndarray:
        """Return (phase, series). What a smooth cycle leaves of a dry season could pass for its noise."""
        is_silent, in_bins = spreads < _SILENT, self._in_bins[cycle]
        if len(quiet := np.flatnonzero(spreads.min(axis=0) < 0.5)):
            some = values[:, quiet]
            is_extreme = (some == np.fmin.reduce(some)) | (some == np.fmax.reduce(some))
            is_stuck = in_bins @ is_extreme > _STUCK * (in_bins @ (some == some))
            is_silent[:, quiet] |= is_stuck & (spreads[:, quiet] < 1)
        return is_silent
