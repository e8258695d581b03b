"""How strongly windows speak for a change, on one scale for all kinds and statistics (16)."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._statistics.contrasts import Contrasts, contrasts
from ..._statistics.gls import span_of
from ..._statistics.model import Model, fit_model, fit_sizes, prepare
from ..._statistics.series import at
from .setup import MEAN, SLOPE, VARIANCE, Setup
from .windows import Layout

# The windows of one octave are worth so many tries for each span. examples/calibration/scan.py checks it.
TRIES = 0.9
# How `false_alarm` is shared among the kinds. The sizes of real noise wander more than the model allows.
SHARES = np.array([1, 0.5, 0.2, 0.3])
# A variance or a correlation is judged on at least so many steps.
_FEWEST_SIZES = 8
NONE = -1e9


class Evidence(NamedTuple):
    strength: np.ndarray  # (kind, part, window) minus the log of the number of such windows in noise
    profile: np.ndarray  # (kind, part, step) the log likelihood of the nearest change's lying here
    span: np.ndarray  # (kind, part, step) of the slides
    tries: np.ndarray  # (kind, part, step) the log of their number
    n_seen: np.ndarray  # (part, step + 1) how many steps with a value come before each

    @classmethod
    def none(cls, layout: Layout, n_seen: np.ndarray) -> "Evidence":
        n_parts, n_steps = layout.owner.shape
        strength, shape = np.full((4, n_parts, layout.windows.shape[2]), NONE), (4, n_parts, n_steps)
        return cls(strength, np.zeros(shape), np.ones(shape), np.zeros(shape), n_seen)

    def add(
        self,
        setup: Setup,
        layout: Layout,
        kind: int,
        score: np.ndarray,
        profile: np.ndarray,
        span: np.ndarray,
    ) -> None:
        """Take in one statistic, whose score is minus the log of its chance in one window."""
        if kind in setup.sought:
            tries = log_tries(setup, kind, span)
            strength = score - tries
            if kind >= VARIANCE:
                strength[np.minimum(*layout.lengths()) < _FEWEST_SIZES] = NONE
            np.fmax(self.strength[kind], strength, out=self.strength[kind])
            np.maximum(self.profile[kind], profile, out=self.profile[kind])
            self.span[kind], self.tries[kind] = span[:, layout.slides], tries[:, layout.slides]

    def add_series(
        self,
        setup: Setup,
        layout: Layout,
        kind: int,
        model: Model,
        charge: float = 0.0,
        guides: Mapping[int, np.ndarray] | None = None,
    ) -> None:
        """Take in one series for each part. `guides` are z² that tell better where each kind lies."""
        found = contrasts(model, layout.windows)
        span = span_of(*layout.lengths(), model.gain**2, 1 / (1 - model.theta))
        for shape, own in enumerate(kinds_of(kind, found)):
            score = np.where(np.isnan(found.z[shape]), NONE, normal_score(found.tempered[shape]) - charge)
            squares = slide_squares(found, layout, shape)
            if guides:
                shares = (squares / guides[own].clip(1e-9)).clip(max=1)
                squares = guides[own] * at(shares, layout.owner.clip(0))
            self.add(setup, layout, own, score, squares / 2, span)


def kinds_of(kind: int, found: Contrasts) -> list[int]:
    return [kind, SLOPE][: len(found.z)]


def log_tries(setup: Setup, kind: int, span: np.ndarray) -> np.ndarray:
    # In red noise, windows of different widths see much the same jump.
    n_octaves = np.log2(4 * span[:, 2 * setup.n_steps :].max(axis=1, keepdims=True, initial=1))
    return np.log(TRIES * n_octaves * setup.n_steps * SHARES[setup.sought].sum() / SHARES[kind] / span)


def normal_score(squares: np.ndarray) -> np.ndarray:
    """Return minus the log of the chance of a larger squared normal value, to within 0.2."""
    return squares / 2 + np.log1p(np.pi / 2 * squares) / 2


def slide_squares(found: Contrasts, layout: Layout, shape: int) -> np.ndarray:
    """Return the slides' z², all by the noise where their change lies now, so that they compare."""
    return found.squares[shape][:, layout.slides] / at(found.variance[:, layout.slides], layout.owner.clip(0))


def evidence_of_each(rows: np.ndarray, setup: Setup, layout: Layout) -> Evidence:
    """Judge each of (series, step) by itself."""
    model = fit_model(prepare(rows, setup.axis, layout.changes), 1)
    evidence = Evidence.none(layout, model.series.sampling.places)
    if MEAN in setup.sought:
        evidence.add_series(setup, layout, MEAN, model)
    if VARIANCE in setup.sought:
        evidence.add_series(setup, layout, VARIANCE, fit_sizes(model, 1))
    return evidence
