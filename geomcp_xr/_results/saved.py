"""Reading a result back, for its table, its summaries and its plots."""

import functools
import math
from collections.abc import Hashable
from itertools import pairwise, product
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from .._engine import Stretches
from .._errors import listed
from .._input.axis import axis_of
from .._input.coordinates import ROW, Data, carried_coordinates, named_rows, run_edges
from .._input.cycles import cycles_of, recorded_season
from .._input.times import step_times
from .._statistics.cycles import Cycles
from .falling import is_falling, turned
from .schema import LONG_NAMES, check_format, optional, recorded_by, recorded_dimension

if TYPE_CHECKING:
    from .._statistics.preparing import Axis


def is_break_map(dataset: xr.Dataset) -> bool:
    return dataset.attrs.get("method") in ("break_map", "homogenize") and "index" in dataset.variables


def choices_of(result: xr.Dataset) -> list[xr.Variable]:
    """Return whether each part or cell has the result's trend, and whether it has its season."""
    chosen = (optional(result, name) for name in ("has_trend", "has_season"))
    return [xr.Variable((), True) if each is None else each.variable for each in chosen]


def joined_dimensions(result: xr.Dataset) -> list[Hashable]:
    """Return those along which `xr.concat` has laid several results."""
    along_rows = ["changepoint"] * ("changepoint" in result["segment"].dims)
    return [*(dim for dim in result["index"].dims if dim != "changepoint"), *along_rows]


def _rows_restored(result: xr.Dataset) -> xr.Dataset:
    """Load the table of changes, and undo what `isel`, `sel` and `where` did to it."""
    if not result["index"].dims:
        rows = [name for name in result.coords if str(name).startswith("changepoint")]
        columns = [name for name, variable in result.data_vars.items() if not variable.dims]
        result = result.assign_coords({name: result[name].variable.set_dims("changepoint") for name in rows})
        result = result.assign({name: result[name].variable.set_dims("changepoint") for name in columns})
    result = result.copy()
    for variable in result.variables.values():
        if variable.dims in ((), ("changepoint",)):
            variable.load()
    present = result["index"].notnull().values
    # `result.sel(member=...)` cuts the series but not the flat table.
    for name, coordinate in result.coords.items():
        if not coordinate.dims and f"changepoint_{name}" in result.coords and coordinate.notnull():
            present = present & (result[f"changepoint_{name}"].values == coordinate.values)
    result = result.isel(changepoint=present)
    positions = [name for name in ("index", "index_lower", "index_upper") if name in result.data_vars]
    return result.assign({name: result[name].astype(np.int64) for name in positions})


