"""Data beside a result that has its steps."""

from collections.abc import Hashable, Iterable
from dataclasses import replace

import numpy as np
import xarray as xr

from .._input.coordinates import ROW, carried_coordinates, check_free_names, with_coordinate
from .._input.inputs import Data, Inputs
from .falling import is_falling
from .saved import SavedResult, choices_of
from .schema import LONG_NAMES, check_format


class Paired:
    """The result, and each variable as a field whose parts are counted as the result's are."""

    def __init__(self, data: Data, result: object) -> None:
        self.saved = saved = SavedResult(result)
        data = with_coordinate(saved.matching(data), saved.by)
        self._own_dims = (*saved.kept, saved.dim)
        pooled = [dim for dim in data.dims if dim not in self._own_dims]
        self.inputs = Inputs(data, saved.dim, pooled, unwraps=True)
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
        labels = self.inputs.data.coords.to_dataset()
        labels = labels.drop_dims([dim for dim in labels.dims if dim not in dims])
        return labels.drop_vars(taken, errors="ignore").drop_encoding()


def breaks_of_cells(array: xr.DataArray, breaks: xr.Dataset) -> tuple[Hashable, xr.Variable]:
    """Return the array's dimension of steps, and what a map says of its cells, along `rank`.

    That is whether each cell has the trend and the season, and then where its segments start.
    """
    check_format(breaks)
    dim = next((dim for dim in array.dims if str(dim) == breaks.attrs.get("dim")), None)
    dim = "index" if dim is None and breaks.attrs.get("dim") == ROW else dim
    if dim not in array.dims or array.sizes[dim] != breaks.attrs.get("n_steps", array.sizes[dim]):
        raise ValueError(
            f"The break map does not match this array along {breaks.attrs.get('dim')!r}. Fit all the "
            "steps that were mapped, and select afterwards."
        )
    index = breaks["index"] if "rank" in breaks["index"].dims else breaks["index"].expand_dims("rank")
    # With falling dates, a change's first date is the last step before the boundary.
    starts = (index + (index >= 0) * is_falling(breaks)).variable
    first = starts.isel(rank=slice(1))
    rows = [*((xr.zeros_like(first) + each).transpose(*first.dims) for each in choices_of(breaks)), starts]
    index = xr.DataArray(
        xr.Variable.concat(rows, "rank"), index.drop_vars("rank", errors="ignore").isel(rank=0).coords
    )
    for name in [name for name in index.dims if name != "rank"]:
        try:
            if (
                name in index.indexes
                and name in array.coords
                and not index[name].variable.equals(array[name].variable)
            ):
                index = index.sel({name: array[name].values})
        except (KeyError, ValueError) as error:
            raise ValueError(
                f"The break map does not have all this array's labels along {name!r}."
            ) from error
        if index.sizes.get(name) != array.sizes.get(name):
            raise ValueError(f"The break map does not match this array along {name!r}. Select both alike.")
    if index.chunks is None and dim in array.indexes and breaks["changepoint"].dtype == array[dim].dtype:
        places, labels = breaks["index"].fillna(-1).values.astype(int), breaks["changepoint"].values
        if (array[dim].values.take(places, mode="clip") != labels)[places >= 0].any():
            raise ValueError(f"The break map does not match this array along {dim!r}: their labels differ.")
    return dim, index.variable.fillna(-1).set_dims(["rank", *(name for name in array.dims if name != dim)])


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
    of_cells = {
        "segment": (np.arange(len(part)) - part.searchsorted(part), LONG_NAMES["segment"]),
        "segment_index": (
            saved.n_steps - 1 - start if saved.is_falling else start,
            "0-based position of the segment's first step",
        ),
        "segment_length": (stop - start, "number of steps in the segment"),
    }
    check_free_names(
        [name.removeprefix("segment_") for name in labels if name in of_cells], ["index", "length"]
    )
    labels |= {
        name: xr.Variable("segment", column, {"long_name": text}) for name, (column, text) in of_cells.items()
    }
    return xr.Dataset(coords=labels)
