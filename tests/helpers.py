"""Panels, stores and comparisons that many tests share."""

import subprocess
import sys
import warnings
from collections import Counter
from contextlib import contextmanager
from unittest import mock

import dask
import numpy as np
import pandas as pd
import xarray as xr
import zarr

import geomcp_xr
from geomcp_xr._engine.planning import tiling

SHIFT = 103


def noise(n_steps=200, n_series=50, seed=0):
    return xr.DataArray(np.random.default_rng(seed).standard_normal((n_steps, n_series)), dims=("time", "x"))


def shifted_panel():
    """The clean panel: 200 days of 50 Gaussian series, whose mean rises and spread falls at step 103."""
    panel = noise().assign_coords(time=pd.date_range("2001-01-01", periods=200), x=np.arange(50))
    panel[SHIFT:] = 0.6 * panel[SHIFT:] + 2
    return panel.rename("field")


def as_cube(panel):
    coords = {"time": panel["time"], "lat": np.linspace(-60, 60, 5), "lon": np.arange(10) * 36.0}
    return xr.DataArray(panel.values.reshape(-1, 5, 10).copy(), coords, name=panel.name)


def series_pair(distance, angle=None):
    return xr.Dataset(
        {"distance": ("time", distance), "angle": ("time", distance if angle is None else angle)}
    )


def found(result):
    return result["index"].values.tolist()


def own_changes(result, series):
    return np.flatnonzero(result[f"{series}_change"]).tolist()


def assert_mapped(result, expected, rtol=1e-9):
    """Compare with another result, or with a distance and an angle."""
    if isinstance(expected, xr.Dataset):
        expected = expected["distance"].values, expected["angle"].values
    for name, values in zip(("distance", "angle"), expected, strict=True):
        np.testing.assert_allclose(result[name].values, values, rtol=rtol, err_msg=name)


def assert_same(result, expected, rtol=1e-9):
    assert_mapped(result, expected, rtol)
    assert found(result) == found(expected)


def quietly():
    return warnings.catch_warnings(action="ignore", category=geomcp_xr.GeomCPWarning)


def small_limits(column=2000, block=1000):
    """Make small arrays take the paths of huge ones: two passes, several tasks, spilling."""
    limits = {"COLUMN_BYTES": column, "BLOCK_BYTES": block, "CACHE_BYTES": block, "TASK_BYTES": 4 * block}
    return mock.patch.multiple(tiling, **limits)


class CountingStore(zarr.storage.WrapperStore):
    """Counts how often each chunk of `field` is fetched."""

    def __init__(self, store):
        super().__init__(store)
        self.reads = Counter()

    async def get(self, key, prototype, byte_range=None):
        if key.startswith("field/c/"):
            self.reads[key] += 1
        return await super().get(key, prototype, byte_range)


def counted(array, chunks, /, **opening):
    """Save an array in memory. Return it reopened, and the count of reads by chunk."""
    inner = zarr.storage.MemoryStore()
    array.rename("field").to_zarr(inner, encoding={"field": {"chunks": chunks}})
    store = CountingStore(inner.with_read_only(True))
    return xr.open_zarr(store, **opening)["field"], store.reads


def saved(array, path, chunks, zarr_format=3, **encoding):
    array.to_zarr(path, zarr_format=zarr_format, encoding={array.name: {"chunks": chunks, **encoding}})
    return xr.open_zarr(path)[array.name]


@contextmanager
def nothing_computed():
    def refuse(*_, **__):
        raise AssertionError("the data was read")

    with dask.config.set(scheduler=refuse):
        yield


def python(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout
