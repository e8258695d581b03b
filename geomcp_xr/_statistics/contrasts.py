"""The z of series in windows (12, 14)."""

from typing import NamedTuple

import numpy as np

from .._twins import SCAN
from .gls import gls, local_noise
from .model import Model
from .noise import filtered
from .outliers import tempered
from .series import running_sum

# A step may come with a bend. It pays so much χ² for that further freedom.
BEND_PRICE = 4.0
# A z² below this is no evidence either way, and is left as it is.
NOTABLE = 4.0
# The fewest values on each side of a step, and of a bend.
FEWEST = (2, 4)
# Kernels take so many windows at once.
BATCH = 1024


class Contrasts(NamedTuple):
    """The first three begin with the shape: the step and, with a trend, the bend."""

    speaks: np.ndarray  # false where the series has too few values; the others are then 0
    signed: np.ndarray  # z |z|
    tempered: np.ndarray  # z², judged by the window's own noise and the series' tails
    both: np.ndarray  # the χ² of a step with a bend
    variance: np.ndarray  # of the window's noise where a square is notable, and otherwise 1

    def squares(self, variance: np.ndarray) -> np.ndarray:
        """Return z² in noise of this variance, or more if a bend beside the step explains more."""
        squares = np.abs(self.signed) / variance
        squares[0] = np.maximum(squares[0], self.both / variance - BEND_PRICE)
        return squares


def plain_contrasts(model: Model, series: np.ndarray, windows: np.ndarray) -> Contrasts:
    """Compare the inner steps of each window with its others, in the series of that number.

    `windows` is (4, window): the steps at which one starts, its inner stretch starts and stops, and it stops.
    If the last two are equal the shape is a step, and otherwise a bump. `series` may be a column.
    """

    def at(table: np.ndarray, column: np.ndarray | int = 0) -> np.ndarray:
        return table.take(column + table.shape[1] * series if len(table) > 1 else column)

    values, sampling, phi, theta = model.values, model.series.sampling, model.phi, model.theta
    start, first, last, stop = marks = [at(sampling.places, steps) for steps in windows]
    before, inside, after = (np.asarray(n, float) for n in (first - start, last - first, stop - last))
    is_bump, outside = windows[2] < windows[3], before + after
    fewest = np.minimum(inside, np.where(is_bump, np.minimum(before, after), before))

    predicted = np.pad((phi - theta) * filtered(values, theta), ((0, 0), (0, 1)))
    news = np.pad((values - predicted[:, :-1]) * sampling.seen, ((0, 0), (0, 1)))
    ahead = news + theta * filtered(news[:, ::-1], theta)[:, ::-1]
    totals, moments = running_sum(news), running_sum(news * np.arange(news.shape[1]))
    if not phi.any():  # then the geometry is that of all series
        phi = theta = np.zeros((1, 1))
    powers, phi, theta = theta ** np.arange(news.shape[1]), at(phi), at(theta)

    def sums_from(mark: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray | float]:
        total = at(totals, stop) - at(totals, mark)
        decaying = at(ahead, mark) - at(powers, stop - mark) * at(ahead, stop)
        return total, decaying, at(moments, stop) - at(moments, mark) - mark * total if model.trend else 0.0

    kept = at(powers, first - start), at(powers, last - first), at(powers, stop - last)
    begun, ended = sums_from(first), sums_from(last)
    sums = sums_from(start), (begun[0] - ended[0], begun[1] - ended[1], begun[2])
    step, bend, more = gls(phi, theta, model.trend, (before, inside, after), kept, sums, at(predicted, start))
    both = (np.abs(step) + np.abs(more)) * model.trend
    shape = (1 + model.trend, *np.broadcast_shapes(series.shape, is_bump.shape))
    speaks = [fewest >= FEWEST[0], (fewest >= FEWEST[1]) & ~is_bump]
    bend, both = (np.where(speaks[1], own / at(model.smoothness), 0) for own in (bend, both))
    signed = np.array([np.where(speaks[0], step, 0), bend][: shape[0]]).reshape(shape)
    spoken = np.array([np.broadcast_to(own, shape[1:]) for own in speaks[: shape[0]]])
    found = Contrasts(spoken, signed, np.abs(signed), both.reshape(shape[1:]), np.ones(shape[1:]))

    # Few windows are notable, and only those are judged.
    notable = np.nonzero(found.squares(found.variance).max(axis=0) > NOTABLE)
    series, inside, outside, *marks = (
        np.broadcast_to(own, shape[1:])[notable] for own in (series, inside, outside, *marks)
    )
    ones, twos = (
        [at(sums, mark) for mark in marks] for sums in (running_sum(model.innovations**k) for k in (1, 2))
    )
    inner = inside, ones[2] - ones[1], twos[2] - twos[1]
    outer = outside, ones[3] - ones[0] - inner[1], twos[3] - twos[0] - inner[2]
    found.variance[notable], dof = local_noise(inner, outer, at(model.dof), at(model.raw_dof))
    judged = found.squares(found.variance) * found.variance
    own = judged[:, *notable]
    judged[:, *notable] = np.where(own > NOTABLE, tempered(own / found.variance[notable], dof), own)
    return found._replace(tempered=judged)


@SCAN.twin()
def contrasts(model: Model, series: np.ndarray, windows: np.ndarray) -> Contrasts:
    """The same, with one series for each window."""
    return plain_contrasts(model, series, windows)
