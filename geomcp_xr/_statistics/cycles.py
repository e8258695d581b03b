"""Where each step lies in the seasonal cycles, and the harmonics of which those are made (3)."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

# In fewer, a change cannot be told from a part of the cycle. A record may fall short by a step or so.
FEWEST_CYCLES, _LEEWAY = 2, 0.05
# Up to so many evenly spaced phases, such as months or the hours of a week, are each told apart.
# Other sampling resolves the second number.
_MOST_PHASES, _USUAL_PHASES = 168, 24
# A cycle may differ through one that is so many times as long, as the day's does through the year.
_NESTED = 100
# So many harmonics of the short cycle do, each with so many of the long one.
_N_VARYING, _N_MODULATING = 3, 2


def are_enough(n_cycles: np.ndarray | float) -> np.ndarray:
    return np.greater_equal(n_cycles, FEWEST_CYCLES - _LEEWAY)


def _count_phases(time: np.ndarray) -> int:
    phases = np.unique(time.round(7) % 1 // 1e-6 * 1e-6)
    gaps = np.diff(phases, append=phases[0] + 1)
    gaps = gaps[gaps > 1e-5]
    is_even = np.allclose(gaps / gaps.min(), (gaps / gaps.min()).round(), atol=0.01)
    count = round(1 / gaps.min())
    return count if is_even and 2 <= count <= min(_MOST_PHASES, (len(time) + 1) // 2) else _USUAL_PHASES


@dataclass(frozen=True, eq=False)
class Cycles:
    """One or several. The first is the longest, and only its amplitude and phase may change."""

    times: tuple[np.ndarray, ...]  # (step,) in cycles
    n_phases: tuple[int, ...]  # that the sampling tells apart

    @classmethod
    def at(cls, times: Sequence[np.ndarray]) -> "Cycles":
        return cls(tuple(times), tuple(map(_count_phases, times)))

    def __reduce__(self) -> tuple[type, tuple]:
        return Cycles, (self.times, self.n_phases)  # without the harmonics, which are large

    def take(self, steps: np.ndarray | slice) -> "Cycles":
        return Cycles(tuple(time[steps] for time in self.times), self.n_phases)

    def only(self, are_kept: Sequence[bool]) -> "Cycles | None":
        times = tuple(itertools.compress(self.times, are_kept))
        n_phases = tuple(itertools.compress(self.n_phases, are_kept))
        return self if all(are_kept) else Cycles(times, n_phases) if times else None

    @cached_property
    def waves(self) -> np.ndarray:
        """(wave, cycle) how many turns each makes in one of each cycle. The smoothest come first."""
        units = np.eye(len(self.times), dtype=int)
        spans = [np.ptp(time) for time in self.times]
        waves = [k * unit for unit, n in zip(units, self.n_phases, strict=True) for k in range(1, n // 2 + 1)]
        for long, short in itertools.combinations(range(len(spans)), 2):
            if spans[short] > _NESTED * spans[long]:
                waves += [
                    k * units[short] + m * units[long]
                    for k in range(1, min(_N_VARYING, self.n_phases[short] // 2) + 1)
                    for m in range(-_N_MODULATING, _N_MODULATING + 1)
                    if m
                ]
        return np.array(sorted(waves, key=lambda wave: np.abs(wave).sum()))

    def first_harmonics(self, count: int | None, dtype: type[np.floating] = np.float64) -> np.ndarray:
        """Return (term, step) the cosines and sines of so many waves for each cycle, or of all."""
        waves = self.waves[: count and count * len(self.times)]
        phases = np.array(self.times) % 1
        harmonics = np.empty((len(waves), 2, phases.shape[1]), dtype)
        for wave, pair in zip(waves, harmonics, strict=True):
            pair[:] = np.cos(angle := 2 * np.pi * wave @ phases), np.sin(angle)
        return harmonics.reshape(-1, phases.shape[1])

    @cached_property
    def harmonics(self) -> np.ndarray:
        return self.first_harmonics(None)

    @cached_property
    def quadrature(self) -> np.ndarray:
        """(2, term, term) from all coefficients to the first cycle's, as it is and a quarter turn later."""
        of_first = np.diag(~self.waves[:, 1:].any(axis=1) * 1.0)
        return np.array([np.kron(of_first, turn) for turn in (np.eye(2), [[0, -1], [1, 0]])])

    @cached_property
    def bins(self) -> list[np.ndarray]:
        """For each cycle, (step,) which of its phases each step has."""
        return [
            ((time + 1e-7) % 1 * n).astype(np.intp) for time, n in zip(self.times, self.n_phases, strict=True)
        ]

    @cached_property
    def _cycles_before(self) -> np.ndarray:
        """(step + 1,) how many of the longest cycles lie before each step."""
        steps = np.abs(np.diff(self.times[0]))
        return np.r_[0, np.r_[steps, np.median(steps) if len(steps) else 0].cumsum()]

    @property
    def period(self) -> float:
        """The mean number of steps in the longest cycle."""
        return len(self.times[0]) / self._cycles_before[-1]

    def are_long(self, start: np.ndarray, stop: np.ndarray, n_parts: float = 1) -> np.ndarray:
        """Tell the stretches of steps that have room for so many with an amplitude and a phase each."""
        return are_enough((self._cycles_before[stop] - self._cycles_before[start]) / n_parts)
