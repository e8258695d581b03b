"""Compiled twins of the plain functions of the same names, in the manner of `_statistics.kernels`."""

from .dating import gains_of
from .grid import standing_out

__all__ = ["gains_of", "standing_out"]
