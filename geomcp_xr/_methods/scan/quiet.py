"""The screen of single series: one that shows next to nothing even in white noise needs no search (24)."""

from functools import cached_property

import numpy as np

from ..._statistics.baseline import Baseline, Fit
from ..._statistics.outliers import MEAN_TO_SIGMA
from ..._statistics.seasonal_spread import Spreads
from ..._statistics.tuning import TUNING
from .grid import grid_of
from .setup import MEAN, SEASON, SLOPE, VARIANCE, Setup
from .stretches import MOST_STEPS

# The record is split at so many places in each octave of the distance from its ends.
_PER_OCTAVE = 3
# Noise whose neighbouring values are opposed is smaller in means than it is from step to step. So it is also
# measured in means of so many values, and that figure is raised by the second number, for its error.
_BLOCK, _BY_CHANCE = 8, 1.3


def _white_noise(values: np.ndarray, observed: np.ndarray | None) -> np.ndarray:
    """Return (series,) the size of the noise, from the differences of (step, series) with 0 in the gaps."""
    sizes = np.abs(np.diff(values, axis=0))
    if observed is None:
        return MEAN_TO_SIGMA / np.sqrt(2) * sizes.mean(axis=0)
    pairs = observed[1:] * observed[:-1]
    return MEAN_TO_SIGMA / np.sqrt(2) * np.einsum("tj,tj->j", sizes, pairs) / (pairs.sum(axis=0) + 1)


def can_screen(setup: Setup) -> bool:
    """Tell whether the screen serves. It cannot rank changes, weigh steps, or take very long records."""
    return setup.n_changes is None and setup.axis.weights is None and setup.n_steps <= MOST_STEPS


class QuietScreen:
    def __init__(self, setup: Setup) -> None:
        self._setup, self._baseline = setup, Baseline(setup.axis, np.float32)
        self._spreads = setup.axis.cycles and Spreads(setup.axis.cycles)
        n_steps = setup.n_steps
        away = np.geomspace(1, n_steps / 2, _PER_OCTAVE * n_steps.bit_length()).round()
        self._cuts = np.unique(
            np.r_[away, n_steps - away, np.linspace(0, n_steps, 16)].astype(int).clip(1, n_steps - 1)
        )
        self._grid = grid_of(n_steps, n_steps, 0)

    @cached_property
    def _shapes(self) -> dict[int, np.ndarray]:
        """For a step and for a bend, (cut, step) its shape on the shorter side."""
        steps = np.arange(self._setup.n_steps)
        cuts = self._cuts[:, None]
        times = self._setup.axis.times
        is_inside = (steps >= cuts) == (2 * cuts > len(steps))
        return {
            MEAN: is_inside.astype(np.float32),
            SLOPE: (is_inside * (times - times[cuts])).astype(np.float32),
        }

    def _variances(self, shape: int, observed: np.ndarray | None, has_line: bool) -> np.ndarray:
        """Return (cut, series or 1) the squares that a level, or a line, leaves of each shape."""
        shapes, line = self._shapes[shape], self._baseline.terms[int(has_line)]
        seen = np.ones((shapes.shape[1], 1), np.float32) if observed is None else observed
        n, totals = seen.sum(axis=0).clip(1), shapes @ seen
        variances = (squares := shapes**2 @ seen) - totals**2 / n
        if has_line:
            centre = line @ seen / n
            variances -= (shapes * line @ seen - centre * totals) ** 2 / (
                line**2 @ seen - n * centre**2
            ).clip(1e-3)
        return np.maximum(variances, 1e-4 * squares + 1e-3)

    def _at_splits(self, values: np.ndarray, observed: np.ndarray | None, kind: int) -> np.ndarray:
        """Return (series,) the strength of the best split, from values that their level or line leaves."""
        shape, cuts = SLOPE if kind == SLOPE else MEAN, self._cuts
        variances = self._variances(shape, observed, kind <= SLOPE and self._setup.axis.trend)
        tries = self._setup.log_tries(kind, cuts, self._setup.n_steps - cuts)
        return ((self._shapes[shape] @ values) ** 2 / variances / 2 - tries[:, None]).max(axis=0)

    def _in_grid(self, values: np.ndarray, observed: np.ndarray | None, kind: int) -> np.ndarray:
        grid = self._grid
        squares = grid.squares(values.T, None if observed is None else observed.T)
        greatest = np.array([each.max(axis=1) for each in squares])
        return (greatest / 2 - self._setup.log_tries(kind, grid.inner, grid.outer)[:, None]).max(axis=0)

    def _standardised(self, fit: Fit) -> np.ndarray:
        """Return the residuals over their seasonal spread, and over the least that their noise could be."""
        values, observed = fit.residuals, fit.observed
        if self._spreads:
            for bins, spreads in self._spreads.of(np.abs(values), observed):
                values /= spreads.clip(TUNING.least_spread)[bins]
        noise, n = _white_noise(values, observed), len(values) // _BLOCK
        if n > 4 * _BLOCK:
            blocks = values[: n * _BLOCK].reshape(n, _BLOCK, -1).sum(axis=1)
            density = _BLOCK * fit.counts.clip(1) / len(values)
            noise = np.minimum(noise, _BY_CHANCE * np.diff(blocks, axis=0).std(axis=0) / np.sqrt(2 * density))
        return values / (noise + 1e-15).astype(np.float32)

    def are_quiet(self, values: np.ndarray) -> np.ndarray:
        """Tell from (step, series) those in which no window comes near the threshold."""
        setup, baseline = self._setup, self._baseline
        fit = baseline.scaled(values)
        values, observed, strengths = self._standardised(fit), fit.observed, []

        def centred(some: np.ndarray) -> np.ndarray:
            return some - some.sum(axis=0) / fit.counts.clip(1).astype(np.float32) * (
                1 if observed is None else observed
            )

        if MEAN in setup.sought:
            strengths += [self._in_grid(values, observed, MEAN)]
            strengths += [
                self._at_splits(values, observed, kind) for kind in (MEAN, SLOPE) if kind in setup.sought
            ]
        if VARIANCE in setup.sought:
            sizes = centred(np.sqrt(np.abs(values)))
            sizes /= np.sqrt(np.einsum("tj,tj->j", sizes, sizes) / fit.counts.clip(1) + 1e-30).astype(
                np.float32
            )
            strengths += [
                self._in_grid(sizes, observed, VARIANCE),
                self._at_splits(sizes, observed, VARIANCE),
            ]
        if SEASON in setup.sought and setup.axis.cycles:
            harmonics = baseline.terms[baseline.n_fixed :]
            cycle = fit.coefficients[baseline.n_fixed :]
            size = np.sqrt((cycle**2).sum(axis=0) / 2 + 1e-30)
            for turn in setup.axis.cycles.quadrature.astype(np.float32):
                wave = harmonics.T @ (turn @ cycle / size)
                strengths += [self._at_splits(centred(values * wave), observed, SEASON)]
        return np.max(strengths, axis=0) < setup.threshold - TUNING.quiet_by