class SavedResult:
    """A result that the caller hands back: perhaps reopened, perhaps cut to some parts or changepoints."""

    def __init__(self, result: object) -> None:
        if not isinstance(result, xr.Dataset):
            raise TypeError(f"result must be a Dataset from `detect` or `scan`, not {type(result).__name__}.")
        if is_break_map(result):
            raise ValueError(
                "A break map has no segments. Look at it with its own `.geomcp.table()` or `.geomcp.plot()`, "
                "or segment each series with `scan(over=[])`."
            )
        if not {"index", "segment"} <= set(result.variables):
            raise ValueError(
                "This Dataset is not a result: it has no 'index' or no 'segment'. Call `detect` or `scan` "
                "first."
            )
        check_format(result)
        if joined := joined_dimensions(result):
            raise ValueError(
                f"This holds several results, joined along {listed(joined)}. Select one, or list the changes "
                "of all with `.geomcp.table()`."
            )
        result = _rows_restored(result)
        self.dim = recorded_dimension(result, "segment")
        self.is_falling = is_falling(result)
        result = turned(result, self.dim) if self.is_falling else result
        self.kept = tuple(dim for dim in result["segment"].dims if dim != self.dim)
        self.kept_shape = tuple(result.sizes[dim] for dim in self.kept)
        self.n_parts, self.n_steps = math.prod(self.kept_shape), result.sizes[self.dim]
        self.by = recorded_by(result)
        parts = self._parts_of_changes(result)
        self.dataset = result.isel(changepoint=parts >= 0)
        self.part, self.index = parts[parts >= 0], self.dataset["index"].values
        self._check_labels()
        # With `over=[]` a lazy `segment` is as large as the data, so it is read only for what needs it.
        if result["segment"].chunks is None:
            self.segments_after()

    def _parts_of_changes(self, result: xr.Dataset) -> np.ndarray:
        """Return the part of each changepoint, or -1 if that part was cut away."""
        parts = np.zeros(result.sizes["changepoint"], np.int64)
        for dim in self.kept:
            labels = result[dim].to_index()
            if not labels.is_unique:
                raise ValueError(
                    f"The labels along {dim!r} repeat, so changepoints cannot be told apart by them."
                )
            positions = labels.get_indexer(result[f"changepoint_{dim}"].to_index())
            parts = np.where((parts < 0) | (positions < 0), -1, parts * len(labels) + positions)
        return parts

    def _refuse_misplaced(self, misplaced: np.ndarray) -> None:
        if misplaced.any():
            raise ValueError(
                f"The changepoint at position {self.index[misplaced.argmax()]} does not match the result's "
                f"segments. Pass the result whole along {self.dim!r}, and select along 'changepoint', or "
                "other dimensions by their labels."
            )

    def _check_labels(self) -> None:
        self._refuse_misplaced(self.dataset.get("index_upper", self.dataset["index"]).values >= self.n_steps)
        if self.dim in self.dataset.coords and len(self.index):
            labels = self.dataset["changepoint"]
            same = labels.values == self.dataset[self.dim].values[self.index]
            self._refuse_misplaced(~same & labels.notnull().values)

    @property
    def run_edges(self) -> np.ndarray:
        return run_edges(self.dataset.coords, self.dim, self.by, self.n_steps)

    @property
    def cycles(self) -> Cycles | None:
        return cycles_of(self.dataset, self.dim, recorded_season(self.dataset.attrs) or None)

    @property
    def axis(self) -> "Axis":
        trend, weights = bool(self.dataset.attrs.get("trend")), optional(self.dataset, "step_weight")
        return axis_of(
            self.dataset,
            self.dim,
            self.run_edges,
            self.cycles,
            trend,
            None if weights is None else weights.values,
        )

    @property
    def choices(self) -> np.ndarray:
        """(part, 2) whether each has the result's trend, and its season."""
        sizes = dict(zip(self.kept, self.kept_shape, strict=True))
        return np.transpose([each.set_dims(sizes).values.ravel() > 0 for each in choices_of(self.dataset)])

    @property
    def trend_times(self) -> np.ndarray | None:
        """Where each step lies along the segments' lines, if the result was found with a trend."""
        return step_times(self.dataset, self.dim, self.run_edges) if self.dataset.attrs.get("trend") else None

    def _starts(self) -> np.ndarray:
        """Return where each segment starts, counting steps through one part after another."""
        numbers = self.dataset["segment"].variable.transpose(*self.kept, self.dim)
        if numbers.chunks is not None:
            runs = np.add.outer(np.arange(self.n_parts) * self.n_steps, self.run_edges[:-1])
            starts = np.union1d(runs, self.part * self.n_steps + self.index)
            counts = np.bincount(starts // self.n_steps, minlength=self.n_parts)
            if np.array_equal(counts, numbers[..., -1].values.ravel() + 1):  # no change was cut away
                return starts
        parts, found = np.arange(self.n_parts).reshape(self.kept_shape), [np.empty(0, np.int64)]
        chunks = numbers.chunks or [(size,) for size in numbers.shape]
        for ends in product(*(pairwise(np.cumsum([0, *sizes])) for sizes in chunks[:-1])):
            region = tuple(slice(*pair) for pair in ends)
            values = numbers[region].values.reshape(-1, self.n_steps)
            row, step = np.nonzero(values[:, 1:] != values[:, :-1])
            firsts = parts[region].ravel() * self.n_steps
            found += [firsts, firsts[row] + step + 1]
        return np.sort(np.concatenate(found))

    @functools.cached_property
    def segments(self) -> Stretches:
        """All segments of the parts that remain, even those whose changepoints were cut from the table."""
        starts = self._starts()
        part, start = np.divmod(starts, self.n_steps)
        return Stretches(part, start, start + np.diff(starts, append=self.n_parts * self.n_steps))

    def segments_of(self, part: int) -> Stretches:
        rows = slice(*self.segments.part.searchsorted([part, part + 1]))
        return Stretches(*(column[rows] for column in self.segments))

    def of_parts(self, parts: np.ndarray) -> "SavedResult":
        """Return the result with only these parts' changepoints in its table."""
        return SavedResult(self.dataset.isel(changepoint=np.isin(self.part, parts)))

    def segments_after(self) -> np.ndarray:
        """Return, for each changepoint, which of `segments` starts there. The one before it ends there."""
        starts = self.segments.part * self.n_steps + self.segments.start
        changes = self.part * self.n_steps + self.index
        self._refuse_misplaced((self.index <= 0) | ~np.isin(changes, starts))
        return starts.searchsorted(changes)

    def is_reversed_in(self, array: Data) -> bool:
        """Tell data that has the result's steps in the opposite order."""
        if self.dim not in array.coords or self.dim not in self.dataset.coords:
            return self.is_falling
        ours, theirs = (
            carried_coordinates(data, [self.dim], ())[self.dim].variable for data in (self.dataset, array)
        )
        return not ours.equals(theirs) and ours.equals(theirs[::-1])

    def matching(self, array: Data) -> Data:
        """Return the data with its steps named as the result's. Refuse it if its steps or parts differ."""
        named: Any = named_rows(array) if self.dim == ROW else array
        array = named.isel({self.dim: slice(None, None, -1)}) if self.is_reversed_in(named) else named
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
        return array
