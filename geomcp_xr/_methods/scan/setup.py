"""What a scan is asked, in the form that travels to the workers."""

import math
from dataclasses import dataclass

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

    @property
    def n_steps(self) -> int:
        return len(self.axis.times)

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
