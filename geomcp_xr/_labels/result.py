"""The result: a flat table of changepoints beside the segment of every step."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from .._engine.field import Lane
from .._geomcp.search.options import SearchOptions, option_name
from .coordinates import TEXT
from .schema import LONG_NAMES

Table = dict[str, np.ndarray]


def empty_table() -> Table:
    dtypes = {
        "index": np.int64,
        "source": TEXT,
        "score": np.float64,
        "index_lower": np.int64,
        "index_upper": np.int64,
    }
    return {name: np.empty(0, dtype) for name, dtype in dtypes.items()}  # type: ignore[call-overload]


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


def result_dataset(
    coordinates: xr.Dataset, sizes: Mapping[Hashable, int], edges: np.ndarray, tables: Mapping[Lane, Table]
) -> xr.Dataset:
    """Join each lane's table. The last of `sizes` is the dimension of steps, and `edges` part its runs."""
    dims, starts = tuple(sizes), np.zeros(tuple(sizes.values()), bool)
    starts[..., edges[1:-1]] = True
    for lane, table in tables.items():
        starts[lane][table["index"]] = True
    columns = {
        name: np.concatenate([table[name] for table in tables.values()])
        for name in next(iter(tables.values()))
    }
    lanes = np.repeat(
        np.array(list(tables), np.int64), [len(table["index"]) for table in tables.values()], axis=0
    )
    labels = row_labels(
        coordinates, dict(zip(dims, [*lanes.T, columns["index"].copy()], strict=True)), "changepoint"
    )
    changepoint = labels.pop(f"changepoint_{dims[-1]}")
    changepoint.attrs = {
        key: changepoint.attrs[key] for key in ("units", "calendar", "time_zone") if key in changepoint.attrs
    }
    result = coordinates.assign_coords(
        {"changepoint": changepoint, "segment": (dims, starts.cumsum(axis=-1)), **labels}
    )
    result = result.assign({name: ("changepoint", column) for name, column in columns.items()})
    for name in ("changepoint", "segment", *columns):
        result[name].attrs["long_name"] = LONG_NAMES[name]
    return result


def search_attrs(options: SearchOptions, by: Hashable | None, n_steps: int) -> dict[str, Any]:
    """Record the options that shape the cost and the search."""
    attrs: dict[str, Any] = {
        "method": options.method,
        "cost": option_name(options.cost),
        "search": option_name(options.search),
        "min_size": options.min_size,
    }
    if options.cost == "empirical":
        attrs["quantiles"] = int(options.n_quantiles(n_steps))
    return attrs if by is None else attrs | {"by": str(by)}


def penalty_attrs(options: SearchOptions) -> dict[str, Any]:
    """Record how the penalty was asked for."""
    if options.false_alarm is not None:
        return {
            "penalty": "permutation",
            "false_alarm": float(options.false_alarm),
            "seed": int(options.seed or 0),
        }
    if isinstance(options.penalty, Mapping):
        return {"penalty": ", ".join(f"{name}={value}" for name, value in options.penalty.items())}
    return {"penalty": options.penalty if isinstance(options.penalty, str) else float(options.penalty)}
