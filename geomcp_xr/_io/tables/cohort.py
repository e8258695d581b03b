"""Joining several tables: a file for each sample, or one record in several files."""

from collections.abc import Hashable
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ..._errors import listed, some_listed
from ..._input import roles
from ..._memory import require_memory
from .columns import CNVKIT_WEIGHT, SAMPLE
from .text import sample_name


def has_cnvkit_weights(data: xr.DataArray | xr.Dataset) -> bool:
    return "weight" in data.coords and data["weight"].attrs.get("long_name") == CNVKIT_WEIGHT


def sample_names(files: list[Path]) -> list[str]:
    """Name samples by their files, and by their folders too if that tells them apart."""
    for names in (
        [sample_name(file) for file in files],
        [f"{file.parent.name}/{sample_name(file)}" for file in files],
    ):
        if not (repeats := pd.Index(names).duplicated(keep=False)).any():
            return names
    alike = some_listed(map(str, np.array(files)[repeats]))
    raise ValueError(f"The files {alike} would give samples one name. Rename them.")


def continues(one: xr.DataArray, other: xr.DataArray) -> bool:
    """Tell two tables with the same samples on other chromosomes, or in periods that at most touch."""
    dim = one.dims[0]
    if other.dims[0] != dim or {*one[SAMPLE].values} != {*other[SAMPLE].values}:
        return False
    if chromosomes := [name for name in one.coords if roles.names_chromosome(name) and name in other.coords]:
        return not {*map(str, one[chromosomes[0]].values)} & {*map(str, other[chromosomes[0]].values)}
    if dim == "row" or {one[dim].dtype.kind, other[dim].dtype.kind} not in ({"M"}, {"i"}, {"f"}):
        return False
    early, late = sorted((one, other), key=lambda array: array[dim].values.min())
    # Downloads often overlap by a few steps, which then hold the same values.
    ours, theirs = (
        early[early[dim].values >= late[dim].values.min()],
        late[late[dim].values <= early[dim].values.max()],
    )
    is_repeated = np.array_equal(ours, theirs.sel({SAMPLE: ours[SAMPLE]}), equal_nan=True)
    return is_repeated and len(ours) < len(early) and len(theirs) < len(late)


def as_one_record(files: list[Path], arrays: list[xr.DataArray]) -> xr.DataArray:
    dim = arrays[0].dims[0]
    is_genome = any(map(roles.names_chromosome, arrays[0].coords))
    order = range(len(arrays)) if is_genome else np.argsort([array[dim].values.min() for array in arrays])
    labels = [name for name in arrays[0].coords if all(name in array.coords for array in arrays)]
    pieces = [arrays[order[0]]]
    for early, late in pairwise(order):
        if not continues(arrays[early], arrays[late]):
            raise ValueError(
                f"{files[early]} and {files[late]} cannot be joined: the first files are parts of one "
                "record, but these two overlap or differ in their columns."
            )
        is_new = is_genome | (arrays[late][dim].values > arrays[early][dim].values.max())
        pieces.append(arrays[late][is_new].sel({SAMPLE: pieces[0][SAMPLE].values}))
    whole = xr.concat(
        [piece.drop_vars({*piece.coords} - {*labels}) for piece in pieces],
        dim,
        coords="minimal",
        compat="override",
        join="override",
    )
    # A file without X has numbers for chromosomes, and one with it has text.
    mixed = [name for name in labels if name != SAMPLE and whole[name].dtype == object]
    return whole.assign_coords({name: (dim, whole[name].values.astype(str).astype(object)) for name in mixed})


def _keys(steps: pd.DataFrame, names: list[Hashable]) -> pd.MultiIndex:
    """Probes may share a position, and are then told apart by their order."""
    return pd.MultiIndex.from_arrays(
        [*(steps[name] for name in names), steps.groupby(names, dropna=False).cumcount()]
    )


