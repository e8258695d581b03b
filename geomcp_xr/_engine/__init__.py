"""Running a method's functions over an array of any size. It knows Dask and zarr, and no statistic.

These names are all that a method needs. It describes its work as a `Fold` or a function of a `Block`, and
runs that with a `Reader`, or lazily with `map_series`.
"""

import importlib
from typing import TYPE_CHECKING

from .block import Block, Place, quiet_copy
from .faults import BadData, Fault, faults_as_errors
from .field import Axes, Field, Part
from .folds import Fold, TwoPassFold

if TYPE_CHECKING:
    from .lazy import as_dask, map_series
    from .reader import Reader

__all__ = [
    "Axes",
    "BadData",
    "Block",
    "Fault",
    "Field",
    "Fold",
    "Part",
    "Place",
    "Reader",
    "TwoPassFold",
    "as_dask",
    "faults_as_errors",
    "map_series",
    "quiet_copy",
]

# These import Dask, and so wait until they are asked for.
_MODULES = {"Reader": ".reader", "as_dask": ".lazy", "map_series": ".lazy"}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(_MODULES[name], __name__), name)
