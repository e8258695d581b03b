"""Reading goes on if xarray, Dask or zarr rename what is private to them."""

import sys

import pytest
import xarray as xr

from geomcp_xr._engine.storage import layers
from geomcp_xr._engine.storage import wrappers as storage

from ..helpers import assert_same, saved


def without_attribute(*_):
    raise AttributeError("renamed")


@pytest.mark.parametrize("chunks", [{}, None])
@pytest.mark.parametrize(
    "rename",
    [
        lambda patch: patch.setitem(storage._TRANSPARENT, "Variable", "_other"),
        lambda patch: patch.setitem(storage._TRANSPARENT, "ImplicitToExplicitIndexingAdapter", "other"),
        lambda patch: patch.setattr(storage, "_lazily_indexed", without_attribute),
        lambda patch: patch.setattr(layers, "_function_of", without_attribute),
        lambda patch: patch.setitem(sys.modules, "geomcp_xr._engine.storage.direct", None),
        lambda patch: patch.setitem(sys.modules, "geomcp_xr._engine.storage.layers", None),
    ],
)
def test_ordinary_reading_takes_over(tmp_path, monkeypatch, panel, clean, rename, chunks):
    saved(panel, tmp_path / "a.zarr", (50, 25))
    panel.to_netcdf(tmp_path / "a.nc")
    rename(monkeypatch)
    for name in ("a.zarr", "a.nc"):
        with xr.open_dataset(tmp_path / name, chunks=chunks) as dataset:
            assert_same(dataset["field"].geomcp.detect(), clean)
