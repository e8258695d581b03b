"""The second read: a close look at the candidates, and at sudden jumps."""

from typing import NamedTuple

import numpy as np

from .._jit import also_compiled, kernel
from .._model.series import Axis, Series
from .._model.whitening import whiten
from .jumps import NEARBY, Jumps, add_jumps
from .slides import Slides, add_slides, n_columns, slide_room
from .sums import WindowSums, empty_windows


class Plan(NamedTuple):
    slides: Slides
    jumps: Jumps

    @property
    def is_empty(self) -> bool:
        return not n_columns(self.slides) and not len(self.jumps.centre)

    @property
    def sums_bytes(self) -> int:
        return 44 * n_columns(self.slides)


class CloseSums(NamedTuple):
    slides: WindowSums
    excess: np.ndarray  # beside those: the sum of what the series have beyond `Slides.notable`
    jumps: np.ndarray  # (jump, 2, step nearby): the weighted sum of the jumps, and of the weights' sizes

    def absorb(self, other: "CloseSums") -> None:
        self.slides.absorb(other.slides)
        np.add(self.excess, other.excess, out=self.excess)
        np.add(self.jumps, other.jumps, out=self.jumps)


@also_compiled
def empty_close_sums(plan: Plan, dtype: type) -> CloseSums:
    n, jumps = n_columns(plan.slides), np.zeros((len(plan.jumps.centre), 2, 2 * NEARBY))
    return CloseSums(empty_windows(n, dtype), np.zeros(n), jumps)


@kernel
def add_close_rows(
    rows: np.ndarray, weights: np.ndarray, axis: Axis, plan: Plan, series: Series, sums: CloseSums
) -> None:
    """Add (series, step) values to the sums."""
    room = slide_room(plan.slides)
    for j in range(len(rows)):
        if weights[j] > 0:
            noise = whiten(rows[j], axis, series)
            if noise.varies:
                add_slides(axis, plan.slides, series, noise, weights[j], room, sums.slides, sums.excess)
                add_jumps(axis, plan.jumps, series, noise, weights[j], sums.jumps)
