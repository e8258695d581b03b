"""Joining a file for each sample on the steps that any of them has."""

from collections.abc import Hashable
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ..._errors import listed, some_listed
from ..._input import roles
from ..._memory import require_memory
from .columns import SAMPLE
from .text import sample_name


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


def _keys(steps: pd.DataFrame, names: list[Hashable]) -> pd.MultiIndex:
    """Probes may share a position, and are then told apart by their order."""
    return pd.MultiIndex.from_arrays(
        [*(steps[name] for name in names), steps.groupby(names, dropna=False).cumcount()]
    )


class Cohort:
    """Holds the labels only once, and the values in one array that grows and is sorted in place."""

    def __init__(self, by: Hashable | None, names: list[str]) -> None:
        self._by, self._names, self._files = by, names, list[Path]()
        self._values = np.empty((0, len(names)))

    def _grow(self) -> None:
        shape, n_known = (len(self._steps), len(self._names)), len(self._values)
        require_memory(8 * shape[0] * shape[1], f"{shape[1]:,} samples of {shape[0]:,} steps", "Take fewer.")
        self._values.resize(shape, refcheck=False)
        self._values[n_known:] = np.nan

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
        steps, values, column = self._labels_of(array), array.values[:, 0], len(self._files) - 1
        if steps[self._placing].equals(self._steps[self._placing]):
            self._values[:, column] = values
            return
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
        self._values[rows, column] = values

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
        samples = {SAMPLE: np.array(self._names, object)}
        return xr.DataArray(self._values, labels | samples, (self._dim, SAMPLE), name="value")
