"""Windows at every scale and place, in which new changes are looked for (15)."""

from collections.abc import Iterator
from functools import cached_property, lru_cache

import numpy as np

# In strides: what lies before the inner stretch, in it, and after it.
# A bump is compared with about four times its length on each side.
_SHAPES = [(4, 4, 0), (8, 2, 8), (8, 3, 8)]
_SHORT_STEPS = [(1, 1, 0), (2, 2, 0)]  # at the finest stride alone
# Blocks of zeros before the first, so that every window has all its blocks.
_MARGIN = 8


class Grid:
    """A scale is a stride and a shape. It has a window at each stride."""

    def __init__(self, n_steps: int, longest: int, finest: int) -> None:
        self.n_steps = n_steps
        scales = [(1 << finest, *shape) for shape in _SHORT_STEPS[bool(finest) :]]
        scales += [
            (1 << octave, *shape) for octave in range(finest, longest.bit_length()) for shape in _SHAPES
        ]
        self.scales = [scale for k, scale in enumerate(scales) if not k or 2 * scale[0] * scale[2] <= longest]
        table = np.array(self.scales)
        strides, (before, inner, after) = table[:, 0], table[:, 1:].T
        self.counts = -(-n_steps // strides) - 1
        self.inner = strides * inner
        self.before = strides * before
        self.outer = strides * (before + after)
        self._strides = strides
        self._offsets = np.array([-before, 0 * inner, inner, inner + after]) + 1

    def marks(self, scale: np.ndarray, number: np.ndarray) -> np.ndarray:
        """Return (4, window) its start, the start and the stop of its inner stretch, and its stop."""
        return (self._strides[scale] * (self._offsets[:, scale] + number)).clip(0, self.n_steps)

    def _sums(self, values: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield each scale's sums of (series, step) over its windows' inner stretches, and over the rest."""
        stride, runs = 0, {1: values}
        for (wanted, before, inner, after), count in zip(self.scales, self.counts, strict=True):
            while stride < wanted:
                n = -(-self.n_steps // (stride := max(2 * stride, 1)))
                blocks = np.zeros((len(values), n + 3 * _MARGIN), np.float32)
                if stride == 1:
                    blocks[:, _MARGIN : _MARGIN + n] = values
                else:
                    finer = runs[1][:, _MARGIN : _MARGIN + 2 * n]
                    np.add(finer[:, ::2], finer[:, 1::2], out=blocks[:, _MARGIN : _MARGIN + n])
                runs = {1: blocks}
            # Sums of so many blocks in a row, from each block on.
            for length, first in ((2, 1), (3, 2), (4, 2), (8, 4)) if len(runs) == 1 else ():
                later = runs[length - first][:, first:]
                runs[length] = runs[first][:, : later.shape[1]] + later
            at = _MARGIN + 1
            outer = runs[before][:, at - before :][:, :count]
            yield (
                runs[inner][:, at:][:, :count],
                outer + runs[after][:, at + inner :][:, :count] if after else outer,
            )

    def _factors(self, observed: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for inner, outer in self._sums(observed):
            share = inner / (outer + np.float32(1e-9)) * (outer > 0)
            yield share, (outer > 0) / (inner * (1 + share) + np.float32(1e-9))

    @cached_property
    def _without_gaps(self) -> list[tuple[np.ndarray, np.ndarray]]:
        return list(self._factors(np.ones((1, self.n_steps))))

    def squares(self, values: np.ndarray, observed: np.ndarray | None) -> Iterator[np.ndarray]:
        """Yield each scale's (series, window) z² in white noise, of values that are 0 in the gaps."""
        factors = self._without_gaps if observed is None else self._factors(observed)
        for (inner, outer), (share, precision) in zip(self._sums(values), factors, strict=True):
            squares = outer * share
            squares -= inner
            squares *= squares
            squares *= precision
            yield squares


@lru_cache(8)
def grid_of(n_steps: int, longest: int, finest: int) -> Grid:
    return Grid(n_steps, longest, finest)
