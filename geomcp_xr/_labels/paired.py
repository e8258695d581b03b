"""Data beside a result that has its steps."""

from collections.abc import Hashable, Iterable
from dataclasses import replace

import numpy as np
import xarray as xr

from .coordinates import carried_coordinates, check_free_names, with_coordinate
from .inputs import Data, Inputs
from .saved import SavedResult
from .schema import LONG_NAMES


class Paired:
    """The result, and each variable as a field whose parts are counted as the result's are."""

    def __init__(self, data: Data, result: object) -> None:
        self.saved = saved = SavedResult(result)
        data = with_coordinate(saved.matching(data), saved.by)
        self._own_dims = (*saved.kept, saved.dim)
        self.inputs = Inputs(data, saved.dim, over=[dim for dim in data.dims if dim not in self._own_dims])
        self.arrays, self.fields = self.inputs.arrays, []
        for array, field in zip(self.arrays, self.inputs.fields, strict=True):
            kept = tuple(map(array.dims.index, saved.kept))
            self.fields.append(replace(field, axes=replace(field.axes, kept=kept)))

    def pooled(self, array: xr.DataArray) -> list[Hashable]:
        return [dim for dim in array.dims if dim not in self._own_dims]

    def pooled_coordinates(self, taken: Iterable[str]) -> xr.Dataset:
        """Return the coordinates of the pooled dimensions, bar any with a name that is taken."""
        taken, dims = list(taken), [dim for array in self.arrays for dim in self.pooled(array)]
        check_free_names(dims, taken)
        own = self.inputs.data.coords.to_dataset()
        own = own.drop_dims([dim for dim in own.dims if dim not in dims])
        return own.drop_vars(taken, errors="ignore").drop_encoding()


def segment_coordinates(saved: SavedResult) -> xr.Dataset:
    """Label a flat table of every part's segments."""
    part, start, stop = saved.segments
    first, last = xr.Variable("segment", start), xr.Variable("segment", stop - 1)
    places = np.unravel_index(part, saved.kept_shape) if saved.kept else ()
    parts = {dim: xr.Variable("segment", along) for dim, along in zip(saved.kept, places, strict=True)}
    labels = {f"segment_{dim}": along for dim, along in parts.items()}
    labels |= {"segment_first": first, "segment_last": last}
    carried = carried_coordinates(saved.dataset, [*saved.kept, saved.dim], leave=LONG_NAMES)
    for name, coordinate in carried.coords.items():
        at_first, at_last = (
            coordinate.variable.to_base_variable().isel({**parts, saved.dim: step}, missing_dims="ignore")
            for step in (first, last)
        )
        if saved.dim in coordinate.dims and name != saved.by:
            suffix = "" if name == saved.dim else f"_{name}"
            labels |= {f"segment_first{suffix}": at_first, f"segment_last{suffix}": at_last}
        elif coordinate.dims:
            labels[f"segment_{name}"] = at_first
    own = {
        "segment": (np.arange(len(part)) - part.searchsorted(part), LONG_NAMES["segment"]),
        "segment_index": (start, "0-based position of the segment's first step"),
        "segment_length": (stop - start, "number of steps in the segment"),
    }
    check_free_names([name.removeprefix("segment_") for name in labels if name in own], ["index", "length"])
    labels |= {
        name: xr.Variable("segment", column, {"long_name": text}) for name, (column, text) in own.items()
    }
    return xr.Dataset(coords=labels)
