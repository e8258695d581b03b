"""Taking the season out of whole series, and noting on the way how it changes at each changepoint."""

import numpy as np

from ..._engine import Block
from ..._statistics.anomalies import Anomalies, cached_series
from ..._statistics.cycle_changes import cycle_changes
from ..._statistics.preparing import Axis

_NEAR_CYCLES = 6


class SeasonAtChanges:
    """Maps a block of all parts to its anomalies, followed by `cycle_changes` at each change."""

    def __init__(self, axis: Axis, part: np.ndarray, marks: np.ndarray, n_series: int) -> None:
        """The changes are in order, and have (3, change) marks. Each part has `n_series`."""
        assert axis.cycles is not None
        if (
            axis.trend
        ):  # a cycle may drift as the level does, and then only the cycles near a change tell of it
            reach = round(_NEAR_CYCLES * axis.cycles.period)
            marks = marks.clip(marks[1] - reach, marks[1] + reach)
        self._axis, self._part, self._marks, self._n_series = axis, part, marks, n_series
        self._anomalies = Anomalies(axis.cycles)
        self.n_ranks = int(np.bincount(part, minlength=1).max())

    def __call__(self, block: Block) -> np.ndarray:
        (n_steps, n_series), part = block.values.shape, block.series_indices // self._n_series
        changes, (low, high) = (
            np.full((self.n_ranks, 3, n_series), np.nan),
            self._part.searchsorted([part, part + 1]),
        )
        for rank in range((high - low).max()):
            series = np.flatnonzero(low + rank < high)
            for some in np.array_split(series, len(series) // (4 * cached_series(n_steps)) + 1):
                changes[rank][:, some] = cycle_changes(
                    block.values[:, some], self._marks[:, low[some] + rank], self._axis
                )
        return np.vstack([self._anomalies(block.values), changes.reshape(-1, n_series)])
