"""The subcommands beside the calls that they make."""

import inspect
import json
from pathlib import Path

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


@pytest.mark.parametrize("command", ["detect", "scan", "break-map", "inspect", "edivisive"])
def test_each_option_is_a_flag_and_each_flag_an_option(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    lines = capsys.readouterr().out.split("\nmethod:\n")[1].split("\n\n")[0].splitlines()
    flags = {line.split()[0][2:].rstrip(",").replace("-", "_") for line in lines if line.startswith("  --")}
    options = inspect.signature(getattr(DataArrayAccessor, command.replace("-", "_"))).parameters
    assert flags == set(options) - {"self", "dim", "by", "progress"}
    assert "by" in options


@pytest.mark.parametrize("command", [f"detect --method joint {RAW}", "scan"])
def test_raw_monthly_files_give_dated_changes(run, command):
    for year, field in raw_field().groupby("time.year"):
        field.to_netcdf(f"ndvi_{year}.nc")
    out = run(f"{command} ndvi_*.nc --sel time=2005: --out changes.csv --plot changes.png")
    assert out.startswith("1 changepoint in 180 steps")
    assert pd.read_csv("changes.csv")["changepoint"].tolist() == ["2012-07-01"]


@pytest.mark.parametrize(
    ("calendar", "stores"), [("standard", ""), ("standard", "a.nc b.zarr"), ("360_day", "a.zarr b.nc")]
)
def test_a_break_map_is_saved_listed_drawn_and_summed_up(run, calendar, stores):
    field = raw_field(calendar, rows=slice(2))
    field.to_netcdf("in.nc")
    outputs = "".join(f" --out {name}" for name in [*stores.split(), "o.csv"])
    out = run(f"break-map in.nc {RAW} --false-alarm 0.00001 --plot o.png{outputs}")
    assert "10 series (50% of those with data) changed" in out
    assert out.splitlines()[-1].split()[:2] == ["2012", "10"]
    table = pd.read_csv("o.csv")
    assert (len(table), set(table["lat"]), set(table["changepoint"])) == (10, {0, 10}, {"2012-07-01"})
    assert Path("o.png").read_bytes().startswith(b"\x89PNG")
    expected = field.geomcp.break_map(season="year", trend=True, false_alarm=1e-5).geomcp.table()
    for name in stores.split():
        pd.testing.assert_frame_equal(xr.load_dataset(name).geomcp.table(), expected, check_like=True)


def test_a_break_map_of_samples_as_bed_and_json(run):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 2)), columns=["a", "b"])
    table.loc[140:, "b"] += 20
    places = {"chrom": np.repeat(["chr1", "chr2"], 100), "pos": np.tile(np.arange(1, 101) * 10, 2)}
    table.assign(**places).to_csv("in.csv", index=False)
    report = json.loads(run("break-map in.csv --dim pos --false-alarm 0.001 --json --out o.bed --out o.nc"))
    assert report["strongest"] == [
        {"by": "chr2", "changepoint": 410, "n_series": 1, "mean_shift": pytest.approx(20, abs=1)}
    ]
    assert Path("o.bed").read_text().split("\t")[:4] == ["chr2", "409", "410", "b"]


def test_series_scanned_apart_are_counted_once(run):
    raw_field().to_netcdf("in.nc")
    assert "from 20 series" in run(f"scan in.nc {RAW} --over none")
    assert "from 20 series" in run(f"scan in.nc {RAW} --over lon")


@pytest.mark.parametrize("command", ["scan", "break-map"])
@pytest.mark.parametrize(
    ("attrs", "flags", "said"),
    [
        ({}, RAW, "--fill-value=-9999"),
        ({"valid_min": -99}, RAW, "are masked"),
    ],
)
def test_each_warning_is_given_once(capsys, command, attrs, flags, said):
    field = raw_field().assign_attrs(attrs)
    field[5:9, 1, 1] = -9999
    field.to_netcdf("in.nc")
    assert main(f"{command} in.nc {flags}".split()) == 0
    assert capsys.readouterr().err.count(said) == 1


@pytest.mark.parametrize("encoding", [{}, {"grid_mapping": "crs"}], ids=["none", "crs"])
def test_a_break_map_keeps_the_files_crs(run, encoding):
    field = raw_field().assign_attrs(encoding).to_dataset().assign(crs=((), 0, {"crs_wkt": "PROJCS[]"}))
    field.to_netcdf("in.nc")
    run(f"break-map in.nc {RAW} --out o.nc")
    saved = xr.load_dataset("o.nc")
    assert saved["shift"].attrs.get("grid_mapping") == encoding.get("grid_mapping")
    assert not encoding or saved["crs"].attrs["crs_wkt"] == "PROJCS[]"
