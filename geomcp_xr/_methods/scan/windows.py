"""The windows that are tried (15), as `_statistics.contrasts` takes them."""

from typing import NamedTuple

import numpy as np

from ..._statistics.series import at

# A bump is compared with so many times its length on each side, which has 8/9 of the power of endless sides.
FLANK = 4


class Scale(NamedTuple):
    length: int  # of the inner stretch, and for a step also of the stretch before it
    stride: int
    is_bump: bool
    where: slice  # among all windows


class Grid(NamedTuple):
    """The windows that are the same whatever has been found, narrowest first.

    They follow the splits and the slides, of which there is one each for every step.
    """

    scales: list[Scale]
    windows: np.ndarray  # (1, 4, window)

    @classmethod
    def of(cls, edges: np.ndarray) -> "Grid":
        step, lengths = np.arange(edges[-1]), np.diff(edges)
        low, high = edges[:-1].repeat(lengths), edges[1:].repeat(lengths)
        scales, windows, n_windows = [], [], 2 * len(step)
        for stride in (2**octave for octave in range(max(int(lengths.max()).bit_length() - 2, 1))):
            centres = np.flatnonzero(((step - low) % stride == 0) & (step > low))
            for length, is_bump in [(2 * stride, False), (2 * stride, True), (3 * stride, True)]:
                first = centres[centres + length < high[centres]] if is_bump else centres
                reach = FLANK * length if is_bump else length
                last = np.minimum(first + length, high[first])
                stop = np.minimum(last + reach * is_bump, high[first])
                windows.append([np.maximum(first - reach, low[first]), first, last, stop])
                scales.append(
                    Scale(length, stride, is_bump, slice(n_windows, n_windows := n_windows + len(first)))
                )
        return cls(scales, np.hstack(windows, dtype=np.int32)[None])


class Layout(NamedTuple):
    """All windows of some parts, given their changes."""

    changes: np.ndarray  # (part, step)
    windows: np.ndarray  # (part, 4, window): the splits, the slides and the grid
    owner: np.ndarray  # (part, step) the change that may slide here, or -1

    @classmethod
    def of(cls, changes: np.ndarray, runs: np.ndarray, grid: Grid, min_size: int) -> "Layout":
        """A split cuts a segment in two. A slide moves the nearest change between its neighbours."""
        n_parts, n = changes.shape
        cuts, step = changes | runs, np.broadcast_to(np.arange(n), changes.shape)
        before = np.maximum.accumulate(np.where(cuts, step, 0), axis=1)
        later = np.where(np.roll(cuts, -1, axis=1), step + 1, n)
        after = np.minimum.accumulate(later[:, ::-1], axis=1)[:, ::-1]
        has_left, has_right = at(changes, before), at(changes, after % n)
        is_left = has_left & (~has_right | (step - before <= after - step))
        owner = np.where(is_left, before, np.where(has_right, after, -1))
        start, stop = at(before, owner.clip(1) - 1), at(after, owner.clip(0))
        slides = (owner >= 0) & (step >= start + min_size) & (step <= stop - min_size)
        start, stop = np.where(slides, start, step), np.where(slides, stop, step)
        both = [np.stack([a, step, b, b], axis=1) for a, b in ((before, after), (start, stop))]
        fixed = np.broadcast_to(grid.windows, (n_parts, *grid.windows.shape[1:]))
        return cls(
            changes, np.concatenate([*both, fixed], axis=2, dtype=np.int32), np.where(slides, owner, -1)
        )

    @property
    def splits(self) -> slice:
        return slice(self.owner.shape[1])

    @property
    def slides(self) -> slice:
        return slice(self.owner.shape[1], 2 * self.owner.shape[1])

    def lengths(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the number of steps inside each window's inner stretch, and outside it."""
        inside = (self.windows[:, 2] - self.windows[:, 1]).astype(float)
        return inside, self.windows[:, 3] - self.windows[:, 0] - inside


def are_clear(windows: np.ndarray, marks_before: np.ndarray) -> np.ndarray:
    """Tell the windows that hold no mark, given how many marks come before each step."""
    return at(marks_before, windows[:, 3]) <= at(marks_before, windows[:, 0] + 1)
