"""Whether a series shows a cycle: its power there, over that at the neighbouring frequencies (22)."""

import numpy as np

from .baseline import Baseline, Fit

# So many frequencies are compared with the cycle's own.
_N_NEIGHBOURS = 16


def _neighbours(time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return (2 × neighbour, step) waves that gain or lose whole turns on the cycle, and their weights.

    Steps and red noise have far more power at the slower ones than at the cycle, so those count for less.
    """
    n_cycles = np.ptp(time) * len(time) / (len(time) - 1)
    turns = np.arange(1, 2 * _N_NEIGHBOURS + 1).repeat(2) * np.resize([1, -1], 4 * _N_NEIGHBOURS)
    frequencies = 1 + turns / n_cycles
    is_apart = np.abs(frequencies - frequencies.round()) * n_cycles > 0.6  # from the harmonics
    is_seen = (frequencies > 0) & (frequencies < max(len(time) / n_cycles / 2, 1.5))
    frequencies = frequencies[is_apart & is_seen][:_N_NEIGHBOURS]
    angles, weights = 2 * np.pi * frequencies[:, None] * time, np.tile(frequencies.clip(max=1) ** 2, 2)
    return np.vstack([np.cos(angles), np.sin(angles)]).astype(np.float32), weights * weights.sum() / (
        weights @ weights
    )


class Periodicity:
    def __init__(self, baseline: Baseline) -> None:
        assert baseline.axis.cycles is not None
        self._baseline, self._cycles = baseline, baseline.axis.cycles
        self._neighbours = [_neighbours(time) for time in self._cycles.times]

    def scores(self, fit: Fit) -> np.ndarray:
        """Return (cycle, series) minus the log of the chance of so strong a first or second harmonic."""
        harmonics = fit.coefficients[self._baseline.n_fixed :].astype(float)
        powers = (harmonics[::2] ** 2 + harmonics[1::2] ** 2) * (fit.counts / 2) ** 2
        scores = []
        waves = self._cycles.waves[: len(powers)]
        rounding = 1e-10 * (fit.coefficients.astype(float) ** 2).sum(axis=0) * fit.counts**2 + 1e-300
        for number, (neighbours, weights) in enumerate(self._neighbours):
            is_own = (waves[:, number] <= 2) & (waves[:, number] == np.abs(waves).sum(axis=1))
            around = weights @ (neighbours @ fit.residuals).astype(float) ** 2 + rounding
            # The ratio has Fisher's F distribution, with 2 degrees of freedom above.
            scores.append(weights.sum() / 2 * np.log1p(powers[is_own].max(axis=0) / around) - np.log(2))
        return np.array(scores) * fit.varies
