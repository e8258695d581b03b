"""All that a pooled scan keeps of its series (17). Sums add over chunks, so memory stays flat."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from ..._statistics.contrasts import NOTABLE, Contrasts, plain_contrasts
from ..._statistics.gls import span_of, white_span
from ..._statistics.model import Model, fit_model, fit_sizes
from ..._statistics.preparing import adjusted
from ..._statistics.selection import Rules
from ..._statistics.series import Segments, at
from ..._twins import SCAN
from .grid import Grid
from .layout import sides
from .request import MOST_SAMPLED, Request
from .setup import CORRELATION, MEAN, VARIANCE, Setup, Tile

# Added to a series' degrees of freedom, when its z² is bounded for the sum.
LENIENCE = 4.0
# A series stands out as far as its z² passes this many times the log of the number of series.
STANDS_OUT = 1.4
# In standard deviations: no one series' move counts for more in a step's sum.
LARGEST_MOVE = 4.0
# Series with more gaps than this would bring changes in correlation as they come and go.
MOST_MISSING = 0.1
# What modelling one series takes for each step, beside the sums.
WORK_BYTES = 250
# So many products are taken at once. For more, BLAS would start threads of its own.
_AT_ONCE = 2**18


class _Adding:
    def absorb(self, other: Self) -> None:
        for name in (field.name for field in fields(self)):  # type: ignore[arg-type]
            own, more = getattr(self, name), getattr(other, name)
            if name == "strongest":
                np.maximum(own, more, out=own)
            elif name == "silent":  # which is mostly 0, and so has not taken its memory yet
                np.add(own, more, out=own, where=more != 0)
            else:
                own += more


@dataclass
class WindowSums(_Adding):
    """The first three are (shape, window), for the request's windows and then the grid's."""

    squares: np.ndarray  # of bounded z
    silent: np.ndarray  # the weight of the series with too few values
    strongest: np.ndarray  # the greatest tempered z², and twice the log of its series' weight
    slides: np.ndarray  # (3, shape, slide): z², z, and what z² has beyond standing out
    products: np.ndarray  # (shape, stride, window, window) of the sampled windows' bounded z

    @classmethod
    def empty(cls, request: Request, grid: Grid, n_shapes: int) -> Self:
        shape = n_shapes, request.windows.shape[1] + grid.offsets[-1]
        slides = np.zeros((3, n_shapes, len(request.layout.change)))
        products = np.zeros((n_shapes, len(request.sampled), MOST_SAMPLED, MOST_SAMPLED))
        return cls(np.zeros(shape), np.zeros(shape), np.full(shape, -np.inf, np.float32), slides, products)

    def take_grid(self, earlier: Self, grid: Grid) -> None:
        for name in ("squares", "silent", "strongest"):
            own, known = getattr(self, name), vars(earlier).pop(name)
            whole = np.zeros((len(own), own.shape[1] + grid.offsets[-1]), own.dtype)
            whole[:, : own.shape[1]], known = own, known[:, known.shape[1] - grid.offsets[-1] :]
            np.copyto(whole[:, own.shape[1] :], known, where=known != 0)
            setattr(self, name, whole)


@dataclass
class StepSums(_Adding):
    steps: np.ndarray  # (2, step): the squared innovations, and the residuals of the mean series (19)
    lines: np.ndarray  # (2, segment) its levels and slopes
    noise: np.ndarray  # 1 - gain, the gain's square, and the memory


@dataclass
class Counts(_Adding):
    totals: np.ndarray  # of the series: with a value, that vary, their weight and its square, nearly whole
    observed: np.ndarray  # (step,) how many have a value
    absent: np.ndarray  # (step,) the weight of those that vary, and have none
    moves: np.ndarray  # (2, step) their sum, and that of their squares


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
    freedom = model.freedom + LENIENCE + 2 * span_of(white, model.gain**2, model.memory)
    bounded = found.signed * (freedom + 1) / (freedom + np.abs(found.signed))
    sums.squares[:, where] += weights @ np.abs(bounded)
    # No series speaks of a bump's bend, but neither has it a square.
    sums.silent[:, where] += weights @ (~found.speaks & can_speak)
    weighted = np.where(found.tempered > 0, found.tempered + 2 * np.log(weights)[:, None], -np.inf)
    sums.strongest[:, where] = np.maximum(sums.strongest[:, where], weighted.max(axis=1))
    return bounded


@SCAN.twin()
def add_windows(
    sums: WindowSums, model: Model, weights: np.ndarray, request: Request, grid: Grid
) -> np.ndarray:
    """Add all but the products, and return (shape, series, window) the sampled windows' bounded z |z|."""
    layout, windows, each = request.layout, request.windows, np.arange(len(weights))[:, None]
    found, high = plain_contrasts(model, each, windows), STANDS_OUT * np.log(request.n_series)
    bounded = _add_squares(
        sums, np.arange(windows.shape[1]), found, model, weights, white_span(*sides(windows))
    )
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
    return bounded[..., len(layout.part) :]


