"""Strings in the forms that the installed xarray can join, and saves to both zarr and netCDF."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from packaging.version import Version

_SAVES_STRINGS = Version(xr.__version__) >= Version("2026.9")


def as_text(values: ArrayLike) -> np.ndarray:
    """Return values as strings, for a variable or coordinate of a result."""
    text = np.asarray(values).astype(np.dtypes.StringDType())
    # Without this mark, xarray saves an empty object array as floats.
    objects = text.astype(np.dtype(object, metadata={"element_type": str}))
    # pandas 3 strips the mark, and older xarray then cannot write netCDF. Fixed width comes last, since
    # zarr warns that its format 3 does not specify it.
    is_kept = Version(pd.__version__).major < 3 or (_SAVES_STRINGS and objects.size)
    return objects if is_kept else objects.astype(str)


def as_lazy_text(values: ArrayLike) -> np.ndarray:
    """Return strings that xarray saves without looking at them, but cannot pad when it joins them."""
    return np.asarray(values).astype(np.dtypes.StringDType()) if _SAVES_STRINGS else as_text(values)
