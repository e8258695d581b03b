"""Adding series to a pool's sums (17, 19)."""

from collections.abc import Iterable

import numpy as np

from ...._statistics.contrasts import NOTABLE, Contrasts, plain_contrasts
from ...._statistics.gls import span_of
from ...._statistics.model import Model
from ...._statistics.preparing import deseasoned
from ...._statistics.series import Segments, at
from ...._twins import SCAN
from ..dating import gains_of
from ..grid import Grid
from ..models import models_of
from ..setup import CORRELATION, MEAN, SEASON, VARIANCE, Setup, Tile
from .request import Request
from .sums import Counts, StepSums, Sums, WindowSums

# Added to a series' degrees of freedom, when its z² is bounded for the sum.
LENIENCE = 4.0
# A series stands out as far as its z² passes this many times the log of the number of series.
STANDS_OUT = 1.4
# In standard deviations: no one series' move counts for more in a step's sum.
LARGEST_MOVE = 4.0
# Series with more gaps than this would bring changes in correlation as they come and go.
MOST_MISSING = 0.1
# A z² of no more than this is 0, as between equal counts.
NO_SQUARE = 1e-9
# So many products are taken at once. For more, BLAS would start threads of its own.
_AT_ONCE = 2**18


def _add_squares(
    sums: WindowSums,
    where: np.ndarray,
    found: Contrasts,
    model: Model,
    weights: np.ndarray,
    white: np.ndarray,
    can_speak: np.ndarray | bool = True,
) -> np.ndarray:
    """Return z |z|, bounded as Student's score test is, so that no one series makes the sum."""
    dof = model.dof + LENIENCE + 2 * span_of(white, model.gain**2, model.time_constant)
    bounded = found.signed * (dof + 1) / (dof + np.abs(found.signed))
    sums.squares[:, where] += weights @ np.abs(bounded)
    # No series speaks of a bump's bend, but neither has it a square.
    sums.silent[:, where] += weights @ (~found.speaks & can_speak)
    weighted = np.where(found.tempered > NO_SQUARE, found.tempered + 2 * np.log(weights)[:, None], -np.inf)
    sums.strongest[:, where] = np.maximum(sums.strongest[:, where], weighted.max(axis=1))
    return bounded


@SCAN.twin()
def add_windows(
    sums: WindowSums, model: Model, weights: np.ndarray, request: Request, grid: Grid
) -> np.ndarray:
    """Add all but the products, and return (shape, series, window) the sampled windows' weighted z."""
    layout, windows, each = request.layout, request.windows, np.arange(len(weights))[:, None]
    found, high = plain_contrasts(model, each, windows), STANDS_OUT * np.log(request.n_series)
    bounded = _add_squares(sums, np.arange(windows.shape[1]), found, model, weights, request.spans)
    slides = found._replace(signed=found.signed[..., layout.slides], both=found.both[:, layout.slides])
    squares = slides.squares(found.variance[:, layout.now])
    sums.slides[0] += weights @ squares
    sums.slides[1] += weights @ (np.sign(slides.signed) * np.sqrt(squares))
    sums.slides[2] += (squares - high).clip(0).sum(axis=1)
    for rows, numbers, found in grid.contrasts(model):
        scale = grid.scales(numbers)
        found.tempered[found.tempered <= max(high, NOTABLE)] = 0
        _add_squares(
            sums,
            windows.shape[1] + numbers,
            found,
            model.take(rows),
            weights[rows],
            grid.spans[scale],
            grid.shapes[scale, 2] * np.arange(1 + model.trend)[:, None, None] == 0,
        )
    sampled = bounded[..., len(layout.part) :] * weights[:, None]
    return np.copysign(np.sqrt(np.abs(sampled)), sampled)


@SCAN.twin()
def add_steps(sums: StepSums, model: Model, weights: np.ndarray, edges: np.ndarray) -> None:
    """Add to the mean series (19). Levels go on through gaps, so that coming and going do not move it."""
    sampling, values = model.series.sampling, model.plain
    segments, times = Segments(sampling.starts(edges), len(weights)), sampling.times if model.trend else None
    residuals = segments.residuals(values, times)
    scaled = weights / np.sqrt(sampling.mean(residuals**2)[:, 0]).clip(1)
    sums.steps[0] += weights @ sampling.unpack(model.innovations**2)
    sums.steps[1] += scaled @ sampling.unpack(residuals)
    sums.lines += scaled @ segments.lines_between(values, times, at(sampling.places, edges))


@SCAN.twin()
def add_moves(sums: np.ndarray, model: Model, weights: np.ndarray) -> None:
    sampling = model.series.sampling
    moves = sampling.moves(model.plain)
    moves = sampling.unpack(
        (moves / np.sqrt(sampling.mean(moves**2) + 1e-50)).clip(-LARGEST_MOVE, LARGEST_MOVE)
    )
    sums += [weights @ moves, weights**2 @ moves**2]


def _add_products(products: np.ndarray, z: np.ndarray, request: Request) -> None:
    offset = len(request.layout.part)
    for stride, where in enumerate(request.sampled.values()):
        k = where.stop - where.start
        for first in range(0, z.shape[1], width := _AT_ONCE // max(k * k, 1)):
            own = z[:, first : first + width, where.start - offset : where.stop - offset]
            products[:, stride, :k, :k] += own.swapaxes(1, 2) @ own


def _count(counts: Counts, tile: Tile, is_whole: np.ndarray | bool) -> None:
    weights, places = tile.weights, tile.series.sampling.places
    n_whole = np.count_nonzero(weights * is_whole)
    counts.totals += tile.n_observed, len(weights), weights.sum(), weights @ weights, n_whole
    counts.observed += tile.observed
    if len(weights) and (places[:, -1] < len(counts.absent)).any():
        counts.absent += np.einsum("j,jt->t", weights, np.diff(places) == 0)


def add_tiles(sums: Sums, tiles: Iterable[Tile], setup: Setup, request: Request) -> None:
    edges, n_series = request.layout.edges, request.n_series
    grids = {kind: request.grid(setup, kind) for kind in sums.windows}
    for tile in tiles:
        is_whole = tile.series.sampling.n_values[:, 0] >= (1 - MOST_MISSING) * setup.n_steps
        _count(sums.counts, tile, is_whole)
        if not len(weights := tile.weights):
            continue
        series, cycle = deseasoned(tile.series, setup.axis, edges)
        if cycle and request.has_gains:
            sums.counts.gains += np.einsum(
                "j,kjt->kt", weights, gains_of(tile.series, cycle, setup.axis, edges)
            )
        lost = np.zeros(1)
        for kind, model in models_of(series, cycle, setup, edges, grids, n_series, request.n_red):
            # The sizes of red noise are red too, if too faintly for one series to show it.
            lost = np.maximum(1 - model.gain, lost if kind == VARIANCE else 0)
            if kind == MEAN and CORRELATION in request.kinds:
                add_moves(sums.counts.moves, model, weights * is_whole)
            if kind == SEASON:  # the last, with a size and a timing for each series
                weights = weights.repeat(2)
                _count(
                    sums.counts_of(kind),
                    tile._replace(series=model.series, weights=weights, observed=0),
                    False,
                )
            if kind in grids:
                z = add_windows(
                    sums.windows[kind], setup.on_steps(kind, model), weights, request, grids[kind]
                )
                _add_products(sums.windows[kind].products, z, request)
                add_steps(sums.steps[kind], model, weights, setup.marks(kind, edges))
                sums.steps[kind].n_red += np.count_nonzero(model.phi)
                sums.steps[kind].noise += weights @ np.hstack([lost, model.gain**2, model.time_constant])
