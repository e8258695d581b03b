"""Each series' z in each of many windows (12, 14)."""

from typing import NamedTuple

import numpy as np

from .gls import gls, local_noise, span_of
from .model import Model
from .noise import filtered
from .outliers import tempered
from .series import at, running_sum
from .twins import twinned

# A step may come with a bend. It pays so much χ² for that further freedom.
BEND_PRICE = 4.0
# A z² below this is no evidence either way, and is left as it is.
NOTABLE = 4.0


class Contrasts(NamedTuple):
    """Each is (shape, series, window). The shapes are the step and, with a trend, the bend."""

    z: np.ndarray  # NaN where the series has too few values
    squares: np.ndarray  # z², or more if a bend beside the step explains more
    tempered: np.ndarray  # and judged by the window's own noise and the series' tails
    variance: np.ndarray  # (series, window) of the window's noise, where a square is notable


@twinned
def contrasts_of(
    values: np.ndarray,
    innovations: np.ndarray,
    noises: np.ndarray,
    places: np.ndarray,
    windows: np.ndarray,
    trend: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return the fields of `Contrasts`. `noises` is (series, 4): phi, theta, freedom and smoothness."""
    phi, theta, freedom, smoothness = noises.T[:, :, None]
    marks = [at(places, windows[:, k]) for k in range(4)]
    start, first, last, stop = marks
    before, inside, after = (np.asarray(n, float) for n in (first - start, last - first, stop - last))
    is_bump, outside = windows[:, 2] < windows[:, 3], before + after
    fewest = np.minimum(inside, np.where(is_bump, np.minimum(before, after), before))

    predicted = (phi - theta) * filtered(values, theta)
    news = np.pad((values - predicted) * (np.arange(values.shape[1]) < places[:, -1:]), ((0, 0), (0, 1)))
    ahead = news + theta * filtered(news[:, ::-1], theta)[:, ::-1]
    totals, moments = running_sum(news), running_sum(news * np.arange(news.shape[1]))
    if not phi.any():  # then the geometry is that of all series
        phi = theta = np.zeros((1, 1))
    powers = theta ** np.arange(news.shape[1])

    def sums_from(mark: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray | float]:
        total = at(totals, stop) - at(totals, mark)
        decaying = at(ahead, mark) - at(powers, stop - mark) * at(ahead, stop)
        return total, decaying, at(moments, stop) - at(moments, mark) - mark * total if trend else 0.0

    kept = at(powers, first - start), at(powers, last - first), at(powers, stop - last)
    sums = sums_from(start), sums_from(first), sums_from(last)
    undone = at(predicted, start.clip(max=values.shape[1] - 1))
    step, bend, both = gls(phi, theta, trend, (before, inside, after), kept, sums, undone)
    bend, both = bend / np.sqrt(smoothness), both / smoothness
    can_bend = (fewest >= 4) & ~is_bump
    z = np.array([np.where(fewest >= 2, step, np.nan), np.where(can_bend, bend, np.nan)][: 1 + trend])
    squares = np.nan_to_num(z * z)

    ones, twos = ([at(running_sum(innovations**power), mark) for mark in marks] for power in (1, 2))
    inner = inside.clip(2), ones[2] - ones[1], twos[2] - twos[1]
    outer = outside.clip(2), ones[3] - ones[0] - inner[1], twos[3] - twos[0] - inner[2]
    span = span_of(inside, outside, ((1 - phi) / (1 - theta)) ** 2, 1 / (1 - theta))
    variance, freedom = local_noise(inner, outer, span, freedom)
    is_notable = np.maximum(squares.max(axis=0), (both - BEND_PRICE) * can_bend) > NOTABLE
    squares[0] = np.maximum(squares[0], (both - BEND_PRICE * variance) * (can_bend & is_notable))
    judged = np.where(squares > NOTABLE, tempered(squares / variance, freedom), squares)
    return z, squares, judged, np.where(is_notable, variance, 1.0)


def contrasts(model: Model, windows: np.ndarray) -> Contrasts:
    """Compare the inner steps of each window with its others.

    `windows` is (series or 1, 4, window): the steps at which a window starts, its inner stretch starts and
    stops, and it stops. If the last two are equal the shape is a step, and otherwise a bump.
    """
    noises, series = np.hstack([model.phi, model.theta, model.freedom, model.smoothness]), model.series
    places = series.sampling.places
    return Contrasts(*contrasts_of(model.values, model.innovations, noises, places, windows, series.trend))
