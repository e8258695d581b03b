"""Chunks that were never written, or only in part."""

import os
import shutil

import numpy as np
import pytest
import xarray as xr

from geomcp_xr import GeomCPWarning
from geomcp_xr._cli import main

from ..helpers import found, noise, saved

PACKED = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 250, "_FillValue": -32768}


@pytest.mark.parametrize("chunks", [{}, None], ids=["Dask", "no Dask"])
@pytest.mark.parametrize(
    "encoding", [PACKED, {"dtype": "i4", "_FillValue": -1}, {"_FillValue": -999.0, "fill_value": 0}]
)
def test_an_absent_chunk_is_missing_where_the_variable_has_a_fill_value(tmp_path, encoding, chunks):
    saved((280 + 5 * noise(400, 20)).rename("v"), tmp_path / "a.zarr", (100, 20), **encoding)
    shutil.rmtree(tmp_path / "a.zarr/v/c/2")
    result = xr.open_zarr(tmp_path / "a.zarr", chunks=chunks)["v"].geomcp.scan(false_alarm=0.001)
    assert (found(result), result["coverage"].values.tolist()) == ([], [1] * 200 + [0] * 100 + [1] * 100)


@pytest.mark.parametrize("call", ["scan", "detect"])
def test_zeros_that_may_be_true_are_named(tmp_path, call):
    counts = xr.DataArray(np.random.default_rng(0).poisson(30, (400, 20)), dims=("time", "x"), name="v")
    counts[100:] += 30
    stored = saved(counts, tmp_path / "a.zarr", (100, 10))
    assert found(getattr(stored.geomcp, call)()) == [100]
    (tmp_path / "a.zarr/v/c/3/1").unlink()
    with pytest.warns(GeomCPWarning, match="never written: 'c/3/1'"):
        assert 300 in found(getattr(stored.geomcp, call)())


@pytest.mark.parametrize("command", ["scan", "break-map"])
def test_a_chunk_that_is_cut_short_is_named(tmp_path, capsys, command):
    saved((280 + noise(400, 8)).astype("i2").rename("v"), tmp_path / "a.zarr", (100, 8))
    os.truncate(tmp_path / "a.zarr/v/c/2/0", 50)
    assert main([command, str(tmp_path / "a.zarr")]) == 1
    assert "chunk may be truncated" in capsys.readouterr().err
