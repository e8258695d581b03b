"""The command on GeoTIFFs and on stations."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from geomcp_xr._cli import main
from geomcp_xr._io.scene_dates import dates_in

from ..helpers import noise
from ..methods.homogenize.test_homogenize import network

rioxarray = pytest.importorskip("rioxarray")
pytestmark = pytest.mark.filterwarnings("default::geomcp_xr.GeomCPWarning")


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def stack():
    """The north changes in 1992, and the west has no data."""
    coords = {
        "time": xr.date_range("1980", periods=30, freq="YS"),
        "y": 4e6 - 30.0 * np.arange(4),
        "x": 30.0 * np.arange(5),
    }
    array = xr.DataArray(noise(30, 20).values.reshape(30, 4, 5), coords, name="ndvi")
    array[12:, :2] += 20
    return array.where(array["x"] > 0).rio.write_crs(32633)


def run(line):
    return main([*line.split(), "--false-alarm", "1e-5"])


def save_scenes(stack):
    Path("scenes").mkdir()
    for scene in stack:
        packed = (100 * scene).fillna(-9999).astype("i2").rio.write_nodata(-9999)
        packed.rio.to_raster(f"scenes/LC08_170055_{scene['time'].dt.strftime('%Y%m%d').item()}_20240101.tif")


def opened(path):
    return rioxarray.open_rasterio(path, masked=True).load()


def test_a_folder_of_scenes_becomes_a_map_of_dates(stack):
    save_scenes(stack)
    assert run("break-map scenes --max-changepoints 1 --no-trend --out dates.tif") == 0
    dates = opened("dates.tif")
    assert dates.attrs["long_name"] == (
        "decimal_year_1",
        "shift_1",
        "p_value_1",
        "n_changepoints",
        "n_observed",
        *("n_found", "kind_1", "decimal_year_lower_1", "decimal_year_upper_1", "jump_1"),
    )
    assert (dates.rio.crs, dates.rio.transform()) == (stack.rio.crs, stack.rio.transform())
    np.testing.assert_array_equal(dates[0, :, 1], [1992, 1992, np.nan, np.nan])
    np.testing.assert_array_equal(dates[3:5, 3, :2], [[np.nan, 0], [0, 30]])
    assert sorted(path.name for path in Path().iterdir()) == ["dates.tif", "scenes"]
    if shutil.which("gdalinfo"):
        info = json.loads(subprocess.check_output(["gdalinfo", "-json", "dates.tif"]))
        assert (info["bands"][0]["description"], info["bands"][0]["noDataValue"]) == ("decimal_year_1", "NaN")
        assert "32633" in info["coordinateSystem"]["wkt"]


def test_scenes_with_bands_are_pooled_or_refused(stack, capsys):
    save_scenes(xr.concat([stack, -stack], "band").transpose("time", ...))
    assert run("break-map scenes --out dates.tif") == 1
    assert "--over" in capsys.readouterr().err
    assert run("break-map scenes --over band --out dates.tif --out map.nc --plot map.png") == 0
    np.testing.assert_allclose(opened("dates.tif")[:3, 0, 1], [1992, 2000, -2000], atol=100)


def test_a_scene_without_a_date_or_on_another_grid_is_named(stack, capsys):
    save_scenes(stack)
    for name, scene in (
        ("mask.tif", stack[0]),
        ("2020-01-01.tif", stack[0].assign_coords(x=stack["x"] + 30)),
    ):
        scene.rio.to_raster(f"scenes/{name}")
        assert run("break-map scenes") == 1
        assert name in capsys.readouterr().err
        Path(f"scenes/{name}").unlink()


def test_latitudes_that_rise_are_written_north_up(stack):
    world = (
        stack.drop_vars("spatial_ref")
        .drop_encoding()
        .rename(y="lat", x="lon")
        .assign_coords(lat=[0, 1, 2, 3])
    )
    world.transpose("lon", ...).to_netcdf("in.nc")
    assert run("break-map in.nc --out dates.tif") == 0
    dates = opened("dates.tif")
    assert (dates.rio.crs, dates["y"].values.tolist(), dates[0, 3, 1]) == (4326, [3, 2, 1, 0], 1992)


def test_a_crs_that_was_joined_along_time_survives(stack):
    whole = stack.to_dataset().reset_coords("spatial_ref")
    xr.concat(
        [whole.isel(time=slice(9)), whole.isel(time=slice(9, None))], "time", data_vars="all"
    ).to_netcdf("a.nc")
    assert run("break-map a.nc --out map.nc") == 0
    assert xr.load_dataset("map.nc", decode_coords="all")["shift"].rio.crs == 32633


@pytest.mark.parametrize(
    ("name", "date"),
    [
        ("T33UUP_20200630T101031_B04_10m", "2020-06-30T10:10:31"),
        ("MOD13Q1.A2020182.h18v04.061.2020200123456", "2020-06-30"),
        ("LT51700551986001XXX03", "1986-01-01"),
        ("chirps-v2.0.2020.06.30", "2020-06-30"),
        ("ndvi_2020_06", "2020-06"),
        ("cover_30m_2020", "2020"),
    ],
)
def test_dates_in_names(name, date):
    assert dates_in([name]) == [np.datetime64(date)]


@pytest.mark.parametrize(
    ("form", "day"),
    [
        ("LE07_L2SP_196012_{}0715_20200823_02_T1_SR_B4", "07-15"),
        ("ndvi_{}_250m", "01-01"),
        ("ndvi_{}_10m", "01-01"),
        ("ndvi_{}_06_10m", "06-01"),
        ("cover_{}_l48_20210604", "01-01"),
        ("run_20210604_{}182", None),
    ],
)
def test_the_date_is_what_varies_from_scene_to_scene(form, day):
    years = [2001, 2002, 2003, 2005]
    expected = [np.datetime64(f"{year}-{day or '07-01'}") for year in years]
    assert dates_in([form.format(year) for year in years]) == expected


def test_the_form_of_the_date_may_be_given(stack, capsys):
    os.mkdir("scenes")
    for day, scene in zip(xr.date_range("2001-01-13", periods=len(stack), freq="D"), stack, strict=True):
        scene.drop_vars("time").rio.to_raster(f"scenes/v2020_on_{day:%d%m%y}.tif")
    assert run("break-map scenes --date-format on_%d%m%y --out map.nc") == 0
    assert (xr.load_dataset("map.nc")["changepoint"].dt.year.max()) == 2001
    assert run("break-map scenes --date-format at_%Y") == 1
    assert "no date such as at_%Y" in capsys.readouterr().err


@pytest.mark.parametrize("share", [0.1, 0.6, 0.98])
def test_a_map_that_is_cut_short_replaces_nothing(stack, share):
    resource = pytest.importorskip("resource")
    stack.to_netcdf("in.nc")
    assert run("break-map in.nc --out dates.tif") == 0
    good, limits = Path("dates.tif").read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(share * len(good)), limits[1]))
    try:
        status = run("break-map in.nc --out dates.tif --overwrite")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (status, Path("dates.tif").read_bytes(), sorted(os.listdir())) == (1, good, ["dates.tif", "in.nc"])


def test_a_table_of_stations_is_homogenized():
    raw = network()
    raw[:100, 1] -= 3
    raw.to_pandas().add_prefix("s").to_csv("stations.csv")
    assert (
        run("homogenize stations.csv --out breaks.csv --out all.nc --adjusted adjusted.csv --plot a.png") == 0
    )
    assert pd.read_csv("breaks.csv")[["sample", "index"]].values.tolist() == [["s1", 100]]
    np.testing.assert_allclose(pd.read_csv("adjusted.csv", index_col="time"), network(), atol=0.15)


def test_the_figure_of_a_scanned_grid_has_a_map_of_each_change(stack, monkeypatch):
    from matplotlib.figure import Figure

    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, path, **_: (figures.append(figure), path.touch()))
    stack.to_netcdf("in.nc")
    assert run("scan in.nc --false-alarm 0.001 --plot changes.png") == 0
    titles = [axes.get_title("left") for axes in figures[0].axes]
    assert sum("1992" in title and "cells outlined" in title for title in titles) == 1
