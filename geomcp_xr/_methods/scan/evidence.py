"""How strongly windows speak for a change, on one scale for all kinds (16)."""

from typing import Any, NamedTuple

import numpy as np

from ..._statistics.contrasts import Windows
from ..._statistics.cycles import FEWEST_CYCLES
from ..._threads import side_by_side
from .keys import are_clear, bounds_of, edges_of
from .kinds import panels_of
from .members import Members
from .panel import Panel
from .setup import KINDS, MEAN, NONE, SEASON, SLOPE, Setup

# In a pool of more values, the panels are fitted on several threads.
_WORTH_THREADS = 2**19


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
        """`turns` are those of the keys at which the cycle changes. `earlier` is of no use afterwards."""
        self.setup, self.n_parts, self.turns = setup, members.n_parts, turns
        self.memo: dict[bytes, Any] = {}  # for its users, since it never changes
        edges = edges_of(keys, self.n_parts, setup.axis.runs)
        # Only a cycle and a slope, which are taken out first, make the panels depend on the changes.
        if earlier and earlier.n_parts == self.n_parts and not (setup.axis.cycles or setup.axis.trend):
            self.panels: list[Panel] = earlier.panels
        else:
            # The earlier panels go first, since both would double the memory.
            n_independent = [panel.n_independent for panel in earlier.panels] if earlier else []
            if earlier:
                earlier.panels.clear()
            self.panels = list(
                panels_of(members, setup, edges, edges_of(turns, self.n_parts, setup.axis.runs))
            )
            for panel, count in zip(self.panels, n_independent, strict=False):
                panel.n_independent = count
        bounds = self.bounds(keys)
        is_large = members.is_pool and members.series.values.size > _WORTH_THREADS
        side_by_side(lambda panel: panel.refit(edges, bounds, is_hopeful), self.panels, long=is_large)

    def bounds(self, keys: np.ndarray) -> np.ndarray:
        return bounds_of(keys, self.n_parts, self.setup.axis.runs)

    def count(self, keys: np.ndarray) -> np.ndarray:
        """Return how many of some keys each part has."""
        return np.bincount(keys // self.setup.n_steps, minlength=self.n_parts)

    def _as_seen_by(self, panel: Panel, windows: Windows) -> Windows:
        """A change of season needs whole cycles, so its window reaches past a near change of another kind."""
        cycles, (part, start, cut, stop) = self.setup.axis.cycles, windows
        if panel.kinds != [SEASON] or cycles is None or not len(self.turns):
            return windows
        runs, first = self.setup.axis.runs, part * self.setup.n_steps
        reach, run = (
            round(FEWEST_CYCLES * cycles.period),
            runs.searchsorted(cut, "right").clip(max=len(runs) - 1),
        )
        low, high = (cut - reach).clip(runs[run - 1], start), (cut + reach).clip(stop, runs[run])
        before, after = first + (start + cut) // 2, first + (cut + stop) // 2
        # Within half a cycle, the other change is this one out of place.
        is_turn = ~are_clear(before, after, self.turns) & (
            np.minimum(cut - start, stop - cut) > cycles.period / 2
        )
        goes_back = is_turn & (stop - cut >= reach) & are_clear(first + low, before, self.turns)
        goes_on = is_turn & (cut - start >= reach) & are_clear(after, first + high, self.turns)
        return windows._replace(start=np.where(goes_back, low, start), stop=np.where(goes_on, high, stop))

    def verdicts(self, windows: Windows, if_white: bool = False) -> Verdicts:
        found = Verdicts(*np.full((3, len(KINDS), len(windows.part)), NONE))
        for panel in self.panels:
            seen = self._as_seen_by(panel, windows)
            sides = seen.cut - seen.start, seen.stop - seen.cut
            for kind, score, likelihood in zip(panel.kinds, *panel.scores(seen, if_white), strict=True):
                strength = score - self.setup.log_tries(kind, *sides, panel.redness[windows.part])
                for best, new in zip(found, (strength, score, likelihood), strict=True):
                    np.maximum(best[kind], new, out=best[kind])
        return found

    def likelihoods(self, kind: np.ndarray, slides: Windows, now: Windows, change: np.ndarray) -> np.ndarray:
        """Return (2, slide) that of each change's kind, and that of a bend."""
        found = np.zeros((2, 2, len(change)))  # of the cycle, and of all other kinds
        first = now.part * self.setup.n_steps
        is_turn = ~are_clear(first + now.start, first + now.stop, self.turns)
        for panel in self.panels:
            # Where the cycle changes with the level, both tell where.
            is_joint = is_turn & np.isin(kind, (MEAN, SLOPE, SEASON)) & (panel.kinds[0] in (MEAN, SEASON))
            is_its = np.isin(kind, panel.kinds) | is_joint
            if is_its.any():
                some, number = is_its[change], is_its.cumsum() - 1
                each = panel.likelihoods(slides.take(some), now.take(is_its), number[change[some]])
                into = found[int(panel.kinds != [SEASON])]
                into[:, some] = np.maximum(into[:, some], [each.max(axis=0), each[-1] * (len(each) > 1)])
        return found.sum(axis=0)
