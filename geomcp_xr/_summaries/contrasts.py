"""How each series differs between the two segments at each change."""

import numpy as np

from .._engine.stretches import Stretches
from . import kernels
from .fits import Fits
from .levels import MomentSums
from .significance import MOST_BATCHES, NEIGHBOURHOOD, SHORTEST_BATCH, Noise, spread_p_value


def _neighbourhoods(segments: Stretches, after: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the range of segments, all of its own part, from which the noise at each change is judged."""
    part, start, stop = segments
    span = stop.max(initial=0) + NEIGHBOURHOOD
    change = (part * span + start)[after]
    return (
        (part * span + stop).searchsorted(change - NEIGHBOURHOOD, "right"),
        (part * span + start).searchsorted(change + NEIGHBOURHOOD),
    )


def _batches(segments: Stretches) -> tuple[Stretches, np.ndarray]:
    """Cut each segment into equal batches. Return them, and the segment of each."""
    part, start, stop = segments
    counts = ((stop - start) // SHORTEST_BATCH).clip(1, MOST_BATCHES)
    owner = np.repeat(np.arange(len(counts)), counts)
    number = np.arange(len(owner)) - (counts.cumsum() - counts)[owner]
    ends = (start[owner] + (stop - start)[owner] * k // counts[owner] for k in (number, number + 1))
    return Stretches(part[owner], *ends), owner


class Contrasts(MomentSums):
    """A row for each change, given as the segment that it starts, in rising order.

    The outputs are the `measures`, and then a p-value for each way in which a series can change.
    """

    def __init__(self, segments: Stretches, after: np.ndarray, time: np.ndarray | None) -> None:
        super().__init__(time)
        low, high = _neighbourhoods(segments, after)
        size = len(segments.part) + 1
        needed = np.flatnonzero(
            (np.bincount(low, minlength=size) - np.bincount(high, minlength=size)).cumsum()
        )
        self._low, self._after, self._high = (needed.searchsorted(place) for place in (low, after, high))
        self._change_time = self.times_at(segments.start[after])
        self.stretches, self._owner = _batches(Stretches(*(column[needed] for column in segments)))
        self.needs = self._owner.searchsorted(self._low), self._owner.searchsorted(self._high)
        self.measures = ["mean_shift", "std_ratio", "effect_size"] + ["slope_change"] * (time is not None)
        self.n_outputs = len(self.measures) + 2 + (time is not None)

    # An infinity or a lack of values gives its own series NaN, and the others their answers.
    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def finish(self, sums: np.ndarray, rows: slice) -> np.ndarray:
        first = self._low[rows.start]
        owner = self._owner[self.needs[0][rows.start] :][: len(sums)] - first
        moments = np.zeros((owner[-1] + 1, *sums.shape[1:]))
        kernels.append_moments(moments, owner, sums)
        fits, time = Fits.of(moments), self._change_time[rows]
        low, later, high = (segment[rows] - first for segment in (self._low, self._after, self._high))
        before, after = fits.take(later - 1), fits.take(later)

        shift = after.level_at(time) - before.level_at(time)
        variances = [
            np.where(side.freedom > 0, side.squares / side.freedom, np.nan) for side in (before, after)
        ]
        ratio = np.sqrt(variances[1] / variances[0])
        effect = shift / np.sqrt((before.squares + after.squares) / (before.freedom + after.freedom))

        noise = Noise(fits, sums, owner, low, later, high)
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
