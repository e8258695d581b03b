"""The normal cost about a straight line: each segment has its own level, slope and variance.

The noise is AR(1) as in `ar1`, and independent if ρ is 0. The innovations of a line lie on a line too, so a
segment is a regression of innovations on whitened times, with its first step as one more, weighted, point.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..noise import standardise
from .ar1 import ar1_table, innovations_of, whiten
from .arithmetic import choose, gaussian_cost
from .base import CompiledCost, formula_of
from .moments import co_scatter, running_moments, segment_length, total_and_scatter
from .normal import gaussian_traits, variance_floor

# What a free slope adds to the noise penalty, for each series. It was chosen by simulation: see
# examples/calibration/search.py.
SLOPE_MARGIN = 3.5
# Times whose squared deviations sum to less are one instant, and give no slope.
_INSTANT = 1e-7


class LineTable(NamedTuple):
    """The fields of `AR1Table`. In `sums` and `openings`, the series are followed by their times."""

    sums: np.ndarray
    openings: np.ndarray
    opening_weights: np.ndarray
    restart: float
    floor: float


@formula_of(LineTable)
def _line(table: LineTable, start: int, end: int) -> float:
    sums = table.sums
    opens = np.int64(start) != len(sums) - 1  # from the pivot on, a segment only continues
    inner = np.int64(start) + opens
    length = segment_length(sums, inner, end)
    n_series = len(table.opening_weights)
    squares = 0.0
    for series in range(n_series):
        times, share = n_series + series, 1 / length
        total_y, yy = total_and_scatter(sums, series, inner, end)
        total_x, xx = total_and_scatter(sums, times, inner, end)
        xy = co_scatter(sums, series, times, 1 + 8 * n_series + 2 * series, inner, end)
        weight, first = opens * table.opening_weights[series], np.int64(start) * opens
        weight = weight * (length / (weight + length))
        x, y = table.openings[first, times] - total_x * share, table.openings[first, series] - total_y * share
        xx, xy, yy = xx * share + weight * x * x, xy * share + weight * x * y, yy * share + weight * y * y
        squares += choose(length > 0, choose(xx > _INSTANT, yy - xy * xy / xx, yy), 0.0)
    count = n_series * (length + opens)
    return gaussian_cost(count, squares / count, table.floor) + opens * table.restart


def line_cost(
    columns: Sequence[np.ndarray], times: np.ndarray, rho: np.ndarray, *, joint: bool
) -> CompiledCost:
    """Fit the cost, with one coefficient for each series."""
    series, openings = whiten(standardise(columns, times), rho)
    n_series = len(columns)
    centred = np.repeat((times - times.mean())[:, None], n_series, axis=1)
    sums = running_moments(
        np.hstack([series.values, innovations_of(centred, rho) / (1 - rho)]),
        pairs=[(i, n_series + i) for i in range(n_series)],
    )
    # Any two steps lie on a line, which like a brief repeat is no evidence of calm.
    briefly = series._replace(repeats="briefly") if series.repeats == "never" and not joint else series
    table = ar1_table(sums, np.hstack([openings, centred]), rho, variance_floor(briefly, joint))
    level = gaussian_traits(series, joint)
    traits = replace(
        level,
        parameters=level.parameters + n_series,
        noise_penalty=level.noise_penalty + SLOPE_MARGIN * n_series,
        splits_freely=not rho.any(),
    )
    return CompiledCost(LineTable(*table), traits)
