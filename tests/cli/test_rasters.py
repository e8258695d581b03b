"""Where a written map lies, and scenes as other programs write them."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from geomcp_xr._cli import main
from geomcp_xr._io.scene_dates import dates_in

from ..helpers import noise

rasterio = pytest.importorskip("rasterio")
pytestmark = pytest.mark.filterwarnings("default::geomcp_xr.GeomCPWarning")

UTM = rasterio.Affine(20, 0, 300_000, 0, -20, 5_000_000)
YEARS = range(1981, 2011)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("scenes").mkdir()


def stack(n_steps=30):
    """The first cell of the first row rises at step 14, which is 1995."""
    values = 50 + noise(n_steps, 12).values.reshape(n_steps, 3, 4).astype("f4")
    values[14:, 0, 0] += 30
    return values


def write(path, bands, tags=(), scale=1, descriptions=None, **profile):
    bands = bands.reshape(-1, *bands.shape[-2:])
    size = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    with rasterio.open(
        path, "w", dtype=bands.dtype, **size | {"crs": 32632, "transform": UTM} | profile
    ) as file:
        file.write(bands)
        file.update_tags(**dict(tags))
        file.scales, file.descriptions = [scale] * len(bands), descriptions or [""] * len(bands)


def write_scenes(values, prefix="", years=YEARS, **options):
    for year, bands in zip(years, values, strict=True):
        write(f"scenes/{prefix}{year}.tif", bands, **options)


def write_netcdf(rows, columns, mapping):
    coords = {"time": xr.date_range("1981", periods=30, freq="YS"), rows[0]: rows, columns[0]: columns}
    array = xr.DataArray(stack(), coords, name="v", attrs={"grid_mapping": "crs"})
    array.to_dataset().assign(crs=((), 0, mapping)).to_netcdf("in.nc", encoding={"time": {"dtype": "f8"}})


def mapped(arguments="scenes"):
    """Return the place of each dated cell with its date, and the file."""
    assert main(f"break-map {arguments} --false-alarm 1e-5 --out map.tif --overwrite".split()) == 0
    with rasterio.open("map.tif") as file:
        dates = file.read(1)
        return [(*file.xy(*cell), dates[tuple(cell)]) for cell in np.argwhere(dates > 0)], file.profile


def refusal(capsys, arguments="scenes"):
    assert main(f"break-map {arguments} --out map.tif".split()) == 1
    assert not Path("map.tif").exists()
    return capsys.readouterr().err


@pytest.mark.parametrize(
    "transform", [UTM, UTM * rasterio.Affine.rotation(25), UTM * rasterio.Affine.scale(1, -1)]
)
@pytest.mark.parametrize("cells", [np.s_[:, :, :], np.s_[:, :1, :], np.s_[:, :1, :1]])
def test_a_map_lies_where_its_scenes_do(transform, cells):
    write_scenes(stack()[cells], transform=transform)
    dated, profile = mapped()
    assert dated == [pytest.approx((*transform * (0.5, 0.5), 1995))]
    assert abs(profile["transform"].determinant) == pytest.approx(400)


def test_kilometres_and_axes_that_only_attributes_name():
    east, north = (
        ("a", 300 + np.arange(3.0), {"axis": "X", "units": "km"}),
        ("b", 5000 + np.arange(4.0), {"axis": "Y", "units": "km"}),
    )
    write_netcdf(east, north, {"crs_wkt": rasterio.CRS.from_epsg(32632).to_wkt()})
    assert mapped("in.nc")[0] == [pytest.approx((300_000, 5_000_000, 1995))]


def test_a_rotated_pole_is_kept_beside_the_file_and_goes_with_it():
    pole = {"grid_north_pole_latitude": 40.0, "grid_north_pole_longitude": -170.0}
    mapping = {"grid_mapping_name": "rotated_latitude_longitude", **pole}
    write_netcdf(("rlat", np.arange(3.0), {"axis": "Y"}), ("rlon", np.arange(4.0), {"axis": "X"}), mapping)
    assert "pole" in mapped("in.nc")[1]["crs"].to_wkt().lower()
    write_scenes(stack())
    assert mapped()[1]["crs"].to_epsg() == 32632


@pytest.mark.parametrize("shift", [0, 4], ids=["later", "beside"])
@pytest.mark.parametrize("form", ["EPSG:326{}", "+proj=laea +lat_0=45 +lon_0={}"])
def test_files_in_different_projections_are_not_joined(capsys, form, shift):
    write_scenes(stack(), "a_", crs=form.format(32))
    beside = UTM * rasterio.Affine.translation(shift, 0)
    write_scenes(stack(), "b_", YEARS if shift else range(2011, 2041), crs=form.format(33), transform=beside)
    assert "cannot be joined: the CRS" in refusal(capsys)


@pytest.mark.parametrize(("drift", "words"), [(1, "different control points"), (0, "Warp them")])
def test_control_points_are_no_grid(capsys, drift, words):
    for year, values in zip(YEARS, stack(), strict=True):
        points = [
            rasterio.control.GroundControlPoint(*at, at[1] + drift * year / 100, 50 - at[0], id=str(at))
            for at in np.ndindex(2, 2)
        ]
        write(f"scenes/{year}.tif", values, transform=None, crs=4326, gcps=points)
    assert words in refusal(capsys)


@pytest.mark.parametrize("scale", [1, 0.01])
@pytest.mark.parametrize("tags", [{"valid_range": "0, 100"}, {"_FillValue": "251"}, {"missing_value": "251"}])
def test_tags_say_which_values_are_data(tags, scale):
    values = stack().astype("u1")
    values[22:, 2] = 251
    write_scenes(values, tags=tags, scale=scale)
    assert [date for *_, date in mapped()[0]] == [1995]


def test_an_alpha_band_masks_the_others():
    values = np.stack([*[stack()] * 3, np.full((30, 3, 4), 255)], axis=1).astype("u1")
    values[22:, :, 2] = 0
    write_scenes(values, photometric="RGB", alpha="YES")
    assert [date for *_, date in mapped("scenes --over band")[0]] == [1995]


def test_one_file_that_holds_all_steps():
    write_netcdf(
        ("lat", 50 - np.arange(3.0), {"units": "degrees_north"}),
        ("lon", np.arange(4.0), {"units": "degrees_east"}),
        {},
    )
    pytest.importorskip("rasterio.shutil").copy("netcdf:in.nc:v", "from_netcdf.tif", driver="GTiff")
    assert mapped("from_netcdf.tif")[0] == [(0, 50, 1995)]
    write("twice.tif", stack(), descriptions=[f"{max(year, 1982)}-01-01" for year in YEARS])
    assert [date for *_, date in mapped("twice.tif")[0]] == [1995]


@pytest.mark.parametrize(
    ("names", "last"),
    [
        (
            ["MOD13A2.061__1_km_doy2021001000000_aid0001", "MOD13A2.061__1_km_doy2021033000000_aid0001"],
            "2021-02-02",
        ),
        (["c_gls_LAI300_202101100000_GLOBE_V1.1", "c_gls_LAI300_202101200000_GLOBE_V1.1"], "2021-01-20"),
        (["HLS.L30.T32TMT.2021004T101500.v2.0", "HLS.S30.T32TMT.2021033T102201.v2.0"], "2021-02-02T10:22:01"),
        (["chirps-v2.0.2021.01.1", "chirps-v2.0.2021.02.3"], "2021-02-21"),
        (["chirps-v2.0.2021.01.6", "chirps-v2.0.2021.02.3"], "2021-02-11"),
    ],
)
def test_the_names_of_products(names, last):
    assert dates_in(names)[-1] == np.datetime64(last)


@pytest.mark.parametrize("n_bytes", [20, 60])
def test_a_scene_that_is_cut_short_is_named(capsys, n_bytes):
    write_scenes(stack())
    with rasterio.open("scenes/1990.tif", "w", "GTiff", 4, 3, 1, 32632, UTM, "float32") as file:
        file.write(stack()[:1])
    os.truncate("scenes/1990.tif", Path("scenes/1990.tif").stat().st_size - n_bytes)
    assert "1990.tif" in refusal(capsys)


@pytest.mark.skipif(sys.platform == "win32", reason="sets a limit on open files")
def test_more_scenes_than_files_may_be_open():
    write_scenes(stack(220), years=pd.date_range("2020", periods=220).strftime("%F"))
    code = "import resource as r, geomcp_xr._cli as c; r.setrlimit(r.RLIMIT_NOFILE, (200, 200)); c.main()"
    done = subprocess.run([sys.executable, "-c", code, "scan", "scenes"], capture_output=True, text=True)
    assert "2020-01-15" in done.stdout, done.stderr
