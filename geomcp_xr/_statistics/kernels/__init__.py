"""Compiled twins of the plain functions of the same names, which say what they do. Tests hold them equal.

A twin only allocates, and hands flat arrays to a kernel. That takes one series at a time through routines.
"""

from .contrasts import contrasts
from .model import fit_model, size_series
from .preparing import as_rows, detrended, segment_lines, standardised
from .season import without_season

__all__ = [
    "as_rows",
    "contrasts",
    "detrended",
    "fit_model",
    "segment_lines",
    "size_series",
    "standardised",
    "without_season",
]
