"""One series at a time, as the methods that judge noise see it: room to work in, and what is learnt."""

from typing import NamedTuple

import numpy as np


class Axis(NamedTuple):
    """What is known of the steps. It is the same for every series."""

    edges: np.ndarray  # (run + 1,) where the runs of `by` begin, and the number of steps
    times: np.ndarray  # (step,) in usual steps
    is_even: bool  # whether `times` has no gap
    trend: bool

    @classmethod
    def of(cls, edges: np.ndarray, times: np.ndarray | None, trend: bool) -> "Axis":
        times = np.arange(edges[-1], dtype=np.float64) if times is None else times
        return cls(edges.astype(np.int64), times, bool((np.diff(times) < 1.5).all()), bool(trend))


# The rows of `Series.scales`. For means of 1, 2, 4, ... neighbouring levels they hold: the variance of their
# contrasts over that in white noise; the part of that which AR(1) does not explain; the variance of the
# log of that estimate; and the variance of the levels about such a mean.
INFLATION, EXCESS, DOUBT, WITHIN = range(4)


class Series(NamedTuple):
    """Arrays that `whiten` fills anew for each series. The first five end as (step,), with 0 in the gaps."""

    seen: np.ndarray  # 1 where it was observed
    levels: np.ndarray  # the values without outliers, scaled so that the innovations have variance 1
    innovations: np.ndarray  # what each level adds to what is remembered of the one before
    moves: np.ndarray  # differences between neighbours, capped, with mean square 1
    sizes: np.ndarray  # of the moves, with mean 0 and variance 1: its spread, as a series
    steps: np.ndarray  # where each observed value was
    stretches: np.ndarray  # how many jumps lie before each
    starts: np.ndarray  # (run + 1,) where the runs begin among them
    scales: np.ndarray  # (4, octave)

    @classmethod
    def room_for(cls, axis: Axis) -> "Series":
        n_steps = int(axis.edges[-1])
        seen, levels, innovations, moves, sizes = np.zeros((5, n_steps), np.float32)
        steps, stretches = np.zeros((2, n_steps), np.int32)
        starts, scales = np.zeros_like(axis.edges), np.ones((4, n_steps.bit_length() + 2))
        return cls(seen, levels, innovations, moves, sizes, steps, stretches, starts, scales)


class Noise(NamedTuple):
    """What `whiten` learns of a series' noise."""

    n_observed: int
    varies: bool  # if not, it has nothing to say, and the rest means nothing
    unit: float  # what 1 in the levels stands for
    rho: float  # the correlation of neighbours
    freedom: float  # how many values its overall variance is worth, beside those of a window
    rarity: float  # minus the log of the chance that a value is an outlier
    n_outlying: int  # moves
    density: float  # the share of steps observed, from its first to its last
    size_inflation: float  # the variance of a long mean of `sizes`, over that of white noise
