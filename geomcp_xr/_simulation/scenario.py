"""Any rectangle of a simulated panel, computed without the rest."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

# Random numbers are drawn in fixed tiles, each from its own seed, so the values do not depend on chunks.
_TILE_SERIES = 256
_TILE_VALUES = 2**14
_NOISE, _PAIRS, _ROTATION, _AFFECTED, _SIGNS = range(5)


@dataclass(frozen=True)
class Scenario:
    n_series: int
    changes: np.ndarray
    directions: np.ndarray  # +1 or -1 for each change
    mean: float
    variance: float
    sparsity: float
    mixed_signs: bool
    covariance: str
    rho: float
    entropy: int
    dtype: np.dtype

    def _rng(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.entropy, spawn_key=key))

    def _draw(self, stream: int, rows: slice, columns: slice) -> np.ndarray:
        """Return part of an endless table: standard normal for the noise, and otherwise uniform."""
        width = min(self.n_series, _TILE_SERIES)
        height = _TILE_VALUES // width
        table = np.empty((rows.stop - rows.start, columns.stop - columns.start))
        for top in range(rows.start - rows.start % height, rows.stop, height):
            for left in range(columns.start - columns.start % width, columns.stop, width):
                rng = self._rng(stream, top, left)
                tile = (rng.standard_normal if stream == _NOISE else rng.random)(
                    (min(height, rows.stop - top), width)
                )
                tile = tile[max(rows.start - top, 0) :, max(columns.start - left, 0) : columns.stop - left]
                table[max(top - rows.start, 0) :, max(left - columns.start, 0) :][
                    : len(tile), : tile.shape[1]
                ] = tile
        return table

    @cached_property
    def _mixing(self) -> np.ndarray:
        """A square root of P D P', with P a random rotation and D falling from 30 to 1."""
        rotation = np.linalg.qr(self._rng(_ROTATION).standard_normal((self.n_series, self.n_series)))[0]
        return (rotation * np.sqrt(np.linspace(30, 1, self.n_series))).T

    def _innovations(self, rows: slice, columns: slice) -> np.ndarray:
        if self.covariance == "independent":
            return self._draw(_NOISE, rows, columns)
        if self.covariance == "random":
            return self._draw(_NOISE, rows, slice(0, self.n_series)) @ self._mixing[:, columns]
        pairs = slice(columns.start - columns.start % 2, columns.stop)
        noise, draws = self._draw(_NOISE, rows, pairs), self._draw(_PAIRS, slice(0, 1), pairs)[0, 1::2]
        correlation = np.where(draws < 0.5, -0.6 + 0.6 * draws, 0.6 * draws)
        noise[:, 1::2] = correlation * noise[:, :-1:2] + np.sqrt(1 - correlation**2) * noise[:, 1::2]
        return noise[:, columns.start % 2 :]

    def _noise(self, rows: slice, columns: slice) -> np.ndarray:
        if not self.rho:
            return self._innovations(rows, columns)
        from scipy.signal import lfilter

        # Start so long before that the start is forgotten to the last digit.
        burn_in = math.ceil(math.log(1e-16) / math.log(abs(self.rho)))
        innovations = self._innovations(slice(rows.start, rows.stop + burn_in), columns)
        return lfilter([math.sqrt(1 - self.rho**2)], [1, -self.rho], innovations, axis=0)[burn_in:]

    def _levels(self, n_changes: int, columns: slice) -> np.ndarray:
        """Return, for each segment and series, how many net upward changes it has had."""
        moves, rows = self.directions[:n_changes, None], slice(0, n_changes)
        if self.sparsity < 1:
            moves = moves * (self._draw(_AFFECTED, rows, columns) < self.sparsity)
        if self.mixed_signs:
            moves = moves * np.where(self._draw(_SIGNS, rows, columns) < 0.5, -1, 1)
        return np.vstack([np.zeros(moves.shape[1]), moves.cumsum(axis=0)])

    def block(self, rows: slice, columns: slice) -> np.ndarray:
        values = self._noise(rows, columns)
        segment = np.searchsorted(self.changes, np.arange(rows.start, rows.stop), side="right")
        levels = self._levels(int(segment.max(initial=0)), columns) / (
            self.sparsity * math.sqrt(self.n_series)
        )
        if self.variance != 1:
            values *= (self.variance**levels)[segment]
        values += (self.mean * levels)[segment]
        return values.astype(self.dtype, copy=False)
