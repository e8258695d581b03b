"""Which of the cycles, and whether a trend, the data show: what "auto" stands for (22, 23)."""

import numpy as np

from ..._statistics.baseline import FEW_HARMONICS, Baseline
from ..._statistics.drift import Blocks, drift_scores
from ..._statistics.periodicity import Periodicity
from ..._statistics.tuning import TUNING
from .setup import Setup

# Of a longer record, so many steps are looked at.
_MOST_STEPS = 2**17
# Of a pool, the series with the greatest slopes or steps are tried for a drift.
_MOST_TRIED = 64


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

    def models(self, rows: np.ndarray, shares: np.ndarray, is_pool: bool) -> np.ndarray:
        """The rows are the first member of every part, then the second, and so on. Any one may show it."""
        setup, baseline, n_parts = self._setup, self._baseline, len(rows) // len(shares)
        models = np.tile(setup.fullest_model, (n_parts, 1))
        if not (setup.chooses_trend or setup.chooses_cycles):
            return models
        values = rows[:, self._steps].T
        fit, charges = baseline.fit(values), -np.log(shares)[:, None]

        def are_shown(scores: np.ndarray) -> np.ndarray:
            scores = scores.reshape(len(scores), len(shares), n_parts)
            in_most = (scores.mean(axis=1) > TUNING.cycle_in_most) & is_pool
            return (((scores - charges).max(axis=1) > TUNING.cycle_score) | in_most).T

        if self._periodicity:
            models[:, 1:] = are_shown(self._periodicity.scores(fit))
            if not (has_any := models[:, 1:].any(axis=1)).all():  # anomalies may still have one in spread
                with np.errstate(invalid="ignore"):  # signalling NaNs
                    sizes = np.sqrt(np.abs(fit.residuals)) + 0 * values
                models[~has_any, 1:] = are_shown(self._periodicity.scores(baseline.fit(sizes)))[~has_any]
        if setup.chooses_trend:
            if not models[
                :, 1:
            ].all():  # in a short record, a cycle that is not there takes up part of a step
                fit = baseline.without(fit, np.tile(~models[:, 1:].T, len(shares)))
            blocks = Blocks.of(fit, baseline)
            if is_pool:
                blocks, charges = blocks.with_leading_pattern(), np.r_[charges, [[np.log(3)]]]
                sizes = blocks.means.var(axis=1) * setup.n_steps - 2 * charges[:, 0]
                tried = np.union1d(sizes.argsort()[-_MOST_TRIED:], charges[:, 0].argsort()[:2])
                blocks, charges = Blocks(*(each[tried] for each in blocks)), charges[tried]
            models[:, 0] = (drift_scores(blocks).reshape(-1, n_parts) > TUNING.drift_charge * charges).any(
                axis=0
            )
        return models
