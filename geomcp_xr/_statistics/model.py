"""The model of each series (1): values whose noise is known, and nearly Gaussian."""

from typing import NamedTuple

import numpy as np

from .._twins import SCAN
from .noise import autocorrelation, gap_inflation, noise_of, smoothness
from .outliers import kurtosis, skewness, tail_dof, tempered, without_spikes
from .preparing import Axis, Series
from .season import without_season
from .selection import Rules, select_noise
from .series import Sampling, Segments

# Neighbouring moves share a value. In white noise that makes their sizes at most so much alike.
OVERLAP = 0.25
# In standard deviations: no size counts for more in the mean of many series.
LARGEST_SIZE = 4.5


class Model(NamedTuple):
    """The values are (series, place), in standard deviations of the innovations. The rest is (series, 1)."""

    series: Series
    trend: bool
    plain: np.ndarray  # the values without spikes
    values: np.ndarray  # and with tempered innovations
    innovations: np.ndarray
    sizes: np.ndarray  # of the moves, and 0 where a segment starts: a change is no move. Sizes have none
    phi: np.ndarray
    theta: np.ndarray
    raw_dof: np.ndarray  # of the tails as they came
    dof: np.ndarray  # and as tempering left them
    smoothness: np.ndarray  # a bend is a shift in the innovations, and must show more where they are alike

    def take(self, rows: np.ndarray) -> "Model":
        return Model(self.series.take(rows), self.trend, *(own[rows] for own in self[2:]))

    def on_finer_steps(self, before: np.ndarray) -> "Model":
        """Let windows count finer steps, before each of which lie so many of the model's own."""
        sampling = self.series.sampling
        finer = Sampling(sampling.places[:, before], sampling.step_times)
        return self._replace(series=self.series._replace(sampling=finer))

    @property
    def gain(self) -> np.ndarray:
        return (1 - self.phi) / (1 - self.theta)

    @property
    def time_constant(self) -> np.ndarray:
        """The number of values that a prediction averages."""
        return 1 / (1 - self.theta)


def _evenly_spaced(values: np.ndarray, sampling: Sampling, segments: Segments) -> np.ndarray:
    """Move the values along their lines, so that those are straight from place to place too.

    Each segment's ends stay, and so do the differences between segments.
    """
    times = np.broadcast_to(sampling.times, values.shape)
    ends = np.c_[segments.first, segments.first + segments.length - 1].ravel()
    even = np.interp(np.arange(times.size), ends, times.ravel()[ends]).reshape(times.shape)
    return values - segments.spread(segments.lines(values, times)[1]) * (times - even)


@SCAN.twin()
def fit_model(
    series: Series,
    runs: np.ndarray,
    rules: Rules,
    shared: np.ndarray | None = None,
    most_dof: np.ndarray | float = 1e9,
) -> Model:
    """Fit each series. `shared` (1, edge) parts the segments of a pool, which are offered to each."""
    sampling = series.sampling
    plain = without_spikes(series.values, sampling, 1 + rules.of_sizes)
    offered = None if shared is None else sampling.starts(shared)
    noise, starts = select_noise(
        plain, sampling, sampling.starts(runs[None]), offered, series.resolution, rules, series.live[:, 0]
    )
    segments, phi, theta = Segments(starts), noise.phi[:, None], noise.theta[:, None]
    sigma = np.sqrt(noise.variance)[:, None]
    spikes, plain, raw = (series.values - plain) / sigma, plain / sigma, noise.innovations / sigma

    inflation = gap_inflation(sampling, phi, theta)
    raw_dof = np.minimum(tail_dof(raw / np.sqrt(inflation), spikes, sampling), most_dof)
    innovations = np.sign(raw) * np.sqrt(tempered(raw**2 / inflation, raw_dof))
    values = plain + noise_of(innovations - raw, noise.phi, noise.theta) * sampling.seen
    values = _evenly_spaced(values, sampling, segments) if rules.trend else values
    innovations = segments.centred(innovations)
    before, after = (sampling.mean(own**2) + 1e-3 for own in (segments.centred(raw), innovations))
    values, innovations = (own * np.sqrt(before / after) for own in (values, innovations))
    shape = kurtosis(innovations, sampling) + skewness(innovations, sampling) ** 2
    dof = np.minimum(np.maximum(2 * raw_dof - 1, 1 + 3 / shape.clip(0.01)), most_dof)

    moves = np.abs(sampling.moves(plain)) / np.sqrt(inflation)
    sizes = np.maximum(moves, 3 * series.resolution / sigma) * (sampling.seen & ~starts)
    noise_terms = phi, theta, raw_dof, dof, smoothness(raw) ** rules.trend
    return Model(
        series,
        rules.trend,
        plain,
        values,
        innovations,
        sizes[:, : 0 if rules.of_sizes else None],
        *noise_terms,
    )


@SCAN.twin()
def size_series(sizes: np.ndarray, sampling: Sampling) -> tuple[np.ndarray, np.ndarray]:
    """Return the sizes about their mean, and the same without the overlap of neighbouring moves (11)."""
    centred = (sizes - sampling.mean(sizes) / sampling.mean(sizes > 0).clip(1e-9)) * (sizes > 0)
    earlier = np.pad(centred[:, :-1], ((0, 0), (1, 0))) * sampling.seen
    return centred.clip(max=LARGEST_SIZE), centred - autocorrelation(centred).clip(max=OVERLAP) * earlier


def fit_sizes(model: Model, axis: Axis, edges: np.ndarray, rules: Rules) -> Model:
    """Model a series whose changes in level are changes in variance. Its `plain` values still overlap."""
    sizes, sampling = model.sizes, model.series.sampling
    if axis.season is not None:  # a dry season has less spread than (5) evens out
        even = without_season(sizes, sampling, axis.season, edges, False)[0]
        sizes = (1 + even - even.min(axis=1, keepdims=True)) * (sizes > 0)
    plain, values = size_series(sizes, sampling)
    series = model.series._replace(values=values, resolution=np.full_like(model.phi, 1e-3))
    # The overlap leaves an autocorrelation of its cube, which shows in a long record.
    rules = rules._replace(trend=False, of_sizes=True, foreseen=len(axis.times) * OVERLAP**6)
    return fit_model(series, axis.runs, rules, None, 2 * model.raw_dof - 1)._replace(plain=plain)
