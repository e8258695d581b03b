"""Compiled twins of the plain functions of the same names, in the manner of `_statistics.kernels`."""

from .steps import add_moves, add_steps
from .windows import add_windows

__all__ = ["add_moves", "add_steps", "add_windows"]
