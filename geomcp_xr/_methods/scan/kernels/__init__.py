"""Compiled twins of the plain functions of the same names, in the manner of `_statistics.kernels`."""

from .grid import standing_out

__all__ = ["standing_out"]
