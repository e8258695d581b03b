"""Which of the cycles, and whether a trend, the data show: what "auto" stands for (22, 23)."""

import numpy as np

from ..._statistics.baseline import FEW_HARMONICS, Baseline, Fit
from ..._statistics.drift import Blocks, blockings, drift_scores
from ..._statistics.outliers import leaps
from ..._statistics.periodicity import Periodicity
from ..._statistics.series import Sampling
from ..._statistics.tuning import TUNING
from .setup import Setup

# Of a longer record, so many steps are looked at.
_MOST_STEPS = 2**17
# Of a pool, the series with the greatest slopes or steps are tried for a drift.
_MOST_TRIED = 64


def _drifts(blocks: Blocks, charges: np.ndarray, is_pool: bool) -> np.ndarray:
    """Tell the parts in which some member drifts, by more than its (member, 1) charge."""
    if is_pool:
        blocks, charges = blocks.with_leading_pattern(), np.r_[charges, [[np.log(3)]]]
        sizes = blocks.means.var(axis=1) * blocks.counts.sum(axis=1).max() - 2 * charges[:, 0]
        tried = np.union1d(sizes.argsort()[-_MOST_TRIED:], charges[:, 0].argsort()[:2])
        blocks, charges = Blocks(*(each[tried] for each in blocks)), charges[tried]
    return (drift_scores(blocks).reshape(len(charges), -1) > TUNING.drift_charge * charges).any(axis=0)


def _without_leaps(rows: np.ndarray, times: np.ndarray) -> np.ndarray:
    sampling = Sampling.of(np.isfinite(rows), times)
    return np.asarray(rows - sampling.unpack(leaps(sampling.pack(rows), sampling).cumsum(axis=1)))


class Chooser:
    """Returns *models*, (part, choice): whether there is a trend, and then whether each cycle is there."""

    def __init__(self, setup: Setup) -> None:
        self._setup, axis = setup, setup.axis
        self._steps: slice | np.ndarray = slice(None)
        if setup.n_steps > _MOST_STEPS:  # drawn by lot, since every k-th step could hide a cycle
            self._steps = np.sort(np.random.default_rng(0).choice(setup.n_steps, _MOST_STEPS, replace=False))
        axis = axis._replace(
            times=axis.times[self._steps], cycles=axis.cycles and axis.cycles.take(self._steps)
        )
        axis = axis._replace(weights=None if axis.weights is None else axis.weights[self._steps])
        self._baseline = Baseline(axis._replace(trend=True), np.float32, FEW_HARMONICS)
        self._periodicity = Periodicity(self._baseline) if setup.chooses_cycles else None

    def _cycles(self, fit: Fit, charges: np.ndarray, is_pool: bool) -> np.ndarray:
        """Return (part, cycle) whether a fit shows it."""
        assert self._periodicity is not None
        scores = self._periodicity.scores(fit)
        scores = scores.reshape(len(scores), len(charges), -1)
        in_most = (scores.mean(axis=1) > TUNING.cycle_in_most) & is_pool
        return (((scores - charges).max(axis=1) > TUNING.cycle_score) | in_most).T

    def models(self, rows: np.ndarray, shares: np.ndarray, is_pool: bool) -> np.ndarray:
        """The rows are the first member of every part, then the second, and so on. Any one may show it."""
        setup, baseline, n_parts = self._setup, self._baseline, len(rows) // len(shares)
        models = np.tile(setup.fullest_model, (n_parts, 1))
        if not (setup.chooses_trend or setup.chooses_cycles):
            return models
        values = rows[:, self._steps].T
        fit, charges = baseline.fit(values), -np.log(shares)[:, None]
        if self._periodicity:
            models[:, 1:] = self._cycles(fit, charges, is_pool)
            # A cycle may be drowned by a few leaps, and anomalies may still have one in their spread.
            for in_sizes in (False, True):
                if (has_none := ~models[:, 1:].any(axis=1)).any():
                    some = np.flatnonzero(np.tile(has_none, len(shares)))
                    with np.errstate(invalid="ignore", over="ignore"):  # signalling NaNs, and infinities
                        if in_sizes:
                            other = np.sqrt(np.abs(fit.residuals[:, some])) + 0 * values[:, some]
                        else:
                            other = _without_leaps(values[:, some].T, baseline.axis.times).T
                    models[has_none, 1:] = self._cycles(baseline.fit(other), charges, is_pool)
        if setup.chooses_trend:
            # In a short record, a cycle that is not there takes up part of a step.
            if not models[:, 1:].all():
                fit = baseline.without(fit, np.tile(~models[:, 1:].T, len(shares)))
            even, *of_cycles = (
                _drifts(Blocks.of(fit, baseline, marks), charges, is_pool)
                for marks in blockings(baseline.axis)
            )
            models[:, 0] = even | (np.any(of_cycles, axis=0) & models[:, 1:2].any(axis=1))
        return models
