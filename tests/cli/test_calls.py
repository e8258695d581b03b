"""The subcommands beside the calls that they make."""

import inspect

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from geomcp_xr import DataArrayAccessor
from geomcp_xr._cli import main

pytestmark = pytest.mark.filterwarnings("default::geomcp_xr.GeomCPWarning")

RAW = "--season year --trend"


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(capsys):
    def run(line):
        status, (out, err) = main(line.split()), capsys.readouterr()
        assert status == 0, err
        return out

    return run


def raw_field(calendar="standard", rows=slice(None)):
    """Twenty years of months with seasons and a trend. Some rows drop in July 2012."""
    time = xr.date_range("2000", periods=240, freq="MS", calendar=calendar)
    month = np.arange(240)[:, None, None]
    values = np.random.default_rng(0).normal(size=(240, 4, 5)) + 9 * np.sin(month * np.pi / 6) + month / 50
    values[150:, rows] -= 8
    coords = {"time": time, "lat": [0, 10, 20, 30], "lon": np.arange(5.0), "region": ("lat", list("abcd"))}
    return xr.DataArray(values, coords, ("time", "lat", "lon"), "ndvi")


@pytest.mark.parametrize("command", ["detect", "inspect", "edivisive"])
def test_each_option_is_a_flag_and_each_flag_an_option(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    lines = capsys.readouterr().out.split("\nmethod:\n")[1].split("\n\n")[0].splitlines()
    flags = {line.split()[0][2:].replace("-", "_") for line in lines if line.startswith("  --")}
    options = inspect.signature(getattr(DataArrayAccessor, command.replace("-", "_"))).parameters
    assert flags == set(options) - {"self", "dim", "by", "progress"}
    assert "by" in options


@pytest.mark.parametrize("command", ["detect --method joint"])
def test_raw_monthly_files_give_dated_changes(run, command):
    for year, field in raw_field().groupby("time.year"):
        field.to_netcdf(f"ndvi_{year}.nc")
    out = run(f"{command} ndvi_*.nc {RAW} --sel time=2005: --out changes.csv --plot changes.png")
    assert out.startswith("1 changepoint in 180 steps")
    assert pd.read_csv("changes.csv")["changepoint"].tolist() == ["2012-07-01"]
