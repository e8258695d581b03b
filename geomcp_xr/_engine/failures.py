"""Saying what went wrong when storage raises."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from .faults import BadData, Fault, Unreadable

CORRUPT = "A chunk may be truncated or corrupt."
_STORAGE_MODULES = ("zarr", "numcodecs", "netCDF4", "h5netcdf", "h5py", "backends")


@contextmanager
def naming_storage_errors() -> Iterator[None]:
    """Explain an error that storage raised inside the caller's own graph, where its place is unknown."""
    try:
        yield
    except (BadData, MemoryError):
        raise
    except Exception as error:
        files = [frame.filename.replace("\\", "/") for frame in traceback.extract_tb(error.__traceback__)]
        if not any(f"/{module}/" in file for file in files for module in _STORAGE_MODULES):
            raise
        what = f"The data could not be read ({type(error).__name__}: {error})"
        raise Unreadable(Fault(what, 0, None, CORRUPT)) from error
