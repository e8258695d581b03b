"""The `.geomcp` accessors: signatures and docstrings, with no logic and no state."""

import xarray as xr

from .cohorts import CohortCalls
from .comparators import ComparatorCalls
from .geomcp import GeomCPCalls, SearchCalls
from .scan import ScanCalls, StationCalls
from .summaries import ArraySummaries, DatasetSummaries


@xr.register_dataarray_accessor("geomcp")
class DataArrayAccessor(
    GeomCPCalls[xr.DataArray],
    ScanCalls[xr.DataArray],
    StationCalls,
    CohortCalls,
    ComparatorCalls,
    ArraySummaries,
):
    """What `array.geomcp` is. Write ``DataArrayAccessor(array)`` for type checkers to see it."""


@xr.register_dataset_accessor("geomcp")
class DatasetAccessor(GeomCPCalls[xr.Dataset], ScanCalls[xr.Dataset], SearchCalls, DatasetSummaries):
    """What `dataset.geomcp` is. Write ``DatasetAccessor(dataset)`` for type checkers to see it.

    It also has `scan`, `break_map`, `detect`, `map` and `explain`, which pool its variables.
    """
