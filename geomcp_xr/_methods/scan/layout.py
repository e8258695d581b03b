"""The windows that depend on the changes found so far (15).

A step of one of several parts is held as one number, its *key*: part × steps + step.
"""

from typing import NamedTuple

import numpy as np

from ..._statistics.gls import white_span

# Every step is tried up to twice so far from a change or an end, and then so many in each octave.
PER_OCTAVE = 16
_AWAY = np.r_[:PER_OCTAVE, (np.arange(PER_OCTAVE, 2 * PER_OCTAVE) << np.arange(40)[:, None]).ravel()]
_OFFSETS = np.r_[-_AWAY[:0:-1], _AWAY]
_WIDTHS = np.gradient(_OFFSETS)


def _between(offsets: np.ndarray, lowest: np.ndarray, highest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the offsets within each pair of limits: the pair's number, and the offset's."""
    first = offsets.searchsorted(lowest)
    counts = (offsets.searchsorted(highest, "right") - first).clip(0)
    pair = np.arange(len(first)).repeat(counts)
    return pair, np.arange(len(pair)) + (first + counts - counts.cumsum()).repeat(counts)


def edges_of(changes: np.ndarray, n_parts: int, runs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the keys at which segments start, and (part, edge) their steps, filled up with the last edge."""
    starts = np.sort(np.r_[changes, (np.arange(n_parts)[:, None] * runs[-1] + runs[:-1]).ravel()])
    part, step = np.divmod(starts, runs[-1])
    rank = np.arange(len(starts)) - part.searchsorted(part)
    edges = np.full((n_parts, rank.max() + 2), runs[-1])
    edges[part, rank] = step
    return starts, edges


class Layout(NamedTuple):
    """A split cuts a segment in two. A slide moves a change between its neighbours."""

    n_steps: int
    changes: np.ndarray  # their keys, in order
    starts: np.ndarray  # and those of the segments
    edges: np.ndarray  # (part, edge) the segments' first steps, filled up with the number of steps
    part: np.ndarray  # (window,)
    windows: np.ndarray  # (4, window) the splits and then the slides, each in the order of their keys
    spans: np.ndarray  # (window,) in white noise
    segment: np.ndarray  # (split,)
    change: np.ndarray  # (slide,)
    width: np.ndarray  # (slide,) the number of steps for which it stands
    stills: np.ndarray  # (change,) the slide that leaves it where it is

    @classmethod
    def of(
        cls, changes: np.ndarray, n_parts: int, runs: np.ndarray, min_size: int, everywhere: bool
    ) -> "Layout":
        """Splits are thinned as slides are, unless they are wanted `everywhere`."""
        n, (starts, edges) = int(runs[-1]), edges_of(changes, n_parts, runs)
        (part, low), length = np.divmod(starts, n), np.diff(starts, append=n_parts * n)
        high = low + length

        nearer = np.minimum(length // 2, length - min_size)
        lowest = np.column_stack([np.full_like(length, min_size), np.maximum(nearer + 1, min_size) - length])
        offsets = np.arange(-n, n) if everywhere else _OFFSETS
        half, offset = _between(
            offsets, lowest.ravel(), np.column_stack([nearer, np.full_like(length, -min_size)]).ravel()
        )
        segment = half // 2
        splits = low[segment], np.column_stack([low, high]).ravel()[half] + offsets[offset], high[segment]

        # A step between two changes belongs to the nearer.
        after, is_near = starts.searchsorted(changes), np.diff(starts.searchsorted(changes)) == 1
        back, ahead = length[after - 1] - min_size, length[after] - min_size
        back[1:][is_near] = np.minimum(back, (length[after - 1] - 1) // 2)[1:][is_near]
        ahead[:-1][is_near] = np.minimum(ahead, length[after] // 2)[:-1][is_near]
        change, offset = _between(_OFFSETS, -back.clip(0), ahead.clip(0))
        slides = low[after - 1][change], low[after][change] + _OFFSETS[offset], high[after][change]

        windows = np.concatenate([[*splits, splits[2]], [*slides, slides[2]]], axis=1)
        parts, stills = np.r_[part[segment], part[after][change]], np.flatnonzero(_OFFSETS[offset] == 0)
        spans = white_span(*sides(windows))
        return cls(n, changes, starts, edges, parts, windows, spans, segment, change, _WIDTHS[offset], stills)

    @property
    def splits(self) -> slice:
        return slice(len(self.segment))

    @property
    def slides(self) -> slice:
        return slice(len(self.segment), len(self.part))

    @property
    def neighbours(self) -> np.ndarray:
        """(2, change) the keys at which the segments beside each change start and stop."""
        return self.changes - self.changes % self.n_steps + self.windows[::3, self.slides][:, self.stills]

    @property
    def now(self) -> np.ndarray:
        """For each slide, the window of its change as that lies now."""
        return len(self.segment) + self.stills[self.change]


def sides(windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the number of steps inside each window's inner stretch, and outside it."""
    inside = (windows[2] - windows[1]).astype(float)
    return inside, windows[3] - windows[0] - inside


def are_clear(start: np.ndarray, stop: np.ndarray, lows: np.ndarray, highs: np.ndarray) -> np.ndarray:
    """Tell where no stretch lies between two keys. The stretches are in order, from `lows` to `highs`."""
    return lows.searchsorted(stop) <= highs.searchsorted(start, "right")
