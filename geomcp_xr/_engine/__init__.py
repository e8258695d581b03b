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
    from .running.joining import end_to_end
    from .running.lazy import as_dask, map_series
    from .running.reader import Reader
    from .running.row_tasks import summarise_rows
    from .running.segments import lazy_segments
    from .running.stretch_tasks import summarise_stretches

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
    "lazy_segments",
    "map_series",
    "plain",
    "quiet_copy",
    "summarise_rows",
    "summarise_stretches",
]

# These import Dask, and so wait until they are asked for.
_MODULES = {
    "Reader": ".running.reader",
    "as_dask": ".running.lazy",
    "end_to_end": ".running.joining",
    "map_series": ".running.lazy",
    "lazy_segments": ".running.segments",
    "summarise_rows": ".running.row_tasks",
    "summarise_stretches": ".running.stretch_tasks",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(_MODULES[name], __name__), name)
