"""What is summed for each step, and the distance and angle that follow from it."""

from dataclasses import dataclass

import numpy as np

from ..._engine import Block
from . import kernels
from .series import Scaling, Totals, contiguous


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

    def add(self, block: Block, scaling: Scaling) -> None:
        values, by_step = contiguous(block.values)
        if scaling.totals.n_used:
            kernel = kernels.geometry_by_step if by_step else kernels.geometry_by_series
            kernel(values, scaling.rows, scaling.heaviest, self.geometry)
        if scaling.gap_terms is not None:
            kernels.add_absent(values, by_step, scaling.gap_terms, self._absent())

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

    def is_empty(self, totals: Totals) -> np.ndarray:
        """Tell which steps are missing in every series."""
        if self.absent is None:
            return np.full(self.geometry.shape[1], not totals.n_live)
        return self.absent[:, 0] == totals.n_live

    def is_estimated(self, totals: Totals) -> np.ndarray:
        """Tell which steps lack some of the series in use, but not all."""
        if self.absent is None:
            return np.zeros(self.geometry.shape[1], bool)
        return (self.absent[:, 1] > 0) & ~self.is_empty(totals)

    def distance_and_angle(self, totals: Totals) -> tuple[np.ndarray, np.ndarray]:
        norm, along, across = self.geometry
        squares = across + norm * along**2
        if self.absent is not None and (gappy := self.is_estimated(totals)).any():
            # Each absent series stands at its own mean, moved as the observed ones are from theirs.
            along, across = along.copy(), across.copy()
            _, weight, dot, square = self.absent[gappy].T
            inflation = totals.weight / (totals.weight - weight).clip(1e-15 * totals.weight)
            full_dot = totals.mean_dot + inflation * (norm[gappy] * along[gappy] - totals.mean_dot + dot)
            squares[gappy] = (
                totals.mean_squares + inflation * (squares[gappy] - totals.mean_squares + square)
            ).clip(0)
            along[gappy] = full_dot / totals.norm
            across[gappy] = squares[gappy] - full_dot**2 / totals.norm
        # Equal series lie on the line, and what rounding leaves of their distance from it is no signal.
        across = np.where(across > 1e-26 * squares, across, 0)
        angle = np.arctan2(np.sqrt(across / totals.norm), along + 1)
        distance = np.sqrt(squares * (totals.n_used / totals.weight))
        empty = self.is_empty(totals)
        distance[empty] = angle[empty] = np.nan
        return distance, angle
