"""How strongly windows speak for a change, on one scale for all kinds (16)."""

from typing import NamedTuple

import numpy as np

from ..._statistics.contrasts import Windows
from .keys import bounds_of, edges_of
from .kinds import panels_of
from .members import Members
from .panel import Panel
from .setup import KINDS, NONE, Setup


class Verdicts(NamedTuple):
    """Each is (kind, window)."""

    strength: np.ndarray  # minus the log of the number of such windows in noise
    score: np.ndarray  # minus the log of the chance of this one
    likelihood: np.ndarray


class Evidence:
    """The panels of some parts, with their noise as it is between the given changes."""

    def __init__(
        self,
        members: Members,
        setup: Setup,
        keys: np.ndarray,
        turns: np.ndarray,
        earlier: "Evidence | None",
        is_hopeful: bool,
    ) -> None:
        """`turns` are those of the keys at which the cycle changes."""
        self.setup, self.n_parts, self.turns = setup, members.n_parts, turns
        edges = edges_of(keys, self.n_parts, setup.axis.runs)
        # Only a cycle and a slope, which are taken out first, make the panels depend on the changes.
        if earlier and earlier.n_parts == self.n_parts and not (setup.axis.season or setup.axis.trend):
            self.panels: list[Panel] = earlier.panels
        else:
            self.panels = list(
                panels_of(members, setup, edges, edges_of(turns, self.n_parts, setup.axis.runs))
            )
            for panel, old in zip(self.panels, earlier.panels if earlier else (), strict=False):
                panel.n_independent = old.n_independent
        for panel in self.panels:
            panel.refit(edges, self.bounds(keys), is_hopeful)

    def bounds(self, keys: np.ndarray) -> np.ndarray:
        return bounds_of(keys, self.n_parts, self.setup.axis.runs)

    def count(self, keys: np.ndarray) -> np.ndarray:
        """Return how many of some keys each part has."""
        return np.bincount(keys // self.setup.n_steps, minlength=self.n_parts)

    def verdicts(self, windows: Windows, if_white: bool = False) -> Verdicts:
        found = Verdicts(*np.full((3, len(KINDS), len(windows.part)), NONE))
        sides = windows.cut - windows.start, windows.stop - windows.cut
        for panel in self.panels:
            found.score[panel.kinds], found.likelihood[panel.kinds] = panel.scores(windows, if_white)
            for kind in panel.kinds:
                tries = self.setup.log_tries(kind, *sides, panel.redness[windows.part])
                found.strength[kind] = found.score[kind] - tries
        return found

    def likelihoods(self, kind: np.ndarray, slides: Windows, now: Windows, change: np.ndarray) -> np.ndarray:
        """Return (2, slide) that of each change's kind, and that of a bend."""
        found = np.zeros((2, len(change)))
        for panel in self.panels:
            if (is_its := np.isin(kind, panel.kinds)).any():
                some, number = is_its[change], is_its.cumsum() - 1
                each = panel.likelihoods(slides.take(some), now.take(is_its), number[change[some]])
                found[:, some] = each.max(axis=0), each[-1] * (len(each) > 1)
        return found
