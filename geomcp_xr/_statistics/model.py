"""From raw series to their model (1): values whose noise is known, and nearly Gaussian."""

from typing import NamedTuple

import numpy as np

from .noise import gap_inflation, noise_of
from .outliers import kurtosis, skewness, tail_freedom, tempered, without_spikes
from .season import Season, without_season
from .selection import Rules, select_noise
from .series import Sampling, Segments, running_sum

# The fewest values between changes that are not taken for noise: in level, and in size.
SHORTEST, SHORTEST_IN_SIZE = 7, 20
# A series that has not moved for so many values is stuck, and tells nothing of its noise.
STUCK = 3
# As shares of a series' range: what is lost in sums of float64, and what harmonics may leave of a cycle.
_ROUNDING, _CYCLE_ROUNDING = 1e-10, 1e-5


class Axis(NamedTuple):
    """What is known of the steps. It is the same for every series."""

    runs: np.ndarray  # (1, step) true where a run of `by` starts
    times: np.ndarray  # (step,) in usual steps
    trend: bool
    season: Season | None


class Series(NamedTuple):
    """Series that are ready to be modelled."""

    values: np.ndarray
    sampling: Sampling
    runs: np.ndarray  # marks the first value of each run
    starts: np.ndarray  # and of each segment between the known changes
    trend: bool
    unit: np.ndarray  # what 1 in the values stands for
    resolution: np.ndarray  # differences below this may be rounding
    live: np.ndarray  # the share of the values at which it is not stuck


class Model(NamedTuple):
    """Values and innovations are in standard deviations of the innovations. The rest is (series, 1)."""

    series: Series
    plain: np.ndarray  # the values without spikes
    values: np.ndarray  # and with tempered innovations
    innovations: np.ndarray
    sizes: np.ndarray  # of the moves: the spread, as a series
    phi: np.ndarray
    theta: np.ndarray
    raw_freedom: np.ndarray  # of the tails as they came
    freedom: np.ndarray  # and as tempering left them
    smoothness: np.ndarray  # the variance of a long sum of innovations, over that of white ones

    @property
    def gain(self) -> np.ndarray:
        return (1 - self.phi) / (1 - self.theta)


def prepare(rows: np.ndarray, axis: Axis, changes: np.ndarray) -> Series:
    """Close the gaps of (series, step), and take out each one's offset, overall trend and season."""
    sampling = Sampling.of(np.isfinite(rows), axis.times)
    values = sampling.pack(rows).astype(np.float64)
    largest = np.abs(values).max(axis=1, keepdims=True)
    values = (values - values[:, :1]) * sampling.seen
    unit = np.abs(values).max(axis=1, keepdims=True).clip(np.finfo(float).tiny)
    values /= unit
    values = (values - sampling.mean(values)) * sampling.seen
    least = _ROUNDING if axis.season is None else _CYCLE_ROUNDING
    resolution = (np.finfo(rows.dtype).eps * largest / unit).clip(least, 1)
    n_moves = running_sum(sampling.moves(values) != 0)
    live = sampling.mean(n_moves[:, 1:] > n_moves[:, (np.arange(values.shape[1]) - STUCK).clip(0)])
    runs, starts = sampling.starts(axis.runs), sampling.starts(axis.runs | changes)
    if axis.trend:
        values = Segments(runs, len(rows)).residuals(values, sampling.times)
    if axis.season is not None:
        values = without_season(values, sampling, axis.season, starts, axis.trend)
    return Series(values, sampling, runs, starts, axis.trend, unit, resolution, live)


def _evenly_spaced(values: np.ndarray, sampling: Sampling, segments: Segments) -> np.ndarray:
    """Move the values along their lines, so that those are straight from place to place too."""
    spacing = np.diff(sampling.times, prepend=sampling.times[:, :1]) * sampling.seen
    surplus = spacing - spacing.sum(axis=1, keepdims=True) / (sampling.n_values - 1).clip(1)
    slopes = np.roll(segments.spread(segments.lines(values, sampling.times)[1]), 1, axis=1)
    slopes[:, 0] = 0
    return (values - (slopes * surplus).cumsum(axis=1)) * sampling.seen


def fit_model(
    series: Series,
    n_series: float,
    *,
    shares: bool = False,
    of_sizes: bool = False,
    most_freedom: np.ndarray | float = np.inf,
) -> Model:
    """Fit each series, as one of so many. If it `shares` the known changes, those are offered too."""
    sampling, trend = series.sampling, series.trend
    # One spike makes two large moves.
    plain = without_spikes(series.values, sampling, 1 + of_sizes)
    noise, starts = select_noise(
        plain,
        sampling,
        series.runs,
        series.starts if shares else None,
        series.resolution,
        Rules(trend, SHORTEST_IN_SIZE if of_sizes else SHORTEST, n_series),
        series.live[:, 0],
    )
    segments, phi, theta = Segments(starts), noise.phi[:, None], noise.theta[:, None]
    sigma = np.sqrt(noise.variance)[:, None]
    spikes, plain, raw = (series.values - plain) / sigma, plain / sigma, noise.innovations / sigma

    raw_freedom = np.minimum(tail_freedom(raw, spikes, sampling), most_freedom)
    inflation = gap_inflation(sampling, phi, theta)
    innovations = np.sign(raw) * np.sqrt(tempered(raw**2 / inflation, raw_freedom))
    values = plain + noise_of(innovations - raw, noise.phi, noise.theta) * sampling.seen
    innovations = segments.centred(innovations)
    scale = np.sqrt(
        (sampling.mean(innovations**2) + 1e-3) / (sampling.mean(segments.centred(raw) ** 2) + 1e-3)
    )
    shape = kurtosis(innovations, sampling) + skewness(innovations, sampling) ** 2
    freedom = np.minimum(np.maximum(2 * raw_freedom - 1, 1 + 3 / shape.clip(0.01)), most_freedom)

    moves = np.abs(sampling.moves(plain)) / np.sqrt(inflation)
    moves = np.where(starts, np.roll(moves, -1, axis=1), moves)  # a change is no move
    sizes = np.maximum(moves, 3 * series.resolution / sigma) * sampling.seen
    # The innovations of a smooth series are still alike. A bend is a shift in them, and so must show more.
    alike = (raw[:, 1:] * raw[:, :-1]).sum(axis=1, keepdims=True) / (
        (raw**2).sum(axis=1, keepdims=True) + 1e-9
    )
    smoothness = (1 + alike.clip(0)) / (1 - alike.clip(0))
    values = _evenly_spaced(values, sampling, segments) if trend else values
    return Model(
        series,
        plain,
        values / scale,
        innovations / scale,
        sizes,
        phi,
        theta,
        raw_freedom,
        freedom,
        smoothness,
    )


def fit_sizes(model: Model, n_series: float) -> Model:
    """Model the sizes of the moves as a series, whose changes in level are changes in variance (11)."""
    sampling, resolution = model.series.sampling, np.full_like(model.phi, 1e-3)
    sizes = model.sizes ** (2 / 3)  # which makes those of Gaussian noise nearly so (Wilson and Hilferty)
    values = (sizes - sampling.mean(sizes)) * sampling.seen
    series = model.series._replace(values=values, trend=False, resolution=resolution)
    return fit_model(series, n_series, of_sizes=True, most_freedom=2 * model.raw_freedom - 1)
