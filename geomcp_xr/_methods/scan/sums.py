"""All that a pooled scan keeps of its series (17). Sums add over chunks, so memory stays flat."""

from collections.abc import Hashable

import numpy as np
from numpy.typing import ArrayLike

from ..._statistics.contrasts import contrasts
from ..._statistics.gls import span_of
from ..._statistics.model import Model, Series, fit_model, fit_sizes, prepare
from ..._statistics.series import Segments, at
from .evidence import kinds_of, slide_squares
from .setup import CORRELATION, MEAN, VARIANCE, Setup, Tile
from .windows import Grid, Layout, Scale

# How the series move together is measured on at most so many windows of a scale.
_MOST_SAMPLED = 48
# Added to a series' degrees of freedom, when its z² is bounded for the sum.
_LENIENCE = 4.0
# A series helps to place a change as far as its z² passes this many times the log of the number of series.
STANDS_OUT = 1.4
# In standard deviations: no one series' move counts for more in a step's sum.
_LARGEST_MOVE = 4.0
# Series with more gaps than this would bring changes in correlation as they come and go.
_MOST_MISSING = 0.1


class Sums(dict[Hashable, np.ndarray]):
    """Arrays by name, or by name and kind."""

    def add(self, key: Hashable, values: ArrayLike) -> None:
        is_maximum = isinstance(key, tuple) and key[0] == "strongest"
        self[key] = (
            (np.maximum if is_maximum else np.add)(self[key], values) if key in self else np.array(values)
        )

    def absorb(self, other: "Sums") -> None:
        for key, values in other.items():
            self.add(key, values)


def sums_bytes(setup: Setup) -> int:
    n_windows = 2 * setup.n_steps + setup.grid.windows.shape[2]
    return 8 * (4 * n_windows + 7 * setup.n_steps) * len({*setup.sought} - {CORRELATION})


def sampled_windows(grid: Grid) -> list[tuple[Scale, np.ndarray]]:
    """Return some steps' windows of each scale that do not overlap."""
    apart = [(s, np.arange(s.where.start + 1, s.where.stop, 4)) for s in grid.scales if not s.is_bump]
    return [(scale, own[:: len(own) // _MOST_SAMPLED + 1]) for scale, own in apart]


def _add_windows(
    sums: Sums, kind: int, model: Model, weights: np.ndarray, setup: Setup, layout: Layout, n_series: float
) -> None:
    found = contrasts(model, layout.windows)
    # Each z² is bounded as Student's score test is, so that no one series makes the sum.
    freedom = model.freedom + _LENIENCE + 2 * span_of(*layout.lengths(), model.gain**2, 1 / (1 - model.theta))
    for shape, own in enumerate(kinds_of(kind, found)):
        speaks = ~np.isnan(found.z[shape])
        z = np.where(speaks, found.z[shape], 0.0)
        z *= np.sqrt((freedom + 1) / (freedom + z * z))
        sums.add(("weights", own), np.array([weights, weights**2]) @ speaks)
        sums.add(("squares", own), weights @ (z * z))
        sums.add(("strongest", own), (found.tempered[shape] + 2 * np.log(weights)[:, None]).max(axis=0))
        squares = slide_squares(found, layout, shape)
        sums.add(("slides", own), weights @ squares)
        sums.add(("signed", own), weights @ (np.sign(z[:, layout.slides]) * np.sqrt(squares)))
        sums.add(("standing out", own), (squares - STANDS_OUT * np.log(n_series)).clip(0).sum(axis=0))
        for scale, windows in sampled_windows(setup.grid):
            sums.add(("products", own, scale.length), (weights * z[:, windows].T) @ z[:, windows])


def _add_noise(sums: Sums, kind: int, model: Model, weights: np.ndarray) -> None:
    sums.add(("noise", kind), weights @ np.hstack([1 - model.gain, model.gain**2, 1 / (1 - model.theta)]))
    sums.add(("energy", kind), weights @ model.series.sampling.unpack(model.innovations**2))


def _add_to_mean(
    sums: Sums,
    kind: int,
    values: np.ndarray,
    series: Series,
    weights: np.ndarray,
    setup: Setup,
    layout: Layout,
) -> None:
    """Add to the mean series (19). Levels go on through gaps, so that coming and going do not move it."""
    sampling = series.sampling
    segments, times = Segments(series.starts, len(weights)), sampling.times if series.trend else None
    residuals = segments.residuals(values, times)
    scaled = weights / np.sqrt(sampling.mean(residuals**2)[:, 0]).clip(1)
    last = at(sampling.places, layout.windows[:, 3, layout.splits]) - 1
    nearest = np.minimum(sampling.places[:, :-1], last).clip(0)
    level, slope = (scaled @ at(segments.spread(own), nearest) for own in segments.lines(values, times))
    sums.add(("levels", kind), level + slope * setup.axis.times)
    sums.add(("residuals", kind), scaled @ sampling.unpack(residuals))


def _add_moves(sums: Sums, model: Model, weights: np.ndarray) -> None:
    sampling = model.series.sampling
    moves = sampling.moves(model.plain)
    moves = sampling.unpack(
        (moves / np.sqrt(sampling.mean(moves**2) + 1e-50)).clip(-_LARGEST_MOVE, _LARGEST_MOVE)
    )
    weights = weights * (sampling.n_values[:, 0] >= (1 - _MOST_MISSING) * moves.shape[1])
    sums.add("moves", np.array([weights @ moves, weights**2 @ moves**2]))
    sums.add("n_whole", np.count_nonzero(weights))


def add_tile(sums: Sums, tile: Tile, setup: Setup, layout: Layout, n_series: float) -> None:
    """Add some series, of a pool of so many."""
    sums.add("n_observed", len(tile.observed))
    sums.add("observed", tile.observed.sum(axis=0))
    if not len(weights := tile.weights):
        return
    sums.add("totals", np.array([len(weights), weights.sum(), weights @ weights]))
    sums.add("present", weights @ np.isfinite(tile.rows))
    model = fit_model(prepare(tile.rows, setup.axis, layout.changes), n_series, shares=n_series > 1)
    if CORRELATION in setup.sought:
        _add_moves(sums, model, weights)
    for kind in {MEAN, VARIANCE} & {*setup.sought}:
        own = model if kind == MEAN else fit_sizes(model, n_series)
        _add_windows(sums, kind, own, weights, setup, layout, n_series)
        _add_noise(sums, kind, own, weights)
        values = model.plain if kind == MEAN else model.sizes.clip(max=_LARGEST_MOVE * 2**0.5)
        _add_to_mean(sums, kind, values, own.series, weights, setup, layout)
