"""The result: a flat table of changepoints beside the segment of every step."""

from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._input.text import as_text
from .schema import LONG_NAMES, with_optional

Table = dict[str, np.ndarray]


def row_labels(
    coordinates: xr.Dataset, positions: Mapping[Hashable, np.ndarray], row: str
) -> dict[str, xr.Variable]:
    """Label the rows of a table, as `<row>_<name>`, with every coordinate along the given dimensions."""
    indexers = {dim: xr.Variable(row, along) for dim, along in positions.items()}
    labels = {f"{row}_{dim}": indexer for dim, indexer in indexers.items()}
    for name, coordinate in coordinates.coords.items():
        if coordinate.dims and set(coordinate.dims) <= set(positions):
            labels[f"{row}_{name}"] = coordinate.variable.isel(
                {dim: indexers[dim] for dim in coordinate.dims}
            )
    return labels


def joined_tables(tables: Mapping[int, Table]) -> Table:
    """Join the tables of some parts, keyed by their positions in C order, into one with a `part` column."""
    columns = {
        name: np.concatenate([table[name] for table in tables.values()]) for name in tables[min(tables)]
    }
    counts = [len(table["index"]) for table in tables.values()]
    return columns | {"part": np.repeat(np.array(list(tables), np.int64), counts)}


def result_dataset(
    coordinates: xr.Dataset,
    sizes: Mapping[Hashable, int],
    edges: np.ndarray,
    table: Table,
    segment: ArrayLike | None = None,
    variables: Mapping[str, xr.Variable] | None = None,
) -> xr.Dataset:
    """Label a table of changepoints. The last of `sizes` is the dimension of steps; `edges` part its runs.

    If there are other dimensions, the column `part` gives each row's position along them, in C order.
    `segment` numbers the steps of all parts; it is worked out here unless the caller has it, perhaps lazily.
    Any other `variables` are added as they are.
    """
    dims, shape = tuple(sizes), tuple(sizes.values())
    parts = np.unravel_index(table["part"], shape[:-1]) if len(dims) > 1 else ()
    positions = (*parts, table["index"].copy())
    if segment is None:
        starts = np.zeros(shape, bool)
        starts[..., edges[1:-1]] = starts[positions] = True
        segment = starts.cumsum(axis=-1)
    labels = row_labels(coordinates, dict(zip(dims, positions, strict=True)), "changepoint")
    changepoint = labels.pop(f"changepoint_{dims[-1]}")
    kept = {
        key: changepoint.attrs[key] for key in ("units", "calendar", "time_zone") if key in changepoint.attrs
    }
    changepoint.attrs = kept | {"long_name": LONG_NAMES["changepoint"]}
    numbers = xr.Variable(dims, segment, {"long_name": LONG_NAMES["segment"]})
    if parts:
        numbers.attrs["comment"] = (
            "Numbered apart in each part, so groupby would mix the parts. Use .geomcp.segment_means(result)."
        )
    labels = {"changepoint": changepoint, "segment": numbers, **labels}
    columns = {
        name: as_text(column) if column.dtype.kind in "OUT" else column for name, column in table.items()
    }
    rows = {
        name: ("changepoint", columns[name], {"long_name": LONG_NAMES[name]})
        for name in columns
        if name in LONG_NAMES
    }
    # All at once, since each call aligns the whole Dataset again.
    result = coordinates.assign({**labels, **rows, **(variables or {})}).set_coords(labels)
    for name in columns:
        if name not in LONG_NAMES and name != "part":
            result = with_optional(result, name, ["changepoint"], columns[name])
    return result