class SampleFiles:
    """Holds the labels only once, and the values in one array that grows and is sorted in place."""

    def __init__(self, by: Hashable | None, names: list[str]) -> None:
        self._by, self._names, self._files = by, names, list[Path]()
        self._values = np.empty((0, len(names)))
        self._last: tuple[list[np.ndarray], np.ndarray] | None = None  # the last file's places and rows
        self._weights = np.zeros((0, 2))  # the sum of CNVkit's weights, and their number

    def _grow(self) -> None:
        shape, n_known = (len(self._steps), len(self._names)), len(self._values)
        require_memory(8 * shape[0] * shape[1], f"{shape[1]:,} samples of {shape[0]:,} steps", "Take fewer.")
        self._values.resize(shape, refcheck=False)
        self._values[n_known:] = np.nan
        self._weights = np.pad(self._weights, ((0, shape[0] - n_known), (0, 0)))

    def _begin(self, array: xr.DataArray) -> None:
        self._dim = dim = array.dims[0]
        labels = {name: c for name, c in array.coords.items() if c.dims == (dim,)}
        self._runs = [name for name in labels if name == self._by or roles.names_chromosome(name)]
        self._ends = [name for name in labels if name != dim and roles.key(name) in roles.ENDS][
            : len(self._runs)
        ]
        self._placing = [*self._runs, dim, *self._ends]
        # Other numbers, such as a depth, are the sample's own.
        self._attrs = {
            name: c.attrs for name, c in labels.items() if name in self._placing or c.dtype == object
        }
        self._steps = self._labels_of(array)
        self._keys, self._is_extended = _keys(self._steps, self._placing), False
        self._grow()

    def _labels_of(self, array: xr.DataArray) -> pd.DataFrame:
        steps = pd.DataFrame(
            {name: array[name].values if name in array.coords else "" for name in self._attrs}
        )
        return steps.astype(dict.fromkeys(self._runs, str))  # a file without X has numbers

    def _overlap(self, new: pd.DataFrame, lacking: pd.DataFrame) -> bool:
        """Tell whether some new bins lie across known ones that their file lacks."""
        both = pd.concat([new.assign(geomcp_new=True), lacking.assign(geomcp_new=False)]).sort_values(
            self._placing
        )
        before = both.groupby(self._runs).shift()
        return any(
            ((both[self._dim] < before[end]) & (both["geomcp_new"] != before["geomcp_new"])).any()
            for end in self._ends
        )

    def add(self, file: Path, array: xr.DataArray) -> None:
        if array.sizes[SAMPLE] > 1:
            raise ValueError(
                f"{file} must hold one sample, and has the columns {some_listed(array[SAMPLE].values)}. "
                "Name one in `samples` (in the command, with --var)."
            )
        if not self._files:
            self._begin(array)
        self._files.append(file)
        refusal = f"{self._files[0]} and {file} cannot be joined"
        if array.dims[0] != self._dim or not {*self._placing} <= {*array.coords}:
            raise ValueError(f"{refusal}: only the first has the columns {listed(self._placing)}.")
        places = [array[name].values for name in self._placing]
        # Most files have the steps of the one before.
        if not self._last or not all(map(np.array_equal, places, self._last[0])):
            self._last = places, self._rows(self._labels_of(array), refusal)
        rows = self._last[1]
        self._values[rows, len(self._files) - 1] = array.values[:, 0]
        if has_cnvkit_weights(array):
            self._weights[rows] += np.c_[array["weight"].values, np.ones(len(array))]

    def _rows(self, steps: pd.DataFrame, refusal: str) -> np.ndarray:
        """Return the rows of a file's steps, and add those that are new."""
        rows = self._keys.get_indexer(keys := _keys(steps, self._placing))
        if (is_new := rows < 0).any():
            shares_few = 2 * (~is_new).sum() < min(len(steps), len(self._steps))
            if self._runs and (shares_few or self._overlap(steps[is_new], self._steps.drop(rows[~is_new]))):
                example = ":".join(map(str, steps[is_new][self._placing].iloc[0]))
                raise ValueError(
                    f"{refusal}: they lie on different bins, such as {example} in the second. Bin them alike."
                )
            if (
                steps[self._dim].dtype.kind != self._steps[self._dim].dtype.kind
                and "M" in steps[self._dim].dtype.kind + self._steps[self._dim].dtype.kind
            ):
                raise ValueError(f"{refusal}: only one has dates in {self._dim!r}.")
            rows[is_new] = len(self._steps) + np.arange(is_new.sum())
            self._steps = pd.concat([self._steps, steps[is_new]], ignore_index=True)
            self._keys, self._is_extended = self._keys.append(keys[is_new]), True
            self._grow()
        return np.asarray(rows)

    def as_array(self) -> xr.DataArray:
        steps = self._steps
        if self._is_extended:
            runs = {
                str(name): pd.factorize(steps[name])[0] for name in self._runs
            }  # in the order of the files
            steps = steps.loc[steps.assign(**runs).sort_values(self._placing, kind="stable").index]
            for column in self._values.T:
                column[:] = column[steps.index]
        labels = {name: (self._dim, steps[name].to_numpy(), attrs) for name, attrs in self._attrs.items()}
        if self._weights.any():
            total, count = self._weights[steps.index].T
            labels["weight"] = (self._dim, total / count.clip(1), {"long_name": CNVKIT_WEIGHT})
        samples = {SAMPLE: np.array(self._names, object)}
        return xr.DataArray(self._values, dims=(self._dim, SAMPLE), name="value").assign_coords(
            labels | samples
        )
