"""Running a method's functions over an array of any size. It knows Dask and zarr, and no statistic.

These names are all that a method needs. It describes its work as a `Fold` or a function of a `Block`, and
runs that with a `Reader`, or lazily with `map_series`. Sums over given stretches of steps are a
`StretchSummary`, run lazily by `summarise_stretches`.
"""

import importlib
from typing import TYPE_CHECKING

from .block import Block, Place, contiguous_rows, plain, quiet_copy
from .faults import BadData, Fault, faults_as_errors
from .field import Axes, Field, Part, Region
from .folds import Fold, TwoPassFold
from .stretches import Stretches, StretchSummary

if TYPE_CHECKING:
    from .joining import end_to_end
    from .lazy import as_dask, map_series
    from .reader import Reader
    from .row_tasks import summarise_rows
    from .segments import lazy_segments
    from .stretch_tasks import summarise_stretches
    from .tiling import fits_one_block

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
    "Region",
    "StretchSummary",
    "Stretches",
    "TwoPassFold",
    "as_dask",
    "contiguous_rows",
    "end_to_end",
    "faults_as_errors",
    "fits_one_block",
    "lazy_segments",
    "map_series",
    "plain",
    "quiet_copy",
    "summarise_rows",
    "summarise_stretches",
]

# These import Dask, and so wait until they are asked for.
_MODULES = {
    "Reader": ".reader",
    "fits_one_block": ".tiling",
    "as_dask": ".lazy",
    "end_to_end": ".joining",
    "map_series": ".lazy",
    "lazy_segments": ".segments",
    "summarise_rows": ".row_tasks",
    "summarise_stretches": ".stretch_tasks",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(_MODULES[name], __name__), name)
