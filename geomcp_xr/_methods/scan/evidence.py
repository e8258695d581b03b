"""How strongly windows speak for a change, on one scale for all kinds and statistics (16)."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._statistics.contrasts import NOTABLE, contrasts
from ..._statistics.gls import span_of
from ..._statistics.model import Model
from .grid import standing_out
from .layout import Layout
from .setup import KINDS, MEAN, SEASON, SHARES, SLOPE, Setup

# The windows of one octave are worth so many tries for each span. examples/calibration/scan.py checks it.
TRIES = 0.9
NONE = -1e9


class Autocorrelation(NamedTuple):
    """What the spans of windows depend on, for each part."""

    squared_gain: np.ndarray
    time_constant: np.ndarray

    def span(self, white: np.ndarray | float, part: np.ndarray | int | slice) -> np.ndarray:
        return span_of(white, self.squared_gain[part], self.time_constant[part])


class Proposals(NamedTuple):
    """Windows of the grid."""

    part: np.ndarray
    windows: np.ndarray  # (4, window)
    lengths: np.ndarray  # (3, window) before, in and after the inner stretch, where no run's end cuts them
    strength: np.ndarray

    @property
    def ends(self) -> np.ndarray:
        """(2, window) the steps of a bump's two changes, or of a step's one twice."""
        return np.where(self.lengths[2] > 0, self.windows[1:3], self.windows[1])

    def take(self, which: np.ndarray) -> "Proposals":
        return Proposals(*(column[..., which] for column in self))


class Evidence:
    """A strength is minus the log of the number of such windows in noise."""

    def __init__(self, setup: Setup, layout: Layout, n_seen: np.ndarray, depth: float = 0.0) -> None:
        """Of the grid, only the windows that could pass are kept, and those at most `depth` weaker."""
        self.setup, self.layout = setup, layout
        self.n_seen = n_seen  # (part or 1, step + 1) how many steps with a value come before each
        n_changes = np.bincount(layout.changes // setup.n_steps, minlength=len(layout.edges))
        self.least = lowered_threshold(setup, n_changes) - depth
        self.strength = np.full((len(KINDS), len(layout.part)), NONE)  # (kind, window) of the layout
        # (kind, slide): the log likelihood of the change's lying there, the span, and the log of the tries.
        self.profile, self.span, self.tries = np.zeros((3, len(KINDS), len(layout.change)))
        self.span += 1
        self.is_seasonal = np.zeros(len(layout.changes), bool)  # the cycle differs across the change
        self.greatest = np.full(len(KINDS), NONE)  # of each kind, in any window
        self.proposals = Proposals(
            np.zeros(0, int), np.zeros((4, 0), int), np.zeros((3, 0), int), np.zeros(0)
        )

    def for_layout(self, layout: Layout) -> "Evidence":
        """Return evidence of other changes, of which only the grid's is known yet."""
        evidence = Evidence(self.setup, layout, self.n_seen)
        evidence.proposals = self.proposals
        return evidence

    def log_tries(
        self, kind: int, autocorrelation: Autocorrelation, white: np.ndarray, part: np.ndarray | int
    ) -> np.ndarray:
        # In red noise, windows of different widths see much the same jump.
        setup, widest = self.setup, autocorrelation.span(self.setup.grid(MEAN).spans.max(), slice(None))
        n_octaves, share = np.log2(4 * widest.clip(1)), SHARES[kind] / SHARES[setup.sought].sum()
        return np.log((TRIES * n_octaves * setup.n_steps / share)[part] / autocorrelation.span(white, part))

    def add(
        self, kind: int, score: np.ndarray, profile: np.ndarray, autocorrelation: Autocorrelation
    ) -> None:
        """Take in one statistic in the layout's windows. A score is minus the log of its chance in one."""
        layout, white = self.layout, self.layout.spans
        tries = self.log_tries(kind, autocorrelation, white, layout.part)
        strength = np.where(self.setup.are_long(kind, layout.windows), score - tries, NONE)
        np.maximum(self.strength[kind], strength, out=self.strength[kind])
        np.maximum(self.profile[kind], profile, out=self.profile[kind])
        self.span[kind] = autocorrelation.span(white[layout.slides], layout.part[layout.slides])
        self.tries[kind], self.greatest[kind] = (
            tries[layout.slides],
            strength.max(initial=self.greatest[kind]),
        )

    def least_scores(self, kind: int, autocorrelation: Autocorrelation) -> np.ndarray:
        """Return (part, scale) the score from which a window of the grid is kept."""
        part = np.arange(len(self.least))[:, None]
        return self.least[part] + self.log_tries(kind, autocorrelation, self.setup.grid(kind).spans, part)

    def propose(
        self,
        kind: int,
        part: np.ndarray,
        number: np.ndarray,
        score: np.ndarray,
        autocorrelation: Autocorrelation,
    ) -> None:
        """Take in one statistic in some windows of the grid."""
        if kind == SEASON:  # it comes by splits alone, since its other windows lie too far from it
            return
        grid = self.setup.grid(kind)
        scale, windows = grid.scales(number), grid.windows(number)
        tries = self.log_tries(kind, autocorrelation, grid.spans[scale], part)
        strength = np.where(self.setup.are_long(kind, windows), score - tries, NONE)
        proposals = Proposals(part, windows, (grid.shapes.T * grid.strides)[:, scale], strength)
        both = zip(self.proposals, proposals.take(strength > self.least[part]), strict=True)
        self.proposals = Proposals(*(np.concatenate(column, axis=-1) for column in both))
        self.greatest[kind] = strength.max(initial=self.greatest[kind])

    def add_series(
        self, kind: int, model: Model, charge: float = 0.0, guides: Mapping[int, np.ndarray] | None = None
    ) -> None:
        """Take in one series for each part. `guides` are z² that tell better where each kind lies."""
        layout, autocorrelation = (
            self.layout,
            Autocorrelation(model.gain[:, 0] ** 2, model.time_constant[:, 0]),
        )
        model = self.setup.on_steps(kind, model)
        found, now = contrasts(model, layout.part, layout.windows), layout.now
        floors = least_square(self.least_scores(kind, autocorrelation) + charge)
        part, number, tempered = standing_out(model, self.setup.grid(kind), floors)
        # The slides compare, since all are judged by the noise where their change lies now.
        slides = found._replace(signed=found.signed[:, layout.slides], both=found.both[layout.slides])
        for shape, squares in enumerate(slides.squares(found.variance[now])):
            own = SLOPE if shape else kind
            if guides:
                shares = (squares / guides[own].clip(1e-9)).clip(max=1)
                squares = guides[own] * shares[now - layout.slides.start]
            score = np.where(found.speaks[shape], normal_score(found.tempered[shape]) - charge, NONE)
            self.add(own, score, squares / 2, autocorrelation)
            self.propose(own, part, number, normal_score(tempered[shape]) - charge, autocorrelation)


def lowered_threshold(setup: Setup, n_changes: np.ndarray) -> np.ndarray:
    """Return the strength that passes, beside so many changes that have passed narrowly (20)."""
    return setup.threshold - np.log(np.maximum(n_changes / 2, 1))


def normal_score(squares: np.ndarray) -> np.ndarray:
    """Return minus the log of the chance of a larger squared normal value, to within 0.2."""
    return squares / 2 + np.log1p(np.pi / 2 * squares) / 2


def least_square(score: np.ndarray) -> np.ndarray:
    """Return a notable square a little below the one that has this score."""
    return np.maximum(2 * score - np.log1p(np.pi * score.clip(0)), NOTABLE)
