"""The Dataset of a penalty path."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from .._input.text import as_text
from .._memory import require_memory
from .mapped import MappedSeries, PartSeries
from .result import row_labels

if TYPE_CHECKING:
    from .._methods.geomcp.search.crops import Path


def path_dataset(mapped: MappedSeries, paths: Sequence[tuple[PartSeries, str, "Path", int]]) -> xr.Dataset:
    """Lay out paths, each given with its part, its series and its elbow, as one table of solutions."""
    rows = [
        (part, series, solution, path.penalties[i], path.penalties[i + 1], i == elbow)
        for part, series, path, elbow in paths
        for i, solution in enumerate(path.solutions)
    ]
    parts, series, solutions, lowest, highest, is_elbow = zip(*rows, strict=True)
    require_memory(len(rows) * mapped.shape[-1], f"A path of {len(rows):,} solutions", "Narrow the range.")
    is_changepoint = np.zeros((len(rows), mapped.shape[-1]), bool)
    for row, part, solution in zip(is_changepoint, parts, solutions, strict=True):
        row[part.position(solution.changes)] = True
    positions = dict(zip(mapped.dims[:-1], np.array([part.place for part in parts], np.int64).T, strict=True))
    return mapped.coordinates.assign_coords(row_labels(mapped.coordinates, positions, "solution")).assign(
        series=("solution", as_text(series)),
        n_changepoints=("solution", is_changepoint.sum(axis=1)),
        penalty_min=("solution", np.array(lowest)),
        penalty_max=("solution", np.array(highest)),
        cost=("solution", np.array([solution.cost for solution in solutions])),
        is_elbow=("solution", np.array(is_elbow)),
        is_changepoint=(("solution", mapped.dim), is_changepoint),
    )
