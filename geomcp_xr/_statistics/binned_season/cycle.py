"""Each series' cycle in mean and in spread: the one seasonal model of all methods.

A series is a level, plus a cycle, plus noise whose spread has a cycle too. The level is made of straight
lines with breaks between them, so that neither a trend nor a step bends the cycle. The fit (`season_mean`)
sees only the means of cells: neighbouring steps in one bin of the cycle, such as half a month of one year.
The loops over every value (`season_kernels`) make those means, and apply the fit.
"""

from typing import NamedTuple

import numpy as np

# Up to so many evenly spaced phases, such as months or the hours of a week, each have a bin of their own.
_MOST_PHASES = 168
# Other sampling shares so many bins, and its cycle is interpolated between so many knots.
_BINS = 24
_KNOTS = 96
# About so many values stay in the processor's cache from one loop over them to the next.
_CACHED_VALUES = 2**20


class Cycle(NamedTuple):
    """Where each step lies in the seasonal cycle. It holds plain arrays, and nothing about any series."""

    time: np.ndarray  # (step,) in cycles; the fractional part is the phase
    offset: np.ndarray  # (step,) its phase less the mean of its bin
    knot: np.ndarray  # (step,) the knot at or before its phase
    past_knot: np.ndarray  # (step,) how far it is towards the next knot, from 0 to 1
    cell_edges: np.ndarray  # (cell + 1,) the first step of each cell, and the number of steps
    cell_bin: np.ndarray  # (cell,)
    cell_time: np.ndarray  # (cell,) when it is at its bin's mean phase
    n_bins: int
    # (term, bin + bin + knot): 1, cos, sin, ... as means over each bin, as slopes there, and at each knot.
    harmonics: np.ndarray

    @classmethod
    def at(cls, time: np.ndarray) -> "Cycle":
        """Lay out steps whose times are given in cycles."""
        turn = np.floor(time + 1e-9)
        phase = (time - turn).clip(0)
        if (even := _even_phases(phase)) is not None:
            knots, knot = even
            bins, past_knot = knot, np.zeros(len(time))
        else:
            knots = np.arange(_KNOTS + 1) / _KNOTS
            knot, past_knot = (phase * _KNOTS).astype(np.intp), phase * _KNOTS % 1
            bins = np.unique(knot * _BINS // _KNOTS, return_inverse=True)[1]
        sizes = np.bincount(bins)
        bin_phase = np.bincount(bins, phase) / sizes
        starts = np.flatnonzero(np.r_[True, (np.diff(bins) != 0) | (np.diff(turn) != 0)])

        def harmonic(term: int) -> np.ndarray:
            speed, lag = 2 * np.pi * ((term + 1) // 2), np.pi / 2 * (term > 0 and term % 2 == 0)
            means = np.bincount(bins, np.cos(speed * phase - lag)) / sizes
            return np.r_[means, -speed * np.sin(speed * bin_phase - lag), np.cos(speed * knots - lag)]

        # Of the fastest wave that even phases can show, either the cosine or the sine may be invisible.
        n_terms = len(sizes) + 1 if even is not None else _BINS - 1
        return cls(
            time=time,
            offset=phase - bin_phase[bins],
            knot=knot,
            past_knot=past_knot,
            cell_edges=np.r_[starts, len(time)],
            cell_bin=bins[starts],
            cell_time=turn[starts] + bin_phase[bins[starts]],
            n_bins=len(sizes),
            harmonics=np.array([harmonic(term) for term in range(n_terms)]),
        )


def _even_phases(phase: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """If a few phases recur on an even grid, return them, with the first again, and each step's number."""
    _, first, number = np.unique(phase.round(7), return_index=True, return_inverse=True)
    if not 2 <= len(first) <= min(_MOST_PHASES, (len(phase) + 1) // 2):
        return None
    phases = np.r_[phase[first], phase[first[0]] + 1]
    gaps = np.diff(phases)
    multiples = gaps / gaps.min()
    if gaps.min() * _MOST_PHASES < 0.999 or np.abs(multiples - multiples.round()).max() > 1e-3:
        return None
    return phases, number


def cached_series(n_steps: int) -> int:
    """Return how many series are best adjusted, and then used, at once."""
    return max(_CACHED_VALUES // n_steps // 32 * 32, 32)


def remove_cycles(values: np.ndarray, cycles: tuple[Cycle, ...], in_spread: bool = True) -> np.ndarray:
    """Return whole series, as (step, series), without each cycle in turn: in mean, and perhaps in spread.

    Each keeps its level, trend, steps and units. With `in_spread`, its steps in a season in which it hardly
    varies, such as a dry season, tell nothing, and become NaN.
    """
    from .kernels import adjust

    for cycle in cycles:
        values = adjust(values, cycle, in_spread=in_spread)
    return values
