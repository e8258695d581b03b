"""All that a pooled scan keeps of its series (17). Sums add over chunks, so memory stays flat."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from ..grid import Grid
from ..setup import CORRELATION, MEAN, SEASON, VARIANCE, Setup
from .request import MOST_SAMPLED, Request

# What modelling one series takes for each step, beside the sums.
WORK_BYTES = 250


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
        most = max(where.stop - where.start for where in request.sampled.values())
        products = np.zeros((n_shapes, len(request.sampled), most, most))
        return cls(np.zeros(shape), np.zeros(shape), np.full(shape, -np.inf, np.float32), slides, products)

    def take_grid(self, earlier: Self, grid: Grid) -> None:
        """Complete these sums with the grid's from an earlier read, which gives them up."""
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
    noise: np.ndarray  # 1 - gain, the gain's square, and the time constant
    n_red: np.ndarray


@dataclass
class Counts(_Adding):
    totals: np.ndarray  # of the series: with a value, that vary, their weight and its square, nearly whole
    observed: np.ndarray  # (step,) how many have a value
    absent: np.ndarray  # (step,) the weight of those that vary, and have none
    moves: np.ndarray  # (2, step) their sum, and that of their squares
    gains: np.ndarray  # (2, step) by which changes of season are dated

    @classmethod
    def empty(cls, n_steps: int, has_moves: bool = False, has_gains: bool = False) -> Self:
        wanted = (np.zeros((2, n_steps * has)) for has in (has_moves, has_gains))
        return cls(np.zeros(5), np.zeros(n_steps), np.zeros(n_steps), *wanted)


class Sums:
    """The sums of each kind that has a model of its own: the mean, the variance and the season."""

    def __init__(self, setup: Setup, request: Request) -> None:
        axes = {kind: setup.axis_of(kind) for kind in (MEAN, VARIANCE, SEASON) if kind in request.kinds}
        self.counts = Counts.empty(setup.n_steps, CORRELATION in request.kinds, request.has_gains)
        self._quarter_counts = Counts.empty(len(axes[SEASON].times) if SEASON in axes else 0)
        self.windows = {
            own: WindowSums.empty(request, request.grid(setup, own), 1 + axis.trend)
            for own, axis in axes.items()
        }
        self.steps = {
            own: StepSums(
                np.zeros((2, len(axis.times))),
                np.zeros((2, len(request.layout.starts))),
                np.zeros(3),
                np.zeros(1),
            )
            for own, axis in axes.items()
        }

    def counts_of(self, kind: int) -> Counts:
        return self._quarter_counts if kind == SEASON else self.counts

    @property
    def _all(self) -> list[_Adding]:
        return [self.counts, self._quarter_counts, *self.windows.values(), *self.steps.values()]

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for own in self._all for array in vars(own).values())

    def absorb(self, other: Self) -> None:
        for own, more in zip(self._all, other._all, strict=True):
            own.absorb(more)


def sums_bytes(setup: Setup) -> int:
    """Return about how large the sums are, without gaps."""
    n_windows = sum(setup.grid(kind).offsets[-1] for kind in setup.sought if kind != CORRELATION)
    n_products = min(setup.n_steps // 4, MOST_SAMPLED) ** 2 * setup.n_steps.bit_length() * len(setup.sought)
    return int(12 * n_windows + 64 * setup.n_steps + 8 * n_products)
