"""What one read of a pool is for."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from ...._statistics.gls import white_span
from ..grid import Grid
from ..layout import Layout, sides
from ..setup import MEAN, Setup

# How the series move together is measured on at most so many windows of a stride.
MOST_SAMPLED = 96


class Request(NamedTuple):
    layout: Layout
    n_series: float
    n_red: float  # that look red. The first read must reckon with all
    kinds: tuple[int, ...]
    has_grid: bool  # false if the sums of its windows are known
    has_gains: bool  # they only date changes of season (24)
    windows: np.ndarray  # (4, window) the layout's, and then some of each stride that do not overlap
    spans: np.ndarray  # (window,) in white noise
    sampled: dict[int, slice]  # where those lie, by the length of their sides

    @classmethod
    def of(
        cls,
        setup: Setup,
        layout: Layout,
        n_series: float,
        n_red: float,
        kinds: Iterable[int],
        has_grid: bool = True,
        has_gains: bool = False,
    ) -> Self:
        numbers = setup.grid(MEAN).steps_apart(2, MOST_SAMPLED)
        ends = np.cumsum([len(layout.part), *map(len, numbers.values())])
        windows = np.hstack([layout.windows, setup.grid(MEAN).windows(np.concatenate([*numbers.values()]))])
        sampled = dict(zip(numbers, map(slice, ends[:-1], ends[1:]), strict=True))
        spans = white_span(*sides(windows))
        return cls(layout, n_series, n_red, tuple(kinds), has_grid, has_gains, windows, spans, sampled)

    def grid(self, setup: Setup, kind: int) -> Grid:
        return setup.grid(kind) if self.has_grid else Grid.of(np.array([0, 1]), 1)
