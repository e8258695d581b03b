"""How each series differs between the two segments at each change."""

import numpy as np

from ..._engine import Stretches
from . import sweeps
from .fits import Fits
from .levels import MomentSums
from .significance import (
    MOST_BATCHES,
    NEIGHBOURHOOD,
    SHORTEST_BATCH,
    SideNoise,
    batch_scatter,
    spread_p_value,
)


def _neighbourhoods(segments: Stretches, after: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the range of segments, all of its own part, from which the noise at each change is judged."""
    part, start, stop = segments
    span = stop.max(initial=0) + NEIGHBOURHOOD
    change = (part * span + start)[after]
    return (
        (part * span + stop).searchsorted(change - NEIGHBOURHOOD, "right"),
        (part * span + start).searchsorted(change + NEIGHBOURHOOD),
    )


# An infinity or a lack of values gives its own series NaN, and the others their answers.
_quietly = np.errstate(divide="ignore", invalid="ignore", over="ignore")
_N_SCATTER_SUMS = 3


class SegmentMoments(MomentSums):
    """A row for each segment, summed in equal batches: its `batch_scatter`, and then its moments."""

    def __init__(self, segments: Stretches, time: np.ndarray | None) -> None:
        super().__init__(time)
        part, start, stop = segments
        counts = ((stop - start) // SHORTEST_BATCH).clip(1, MOST_BATCHES)
        self.needs = counts.cumsum() - counts, counts.cumsum()
        self._owner = owner = np.repeat(np.arange(len(counts)), counts)
        number = np.arange(len(owner)) - self.needs[0][owner]
        ends = (start[owner] + (stop - start)[owner] * k // counts[owner] for k in (number, number + 1))
        self.stretches, self.n_outputs = Stretches(part[owner], *ends), _N_SCATTER_SUMS + self.n_sums

    @_quietly
    def finish(self, sums: np.ndarray, rows: slice) -> np.ndarray:
        owner = self._owner[self.needs[0][rows.start] :][: len(sums)] - rows.start
        moments = np.zeros((owner[-1] + 1, *sums.shape[1:]))
        sweeps.append_moments(moments, owner, sums)
        return np.concatenate([batch_scatter(Fits.of(moments), sums, owner), moments.swapaxes(0, 1)])


class Contrasts:
    """A row for each change, from the rows of `SegmentMoments` for the segments that are `needed`.

    The outputs are the `measures`, and then a p-value for each way in which a series can change.
    """

    def __init__(self, segments: Stretches, after: np.ndarray, time: np.ndarray | None) -> None:
        """Each change is given as the segment that it starts, in rising order."""
        low, high = _neighbourhoods(segments, after)
        size = len(segments.part) + 1
        needed = np.flatnonzero(
            (np.bincount(low, minlength=size) - np.bincount(high, minlength=size)).cumsum()
        )
        self.needed = Stretches(*(column[needed] for column in segments))
        self.needs = (needed.searchsorted(low), needed.searchsorted(high))
        self._after = needed.searchsorted(after)
        self._change_time = np.empty(0) if time is None else time[segments.start[after]]
        self.measures = ["mean_shift", "std_ratio", "effect_size"] + ["slope_change"] * (time is not None)
        self.n_outputs = len(self.measures) + 2 + (time is not None)

    @_quietly
    def finish(self, sums: np.ndarray, rows: slice) -> np.ndarray:
        fits, time = Fits.of(sums[:, _N_SCATTER_SUMS:]), self._change_time[rows]
        low, high, later = (place[rows] - self.needs[0][rows.start] for place in (*self.needs, self._after))
        before, after = fits.take(later - 1), fits.take(later)

        shift = after.level_at(time) - before.level_at(time)
        variances = [np.where(side.dof > 0, side.squares / side.dof, np.nan) for side in (before, after)]
        ratio = np.sqrt(variances[1] / variances[0])
        effect = shift / np.sqrt((before.squares + after.squares) / (before.dof + after.dof))

        noise = SideNoise(fits, sums[:, :_N_SCATTER_SUMS].swapaxes(0, 1), low, later, high)
        long_run = noise.long_run_variance(before), noise.long_run_variance(after)
        shift_variance = long_run[0] * before.leverage_at(time) + long_run[1] * after.leverage_at(time)
        measures = [shift, ratio, effect]
        p_values = [noise.p_value(shift, shift_variance), spread_p_value(before, after, ratio)]
        if before.lines and after.lines:
            sloped = np.isfinite(shift + before.lines.time_squares + after.lines.time_squares)
            measures.append(np.where(sloped, after.lines.slope - before.lines.slope, np.nan))
            bend_variance = long_run[0] / before.lines.time_squares + long_run[1] / after.lines.time_squares
            p_values.append(noise.p_value(measures[-1], bend_variance))
        return np.stack([*measures, *p_values])
