"""Telling noise from changes: the segmentation under which a series' noise is fitted (7, 8)."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from .merging import merged
from .noise import Noise, fit_noise, gap_inflation
from .outliers import white_noise
from .series import Sampling, Segments

# examples/calibration/ablation.py prints what each of these is worth.
# In variances of white noise: the thresholds of the segmentations that are tried.
THRESHOLDS = (14.0, 42.0, 126.0)
# In deviance: for a change beside its place, for its further slope, and for having any change.
CHANGE_PRICE, SLOPE_PRICE, ENTRY_PRICE = 2.5, 3.0, 3.0
# A shift of d standard deviations could lie at this many places over d².
VAGUENESS = 16.0
# What AR(1), and a slow part, must save for noise without changes to count as red.
BURDENS = (2.0, 10.0)
# Changes must explain the autocorrelation: the gain rises by this factor (twice over for lines), or to this.
WHITENING, NEARLY_WHITE = 2.0, 0.6
# A change that other series have placed costs only its size.
SHARED_PRICE = 3.0
# The fewest values between changes in level, and in size. What comes and goes faster is noise.
SHORTEST, SHORTEST_IN_SIZE = 7, 20
# Multiples of this break ties between joins.
GOLDEN = 0.618034


class Rules(NamedTuple):
    trend: bool
    of_sizes: bool  # the series is made of moves, so that one spike shows in two values
    n_series: float  # that are searched together, any one of which could look changed by chance

    @property
    def shortest(self) -> int:
        return SHORTEST_IN_SIZE if self.of_sizes else SHORTEST


def _price(
    values: np.ndarray, sampling: Sampling, starts: np.ndarray, own: np.ndarray, noise: Noise, rules: Rules
) -> np.ndarray:
    """Return what each series pays for the changes that `own` marks (8)."""
    segments, k, n = Segments(starts), own.sum(axis=1), sampling.n_values[:, 0]
    level, slope = segments.lines(values, sampling.times if rules.trend else None)
    shift = np.diff(level, prepend=0) + np.diff(slope, prepend=0) * segments.head(sampling.times)
    room = 0.5 / (1 / segments.length + 1 / np.roll(segments.length, 1))
    n_places = 1 + np.minimum(VAGUENESS * noise.variance[segments.row] / (shift**2 + 1e-200), room)
    return (
        k * (2 * np.log(n) + CHANGE_PRICE + SLOPE_PRICE * rules.trend)
        - 2 * gammaln(k + 1)
        - 2 * segments.by_series(segments.head(own) * np.log(n_places)) / k
        + (ENTRY_PRICE + 4 * np.log(rules.n_series)) * np.sqrt(k)
    )


def _without_short(starts: np.ndarray, shortest: int) -> np.ndarray:
    segments = Segments(starts)
    is_long = segments.length >= shortest
    return starts & segments.spread(is_long & np.roll(is_long, 1))


def select_noise(
    values: np.ndarray,
    sampling: Sampling,
    runs: np.ndarray,
    shared: np.ndarray | None,
    resolution: np.ndarray,
    rules: Rules,
    worth: np.ndarray,
) -> tuple[Noise, np.ndarray]:
    """Return the noise and the segments' starts that together have the least deviance and price.

    `runs` marks the starts that are certain, and `shared` those of the changes that all series are given.
    `worth` is the share of each series' values that count as observations.
    """
    multiplicity = 2 * np.log(rules.n_series)
    best = fit_noise(
        values,
        sampling,
        runs,
        rules.trend,
        resolution,
        (BURDENS[0] + multiplicity, BURDENS[1] + multiplicity),
    )
    runs = np.broadcast_to(runs, values.shape)
    chosen, deviance, gain, red = runs.copy(), best.deviance.copy(), best.gain, np.flatnonzero(best.phi)
    if not len(red):
        return best, chosen

    def offer(rows: np.ndarray, starts: np.ndarray, are_shared: bool) -> None:
        is_new = (starts != runs[rows]).any(axis=1)
        if not is_new.any():
            return
        rows, starts = rows[is_new], starts[is_new]
        here, own = sampling.take(rows), starts & ~runs[rows]
        noise = fit_noise(values[rows], here, starts, rules.trend, resolution[rows])
        if are_shared:
            price, least_gain = SHARED_PRICE * (1 + rules.trend) * own.sum(axis=1), gain[rows]
        else:
            price, least_gain = (
                _price(values[rows], here, starts, own, noise, rules),
                WHITENING ** (1 + rules.trend) * gain[rows],
            )
        noise = noise._replace(
            deviance=deviance[rows] + worth[rows] * (noise.deviance - deviance[rows]) + price
        )
        wins = (noise.deviance < best.deviance[rows]) & (noise.gain >= least_gain.clip(max=NEARLY_WHITE))
        # Across a long gap, red noise jumps by itself.
        wins &= ~(own & (gap_inflation(here, noise.phi[:, None], noise.theta[:, None]) > 2)).any(axis=1)
        for old, new in zip((*best, chosen), (*noise, starts), strict=True):
            old[rows[wins]] = new[wins]

    here, earlier = sampling.take(red), runs[red]
    scaled = values[red] / np.maximum(white_noise(values[red], here), resolution[red])
    barriers = np.where(earlier, np.inf, np.arange(values.shape[1]) * GOLDEN % 1 * 1e-6)
    thresholds = np.array(THRESHOLDS) + 3 * rules.trend
    for starts in merged(scaled, here.times * rules.trend + 0 * scaled, barriers, thresholds, rules.shortest):
        differs = (starts != earlier).any(axis=1)
        offer(red[differs], starts[differs], False)
        earlier = starts
    if shared is not None:
        offer(red, (_without_short(shared, rules.shortest) | runs)[red], True)
    return best, chosen
