"""Putting a fault into words, with its place in the caller's labels."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import pandas as pd
import xarray as xr

from .._engine import Fault
from .coordinates import label_text


class _Labels(NamedTuple):
    name: Hashable
    indexes: dict[Hashable, pd.Index | None]  # by dimension, in the array's order


class PlaceNames:
    """Holds labels and no data, so that it can travel in a lazy result's graph."""

    def __init__(self, arrays: Sequence[xr.DataArray]) -> None:
        self._labels = [
            _Labels(array.name, {dim: array.indexes.get(dim) for dim in array.dims}) for array in arrays
        ]

    def __call__(self, fault: Fault) -> str:
        if fault.region is None:
            return f"{fault.what}. {fault.remedy}"
        (name, indexes), places = self._labels[fault.variable], []
        for (dim, index), span in zip(indexes.items(), fault.region, strict=True):
            if span.start is not None:
                ends = dict.fromkeys((span.start, span.stop - 1))
                labels = (str(i) if index is None else label_text(index[i]) for i in ends)
                places.append(f"{dim}={' to '.join(labels)}")
        variable = "" if name is None else f" in {name!r}"
        return f"{fault.what}{variable} at {', '.join(places) or 'its only series'}. {fault.remedy}"
