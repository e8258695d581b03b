"""Series without their cycles in mean and in spread, where no changes are known: for `detect` and `explain`.

Most get the quick fit. A few have a step or an outlier that would bend their cycle, and get the full one.
"""

import numpy as np
from scipy.sparse import csr_array

from .baseline import Baseline
from .cycles import Cycles
from .outliers import MEAN_TO_SIGMA
from .preparing import Axis, series_of
from .regression import Regression
from .seasonal_spread import Spreads
from .series import Sampling, Segments, running_sum

# A series with fewer is left as it is.
_FEWEST_VALUES = 6
# Steps are looked for in about so many means of blocks, and in so many rounds.
_N_BLOCKS, _MOST_ROUNDS = 128, 16
# A step counts if its cumulative sum passes this many times chance, and this share of the residuals' size.
_CLEARLY, _NOTABLE = 1.2, 0.05
# Steps that are not yet found look like red noise. So the long-run variance is believed only up to so many
# times the variance from step to step.
# In a series that has had one, it is believed less.
_MOST_INFLATION, _ONCE_BENT = 50.0, 10.0
# In mean sizes of the jumps: a step or an outlier is larger.
_WILD = 10.0
# In standard deviations: the spread is evened out up to this size.
_ORDINARY = 5.0
# What lasts so many cycles, and so many steps, is not evened out.
_CYCLES_A_BLOCK, _SHORTEST_BLOCK = 2, 32
# So many values stay in the outer cache from one loop to the next, in rows that are long enough for NumPy.
_CACHED_VALUES = 2**20


