"""Reading a result back, for `explain` and the plots."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .._engine.field import Lane
from .coordinates import carried_coordinates
from .schema import LONG_NAMES, check_format, recorded_dimension


class SavedResult:
    """A result that the caller hands back: perhaps reopened, perhaps cut to some lanes or changepoints."""

    def __init__(self, result: Any) -> None:
        if not isinstance(result, xr.Dataset):
            raise TypeError(
                f"result must be a Dataset from `detect` or `segment`, not {type(result).__name__}."
            )
        if not {"index", "segment"} <= set(result.variables):
            raise ValueError(
                "This Dataset is not a result: it has no 'index' or no 'segment'. Call `detect` first."
            )
        check_format(result)
        result = result.compute()
        if not result["index"].dims:
            rows = [name for name in result.coords if str(name).startswith("changepoint_")]
            scalars = [name for name in LONG_NAMES if name in result.data_vars and not result[name].dims]
            result = result.assign_coords(
                {name: result[name].variable.set_dims("changepoint") for name in ["changepoint", *rows]}
            )
            result = result.assign({name: result[name].variable.set_dims("changepoint") for name in scalars})
        self.dim = recorded_dimension(result, "segment")
        self.kept: Sequence[Hashable] = [dim for dim in result["segment"].dims if dim != self.dim]
        # `result.sel(member=...)` cuts the series but not the flat table.
        for name, coordinate in list(result.coords.items()):
            if not coordinate.dims and f"changepoint_{name}" in result.coords:
                result = result.isel(changepoint=result[f"changepoint_{name}"].values == coordinate.values)
        self.dataset = result
        self.segments = result["segment"].transpose(*self.kept, self.dim).values
        self.index = result["index"].values
        self.lanes = self._lanes()
        self._check_positions()

    def _lanes(self) -> list[Lane]:
        """Return the lane of each changepoint, and drop those of lanes that were cut away."""
        positions = np.zeros((len(self.index), len(self.kept)), np.int64)
        for axis, dim in enumerate(self.kept):
            labels = self.dataset[dim].to_index()
            if not labels.is_unique:
                raise ValueError(
                    f"The labels along {dim!r} repeat, so changepoints cannot be told apart by them."
                )
            positions[:, axis] = labels.get_indexer(list(self.dataset[f"changepoint_{dim}"].values))
        present = (positions >= 0).all(axis=1)
        self.dataset, self.index = self.dataset.isel(changepoint=present), self.index[present]
        return [tuple(lane) for lane in positions[present].tolist()]

    def _check_positions(self) -> None:
        for lane, index in zip(self.lanes, self.index, strict=True):
            segments = self.segments[lane]
            if not 0 < index < len(segments) or segments[index] == segments[index - 1]:
                raise ValueError(
                    f"The changepoint at position {index} does not match the result's segments. Pass the "
                    f"result whole along {self.dim!r}, and select other dimensions by their labels."
                )

    def check_matches(self, array: xr.DataArray) -> None:
        """Refuse an array whose steps or lanes are not the result's."""
        dims = [*self.kept, self.dim]
        ours, theirs = (carried_coordinates(data, dims, LONG_NAMES) for data in (self.dataset, array))
        for dim in dims:
            if array.sizes.get(dim) != (size := self.dataset.sizes[dim]):
                problem = f"the result has {size} entries and the array {array.sizes.get(dim, 'none')}"
            elif (
                dim in ours.coords
                and dim in theirs.coords
                and not ours[dim].variable.equals(theirs[dim].variable)
            ):
                problem = "their labels differ"
            else:
                continue
            raise ValueError(f"The result does not match this array along {dim!r}: {problem}.")

    def segment_around(self, lane: Lane, index: int) -> tuple[int, int]:
        """Return where the segment before a changepoint starts, and where the one after it stops."""
        segments = self.segments[lane]
        return int(segments.searchsorted(segments[index - 1])), int(
            segments.searchsorted(segments[index], "right")
        )
