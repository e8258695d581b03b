"""What the parts of an accessor share."""

from typing import Generic, TypeVar

import xarray as xr

Data = TypeVar("Data", xr.DataArray, xr.Dataset)


class Accessor(Generic[Data]):
    def __init__(self, data: Data) -> None:
        self._data: Data = data
