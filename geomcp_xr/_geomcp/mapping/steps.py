"""What is summed for each step, and the distance and angle that follow from it."""

from dataclasses import dataclass

import numpy as np

from ..._engine.field import Slab
from . import kernels
from .series import Frame, Tally, contiguous


@dataclass
class StepSums:
    geometry: np.ndarray  # (3, step), as the kernels define it
    absent: np.ndarray | None = None  # (step, 4): the gap terms of the series that each step lacks

    @classmethod
    def empty(cls, n_steps: int) -> "StepSums":
        return cls(np.zeros((3, n_steps)))

    def _absent(self) -> np.ndarray:
        if self.absent is None:
            self.absent = np.zeros((self.geometry.shape[1], 4))
        return self.absent

    def add(self, slab: Slab, frame: Frame) -> None:
        values, by_step = contiguous(slab.values)
        if frame.tally.n_used:
            kernel = kernels.geometry_by_step if by_step else kernels.geometry_by_series
            kernel(values, frame.rows, frame.pilot, self.geometry)
        if frame.gap_terms is not None:
            kernels.add_absent(values, by_step, frame.gap_terms, self._absent())

    def absorb(self, other: "StepSums", first_step: int = 0) -> None:
        kernels.pool_geometry(self.geometry, other.geometry, first_step)
        if other.absent is not None:
            self._absent()[first_step : first_step + len(other.absent)] += other.absent

    def __add__(self, other: "StepSums") -> "StepSums":
        total = StepSums(self.geometry.copy(), None if self.absent is None else self.absent.copy())
        total.absorb(other)
        return total

    def __sizeof__(self) -> int:
        return self.geometry.nbytes + (0 if self.absent is None else self.absent.nbytes)

    def is_empty(self, tally: Tally) -> np.ndarray:
        """Tell which steps are missing in every series."""
        if self.absent is None:
            return np.full(self.geometry.shape[1], not tally.n_live)
        return self.absent[:, 0] == tally.n_live

    def is_estimated(self, tally: Tally) -> np.ndarray:
        """Tell which steps lack some of the series in use, but not all."""
        if self.absent is None:
            return np.zeros(self.geometry.shape[1], bool)
        return (self.absent[:, 1] > 0) & ~self.is_empty(tally)

    def distance_and_angle(self, tally: Tally) -> tuple[np.ndarray, np.ndarray]:
        norm, along, across = self.geometry
        squares = across + norm * along**2
        if self.absent is not None and (gappy := self.is_estimated(tally)).any():
            # Each absent series stands at its own mean, moved as the observed ones are from theirs.
            along, across = along.copy(), across.copy()
            _, weight, dot, square = self.absent[gappy].T
            inflation = tally.weight / (tally.weight - weight).clip(1e-15 * tally.weight)
            full_dot = tally.mean_dot + inflation * (norm[gappy] * along[gappy] - tally.mean_dot + dot)
            squares[gappy] = (
                tally.mean_squares + inflation * (squares[gappy] - tally.mean_squares + square)
            ).clip(0)
            along[gappy] = full_dot / tally.norm
            across[gappy] = squares[gappy] - full_dot**2 / tally.norm
        # Equal series lie on the line, and what rounding leaves of their distance from it is no signal.
        across = np.where(across > 1e-26 * squares, across, 0)
        angle = np.arctan2(np.sqrt(across / tally.norm), along + 1)
        distance = np.sqrt(squares * (tally.n_used / tally.weight))
        empty = self.is_empty(tally)
        distance[empty] = angle[empty] = np.nan
        return distance, angle
