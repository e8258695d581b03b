"""Warning of changes that lie where a zarr chunk was never written."""

import numpy as np
import xarray as xr

from .._errors import some_listed, warn
from .._input.inputs import Inputs

# So many of the changes are looked at.
_MOST_CHANGES = 20


def warn_of_absent_chunks(inputs: Inputs, result: xr.Dataset) -> None:
    """zarr also leaves out chunks that hold nothing but zeros, so such a change may be true."""
    from .._engine.storage.absent import absent_beside

    ends = (result.get(name, result["index"]).values for name in ("index_lower", "index_upper"))
    intervals = np.unique(np.column_stack(list(ends)), axis=0)
    for field, array in zip(inputs.fields, inputs.arrays, strict=True):
        if keys := absent_beside(field, intervals[:: len(intervals) // _MOST_CHANGES + 1]):
            warn(
                f"A change lies at the edge of chunks of {array.name!r} that were never written: "
                f"{some_listed(keys)}. They are read as zarr's fill value. Unless that is true of the data, "
                "complete the store."
            )