def cached_series(n_steps: int) -> int:
    """Return how many series are best adjusted, and then used, at once."""
    return max(_CACHED_VALUES // n_steps // 32 * 32, 64)


def _have_steps(residuals: np.ndarray, most_inflation: float = _MOST_INFLATION) -> np.ndarray:
    """Tell from (step, series) which ones their lines fit badly."""
    width = max(len(residuals) // _N_BLOCKS, 1)
    blocks = residuals[: len(residuals) // width * width].reshape(-1, width, residuals.shape[1]).sum(axis=1)
    jumps = np.abs(np.diff(blocks, axis=0))
    variance, of_differences = (np.square(each).mean(axis=0) for each in (blocks, jumps))
    short_run = (MEAN_TO_SIGMA * np.abs(np.diff(blocks, 2, axis=0)).mean(axis=0)) ** 2 / 6
    as_ar1 = variance * (4 * variance / (of_differences + 1e-36) - 1).clip(1)
    long_run = np.minimum(as_ar1, most_inflation * short_run)
    least = np.maximum(_CLEARLY**2 * long_run * len(blocks), (_NOTABLE * len(blocks)) ** 2 * variance)
    return (np.square(blocks.cumsum(axis=0)).max(axis=0) > least) | (
        jumps.max(axis=0) > _WILD * jumps.mean(axis=0)
    )


def _new_starts(residuals: np.ndarray, sampling: Sampling, starts: np.ndarray) -> np.ndarray:
    """Mark in (series, place) the jumps that stand out, or else where the cumulative sum peaks."""
    jumps = np.abs(sampling.differences(residuals)) * ~starts
    sums = np.abs(running_sum(residuals)[:, :-1])
    # The worst go first. They pull the cycle from the other years, which then seem to jump too.
    worst = jumps.max(axis=1, keepdims=True)
    is_abrupt = worst > _WILD * sampling.mean(jumps)
    return np.where(is_abrupt, jumps > 0.6 * worst, sums == sums.max(axis=1, keepdims=True))


class Anomalies:
    def __init__(self, cycles: Cycles) -> None:
        n_steps = len(cycles.times[0])
        self._cycles, self._spreads = cycles, Spreads(cycles)
        times = (cycles.times[0] - cycles.times[0][0]) * cycles.period
        self._axis = Axis(np.array([0, n_steps]), times, True, cycles)
        self._baselines = {dtype: Baseline(self._axis, dtype) for dtype in (np.float32, np.float64)}

    def __reduce__(self) -> tuple[type, tuple]:
        return Anomalies, (self._cycles,)

    def _in_full(self, rows: np.ndarray) -> np.ndarray:
        """Return (2, series, step) the lines and the residuals. An outlier gets a segment of its own."""
        axis, n_steps = self._axis, rows.shape[1]
        parts = np.zeros((2, *rows.shape))
        is_edge = np.zeros(rows.shape, bool)
        active = np.arange(len(rows))
        is_edge[:, 0], all_series = True, series_of(rows, axis)
        for _ in range(_MOST_ROUNDS):
            series, marks = all_series.take(active), is_edge[active]
            edges = np.sort(np.where(marks, np.arange(n_steps), n_steps))[:, : marks.sum(axis=1).max() + 1]
            sampling, starts = series.sampling, series.sampling.starts(edges)
            cycle = Regression(self._cycles, sampling, edges, True).cycle(series.values, at_all_steps=True)
            residuals = Segments(starts).residuals(series.values - sampling.pack(cycle), sampling.times)
            residuals *= np.abs(residuals) > series.resolution
            parts[1, active] = at_steps = sampling.unpack(residuals) * series.unit
            with np.errstate(invalid="ignore"):  # signalling NaNs
                parts[0, active] = rows[active] - cycle * series.unit - at_steps
            is_edge[active] |= sampling.unpack(_new_starts(residuals, sampling, starts))
            if not len(active := active[_have_steps(at_steps.T, _ONCE_BENT)]):
                break
        return parts

    def _even_out(self, residuals: np.ndarray, values: np.ndarray, observed: np.ndarray | None) -> None:
        """Give all seasons one spread, in place, and put NaN in the silent ones."""
        sizes = np.abs(residuals)
        counts = len(sizes) if observed is None else observed.sum(axis=0).clip(1)
        usual = MEAN_TO_SIGMA * (np.ones(len(sizes), sizes.dtype) @ sizes) / counts
        for number, (bins, spreads) in enumerate(self._spreads.of(sizes, observed)):
            gains = np.where(self._spreads.are_silent(values, spreads, number), 0, 1 / spreads)
            # A step that was too faint to be found must not be magnified, so only what is fast is.
            length = max(
                int(_CYCLES_A_BLOCK * len(bins) / np.ptp(self._cycles.times[number])), _SHORTEST_BLOCK
            )
            n_blocks = max(len(bins) // length, 1)
            edges, weights = np.arange(n_blocks + 1) * len(bins) // n_blocks, gains.take(bins, axis=0)
            if observed is not None:
                weights *= observed
            known = (
                np.nan_to_num(residuals) if number else residuals
            )  # an earlier cycle may have silent steps
            adding = csr_array((np.ones(len(bins), sizes.dtype), np.arange(len(bins)), edges))
            means = (adding @ (weights * known)) / (adding @ weights).clip(1e-9)
            fast = means.repeat(np.diff(edges), axis=0)
            np.subtract(residuals, fast, out=fast)
            # What lies beyond the limit is not the season's noise, and keeps its size.
            limits = (_ORDINARY * usual * spreads).astype(sizes.dtype).take(bins, axis=0)
            np.maximum(np.minimum(fast, limits, out=fast), np.negative(limits, out=limits), out=fast)
            fast *= np.where(gains > 0, gains - 1, np.nan).take(bins, axis=0)
            residuals += fast

    def _of_tile(self, values: np.ndarray) -> np.ndarray:
        fit = (baseline := self._baselines[values.dtype.type]).fit(values)
        residuals = fit.residuals
        is_used = fit.varies & (fit.counts >= _FEWEST_VALUES)
        # The cycle's mean stays in the level, whichever seasons were observed.
        harmonics, coefficients = baseline.terms[baseline.n_fixed :], fit.coefficients.copy()
        totals = harmonics.sum(axis=1, keepdims=True) if fit.observed is None else harmonics @ fit.observed
        coefficients[0] += (totals * coefficients[baseline.n_fixed :]).sum(axis=0) / fit.counts.clip(1)
        line = coefficients[: baseline.n_fixed] * fit.unit
        line[0] += fit.origin
        levels = baseline.terms[: baseline.n_fixed].T @ line
        if (fit.unit != 1).any():
            residuals *= fit.unit

        if len(bent := np.flatnonzero(_have_steps(residuals) & is_used)):
            levels[:, bent], residuals[:, bent] = self._in_full(values[:, bent].T).swapaxes(1, 2)
        with np.errstate(invalid="ignore"):  # signalling NaNs
            self._even_out(residuals, values, fit.observed)
            levels += residuals
            if fit.observed is not None:
                levels += 0 * values  # which is NaN in the gaps
            levels[:, ~is_used] = values[:, ~is_used]
        return levels

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Return a new array of (step, series). Each keeps its level, trend, steps and units.

        Its steps in a season in which it hardly varies, such as a dry season, tell nothing, and become NaN.
        """
        width = cached_series(len(values))
        tiles = [
            self._of_tile(values[:, first : first + width]) for first in range(0, values.shape[1], width)
        ]
        return tiles[0] if len(tiles) == 1 else np.hstack(tiles)
