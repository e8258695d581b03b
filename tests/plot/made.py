"""Results and break maps with chosen changes, so that a figure can be tested apart from any search."""

import numpy as np
import xarray as xr


def break_map_with(index, labels, dims, **coords):
    """A map whose strongest changes lie at `index`, or nowhere at -1, and have a shift of a tenth of that."""
    index = np.stack([index, np.full_like(index, -1)], axis=-1)
    changepoint = xr.DataArray(np.asarray(labels)[index]).where(index >= 0).values
    variables = {"changepoint": changepoint, "index": index, "shift": np.where(index < 0, np.nan, index / 10)}
    return xr.Dataset(
        {name: ((*dims, "rank"), values) for name, values in variables.items()},
        coords,
        {"method": "break_map", "dim": "time"},
    )