@SCAN.twin()
def add_steps(sums: StepSums, model: Model, weights: np.ndarray, edges: np.ndarray) -> None:
    """Add to the mean series (19). Levels go on through gaps, so that coming and going do not move it."""
    sampling, values = model.series.sampling, model.plain
    segments, times = Segments(sampling.starts(edges), len(weights)), sampling.times if model.trend else None
    residuals = segments.residuals(values, times)
    scaled = weights / np.sqrt(sampling.mean(residuals**2)[:, 0]).clip(1)
    sums.steps[0] += weights @ sampling.unpack(model.innovations**2)
    sums.steps[1] += scaled @ sampling.unpack(residuals)
    sums.lines += (
        scaled @ np.array(segments.lines(values, times))[:, segments.numbers(at(sampling.places, edges))]
    )


@SCAN.twin()
def add_moves(sums: np.ndarray, model: Model, weights: np.ndarray) -> None:
    sampling = model.series.sampling
    moves = sampling.moves(model.plain)
    moves = sampling.unpack(
        (moves / np.sqrt(sampling.mean(moves**2) + 1e-50)).clip(-LARGEST_MOVE, LARGEST_MOVE)
    )
    sums += [weights @ moves, weights**2 @ moves**2]


class Sums:
    """The sums of each kind that has a model of its own: the mean and the variance."""

    def __init__(self, setup: Setup, request: Request) -> None:
        n, n_segments, kinds = setup.n_steps, len(request.layout.starts), {MEAN, VARIANCE} & {*request.kinds}
        self.counts = Counts(
            np.zeros(5), np.zeros(n), np.zeros(n), np.zeros((2, n * (CORRELATION in request.kinds)))
        )
        self.windows = {
            kind: WindowSums.empty(
                request, request.grid(setup, kind), 1 + (setup.axis.trend and kind == MEAN)
            )
            for kind in kinds
        }
        self.steps = {
            kind: StepSums(np.zeros((2, n)), np.zeros((2, n_segments)), np.zeros(3)) for kind in kinds
        }

    @property
    def _all(self) -> list[_Adding]:
        return [self.counts, *self.windows.values(), *self.steps.values()]

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for own in self._all for array in vars(own).values())

    def absorb(self, other: Self) -> None:
        for own, more in zip(self._all, other._all, strict=True):
            own.absorb(more)

    def add(self, tiles: Iterable[Tile], setup: Setup, request: Request) -> None:
        axis, edges, n_series = setup.axis, request.layout.edges, request.n_series
        grids = {kind: request.grid(setup, kind) for kind in self.windows}
        sampled: dict[int, list[np.ndarray]] = {kind: [] for kind in grids}
        for _, series, weights, n_observed, observed in tiles:
            is_whole = series.sampling.n_values[:, 0] >= (1 - MOST_MISSING) * setup.n_steps
            self.counts.totals += (
                n_observed,
                len(weights),
                weights.sum(),
                weights @ weights,
                np.count_nonzero(weights * is_whole),
            )
            self.counts.observed += observed
            if not len(weights):
                continue
            if (series.sampling.n_values < setup.n_steps).any():
                self.counts.absent += np.einsum("j,jt->t", weights, np.diff(series.sampling.places) == 0)
            rules = Rules(axis.trend, False, n_series)
            model = fit_model(
                adjusted(series, axis, edges), axis.runs, rules, edges if n_series > 1 else None
            )
            if CORRELATION in request.kinds:
                add_moves(self.counts.moves, model, weights * is_whole)
            for kind, grid in grids.items():
                own = model if kind == MEAN else fit_sizes(model, axis.runs, n_series)
                sampled[kind].append(
                    add_windows(self.windows[kind], own, weights, request, grid) * weights[:, None]
                )
                add_steps(self.steps[kind], own, weights, edges)
                gain = own.gain
                self.steps[kind].noise += weights @ np.concatenate(
                    [1 - gain, gain * gain, own.memory], axis=1
                )
        for kind, own_sampled in sampled.items():
            if own_sampled:
                _add_products(self.windows[kind].products, np.concatenate(own_sampled, axis=1), request)


def _add_products(products: np.ndarray, signed: np.ndarray, request: Request) -> None:
    z, offset = np.copysign(np.sqrt(np.abs(signed)), signed), len(request.layout.part)
    for stride, where in enumerate(request.sampled.values()):
        k = where.stop - where.start
        for first in range(0, z.shape[1], width := _AT_ONCE // max(k * k, 1)):
            own = z[:, first : first + width, where.start - offset : where.stop - offset]
            products[:, stride, :k, :k] += own.swapaxes(1, 2) @ own


def sums_bytes(setup: Setup) -> int:
    """Return about how large the sums are, without gaps."""
    n_windows = sum(setup.grid(kind).offsets[-1] for kind in setup.sought if kind != CORRELATION)
    return int(12 * n_windows + 64 * setup.n_steps) + 2**19
