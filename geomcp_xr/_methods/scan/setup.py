"""What a scan is asked, in the form that travels to the workers."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._statistics.preparing import Axis
from ..._statistics.tuning import TUNING

KINDS = ("mean", "slope", "variance", "correlation", "season")
MEAN, SLOPE, VARIANCE, CORRELATION, SEASON = range(len(KINDS))
# The strength of a window in which no series speaks.
NONE = -1e9


@dataclass(frozen=True)
class Setup:
    axis: Axis
    kinds: tuple[int, ...]  # that are reported
    false_alarm: float
    min_size: int
    n_changes: int | None  # the strongest so many are wanted
    n_stretches: float = 1  # like this one, that share `false_alarm`
    # Whether the axis' trend, and its cycles, hold only where the data show them.
    chooses_trend: bool = False
    chooses_cycles: bool = False
    brevity: float = 0.0  # how much more than usual the prior favours noise with a short memory

    @property
    def fullest_model(self) -> np.ndarray:
        """Whether there may be a trend, and then true for each cycle that there may be."""
        return np.array([self.axis.trend, *[True] * (len(self.axis.cycles.times) if self.axis.cycles else 0)])

    def given(self, model: np.ndarray) -> "Setup":
        """Return the setup with such a model, and without the kinds that do not apply to it."""
        axis = self.axis.given(model)
        lacking = {SLOPE} if not axis.trend else set()
        lacking |= set() if axis.can_change_season else {SEASON}
        kinds = tuple(kind for kind in self.kinds if kind not in lacking)
        return replace(self, axis=axis, kinds=kinds, chooses_trend=False, chooses_cycles=False)

    @property
    def n_steps(self) -> int:
        return len(self.axis.times)

    @property
    def period(self) -> float:
        """The steps in the longest cycle, and 0 without one."""
        return self.axis.cycles.period if self.axis.cycles else 0

    @property
    def threshold(self) -> float:
        """The strength that noise passes with the chance `false_alarm`."""
        return -math.log(-math.log1p(-self.false_alarm))

    @property
    def sought(self) -> list[int]:
        """The kinds that are looked for. A step or a bend that was not sought would pass for the other."""
        lines = {MEAN, SLOPE} if self.axis.trend and {MEAN, SLOPE} & {*self.kinds} else set()
        return sorted({*self.kinds} | lines)

    def log_tries(
        self, kind: int, inside: np.ndarray, outside: np.ndarray, redness: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """Return the log of how many windows with such sides noise may try, over the kind's share (16)."""
        span = (inside * outside / np.maximum(inside + outside, 1)).clip(
            1, max(np.diff(self.axis.runs).max() / 4, 1)
        )
        share = TUNING.shares[kind] / sum(TUNING.shares[each] for each in self.sought)
        # In red noise neighbouring windows agree more, and wide ones see little, so narrow ones get
        # their share.
        crowding = 1 + (1 - redness) * (TUNING.crowding - 1)
        return np.log(TUNING.tries / share / 2**redness) + crowding * np.log(
            self.n_stretches * self.n_steps / (4 * span)
        )


def p_values(strength: np.ndarray) -> np.ndarray:
    """Return the chance of a window so strong anywhere in data without a change (16)."""
    return -np.expm1(-np.exp(-strength.clip(-50)))
