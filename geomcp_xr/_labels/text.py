"""Strings in the form that the installed xarray saves to both zarr and netCDF."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from packaging.version import Version


def as_text(values: ArrayLike) -> np.ndarray:
    """Return values as strings, for a variable or coordinate of a result."""
    text = np.asarray(values).astype(np.dtypes.StringDType())
    if Version(xr.__version__) >= Version("2026.9"):
        return text
    # Without this mark, xarray saves an empty object array as floats.
    objects = text.astype(np.dtype(object, metadata={"element_type": str}))
    # pandas 3 strips the mark, and older xarray then cannot write netCDF. Fixed width comes last, since
    # zarr warns that its format 3 does not specify it.
    return objects if Version(pd.__version__).major < 3 else objects.astype(str)
