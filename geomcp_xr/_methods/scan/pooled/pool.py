"""One kind's sums, by the windows' numbers: those of the request, and then those of the grid."""

from functools import partial

import numpy as np

from ...._statistics.series import running_sum
from ..setup import MEAN, SLOPE, Setup
from .request import Request
from .sums import Sums


class Pool:
    def __init__(self, sums: Sums, kind: int, setup: Setup, request: Request) -> None:
        modelled, shape = (MEAN, 1) if kind == SLOPE else (kind, 0)
        own, counts = sums.windows[modelled], sums.counts_of(kind)
        _, self.n_varying, self.total, squared_total, _ = counts.totals
        self._marks = partial(setup.marks, kind)
        self._has_lines = setup.axis.trend and modelled == MEAN
        self.is_beside_a_line = self._has_lines and kind == MEAN
        self.request, self.grid = request, setup.grid(kind)
        self.squares, self.strongest, self._silent = (
            own.squares[shape],
            own.strongest[shape],
            own.silent[shape],
        )
        self.slides, self.products = own.slides[:, shape], own.products[shape]
        self.usual_weight = squared_total / self.total
        self.n_series = self.total / self.usual_weight
        self.noise = sums.steps[modelled].noise / self.total
        self._energy = running_sum(sums.steps[modelled].steps[:1])[0]
        self._absent = running_sum(counts.absent[None])[0] if counts.absent.any() else None

    def weight(self, numbers: np.ndarray | slice) -> np.ndarray:
        """Return that of the series with enough values in each window."""
        weight = self.total - self._silent[numbers]
        return np.where(weight > 1e-9 * self.total, weight, 0)

    def windows(self, numbers: np.ndarray) -> np.ndarray:
        """Of the grid."""
        return self.grid.windows(numbers - self.request.windows.shape[1])

    def energy(self, windows: np.ndarray) -> np.ndarray:
        """Return each window's mean squared innovation. Beside a line, z rests on the steps near the cut."""
        if not self._has_lines:
            return self._energy_of(self._marks(windows))
        start, first, last, stop = windows
        back, ahead = (first - start + 3) // 4, (last - first + 3) // 4
        near = np.where(last < stop, windows, [first - back, first, first + ahead, first + ahead])
        return np.maximum(self._energy_of(windows), self._energy_of(near))

    def _energy_of(self, windows: np.ndarray) -> np.ndarray:
        """The shorter side has the more say."""
        present = self.total * windows - (0 if self._absent is None else self._absent[windows])
        (inner, outer), (inside, outside) = (
            np.array([last - first, stop - last + first - start])
            for start, first, last, stop in (self._energy[windows], present)
        )
        inside, outside = inside.clip(1e-9 * self.total), outside.clip(1e-9 * self.total)
        return (inner / inside * outside + outer / outside * inside) / (inside + outside)
