"""Results with chosen changes, so that a summary can be tested apart from any search."""

import numpy as np
import xarray as xr

from geomcp_xr._input.coordinates import carried_coordinates, run_edges
from geomcp_xr._results.result import result_dataset


def result_with(array, changes, dim="time", kept=(), **attrs):
    """`changes` lists the positions: in one list, or with `kept` in one for each part, in C order."""
    sizes = {name: array.sizes[name] for name in (*kept, dim)}
    table = {"index": np.concatenate([[], *(changes if kept else [changes])]).astype(np.int64)}
    if kept:
        table["part"] = np.repeat(np.arange(len(changes)), list(map(len, changes)))
    edges = run_edges(array.coords, dim, attrs.get("by"), sizes[dim])
    result = result_dataset(carried_coordinates(array, sizes, leave=()), sizes, edges, table)
    return result.assign_attrs(dim=dim, **attrs)


def genome(n_samples=6, seed=0):
    """Three chromosomes of 100 probes, with positions that start again in each."""
    coords = {
        "chromosome": ("probe", np.repeat(["1", "2", "X"], 100)),
        "position": ("probe", np.tile(np.arange(1, 101) * 1000, 3)),
        "sample": [f"s{i}" for i in range(n_samples)],
    }
    values = np.random.default_rng(seed).standard_normal((300, n_samples))
    return xr.DataArray(values, coords, ("probe", "sample"), name="ratio")
