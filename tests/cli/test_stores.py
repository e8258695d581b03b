"""Opening and joining files: every step arrives, in order, or the refusal says what differs."""

import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from geomcp_xr import GeomCPWarning
from geomcp_xr._io.stores import expand, open_stores
from geomcp_xr._io.stores.units import same_units

from ..helpers import SHIFT, as_cube, assert_mapped, found, quietly, shifted_panel
from ..reference import DATA, needs_data

CUBE = as_cube(shifted_panel()).assign_attrs(units="K")
EARLY, LATE = CUBE[:80], CUBE[80:]
GRID = (("lat", "lon"), np.arange(50.0).reshape(5, 10))


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(*parts):
    for number, part in enumerate(parts, 1):
        part.to_netcdf(f"f{number}.nc")
    return [f"f{number}.nc" for number in range(1, len(parts) + 1)]


def read(stores, dim="time", **options):
    with open_stores(stores, dim, **options) as dataset:
        return dataset.compute()


def assert_whole(dataset, expected=CUBE):
    np.testing.assert_array_equal(dataset["field"].transpose(*expected.dims), expected)


def stations(array, names, coordinate=True):
    dataset = array.isel(lon=0, drop=True).drop_vars("lat").to_dataset().assign(name=("lat", list(names)))
    return dataset.set_coords("name") if coordinate else dataset


def wrf(array, shift=0):
    latitudes = np.broadcast_to(GRID[1] + shift, array.shape)
    return array.to_dataset().assign(XLAT=(array.dims, latitudes, {"units": "degree_north"}))


def projected(array, name):
    return array.assign_coords(spatial_ref=((), 0, {"crs_wkt": f'PROJCS["{name}",GEOGCS[]]'}))


def probes(array, chrom, start=0):
    return array.assign_coords(time=np.arange(len(array)) + start, chrom=("time", [chrom] * len(array)))


@pytest.mark.parametrize(
    "parts",
    [
        (LATE, EARLY),
        (EARLY, LATE.transpose()),
        (EARLY, LATE.assign_attrs(units="kelvin")),
        (EARLY, CUBE[:0], LATE),
        (EARLY, LATE.assign_coords(lat=CUBE["lat"] + 1e-13, lon=(CUBE["lon"] + 1e-5).astype("f4"))),
        (EARLY.assign_coords(expver=("time", ["1"] * 80)), LATE),
        (EARLY.to_dataset().assign(note=("k", [1, 2])), LATE.to_dataset().assign(note=("k", [1, 2, 3]))),
        (CUBE[2:], CUBE[1], CUBE[0]),
        (LATE[:, 2:], EARLY[:, :2], EARLY[:, 2:], LATE[:, :2]),
        (wrf(EARLY), wrf(LATE)),
        (EARLY.assign_coords(year=2001), LATE.assign_coords(year=2002)),
        [part.to_dataset().assign(peak=part.max(["time", "lon"])) for part in (EARLY, LATE)],
    ],
    ids=[
        "order",
        "transposed",
        "spelling",
        "empty",
        "rounding",
        "coordinate",
        "note",
        "steps",
        "tiles",
        "wrf",
        "year",
        "summary",
    ],
)
def test_files_that_belong_together(parts):
    joined = read(written(*parts))
    assert_whole(joined)
    np.testing.assert_array_equal(joined["time"], CUBE["time"])


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ((CUBE, EARLY), "overlap, with 'time' from 2001-01-01 to 2001-07-19"),
        ((EARLY, EARLY), "overlap"),
        ((EARLY, CUBE[79:]), "overlap.*from 2001-03-21"),
        ((CUBE[::2], CUBE[1::2]), "overlap"),
        ((EARLY, LATE.assign_attrs(units="degC")), "'field' is in 'K'.*'degC'"),
        ((EARLY, LATE[:, 1:]), "'lat' has 5 entries in the first and 4"),
        ((EARLY, LATE[:, ::-1]), "'lat' is in another order"),
        ((EARLY, LATE.assign_coords(lon=CUBE["lon"] + 1)), "'lon' has 0 in the first where the second has 1"),
        ((EARLY, LATE.rename(lon="longitude")), "dimensions.*'longitude'"),
        ((EARLY.assign_coords(nav=GRID), LATE.assign_coords(nav=(GRID[0], GRID[1] + 0.5))), "'nav' has 0"),
        ((stations(EARLY, "abcde"), stations(LATE, "bacde")), "'name' is in another order"),
        ((stations(EARLY, "abcde", False), stations(LATE, "bacde", False)), "'name' is in another order"),
        (
            [part.assign_coords(z=((), z, {"units": "m"})) for part, z in ((EARLY, 2), (LATE, 10))],
            "'z' has 2",
        ),
        ((wrf(EARLY), wrf(LATE, 3)), "'XLAT' has 0"),
        ((wrf(CUBE[:1]), wrf(CUBE[1:2], 3)), "'XLAT' has 0"),
        ((stations(EARLY, [7, 3, 9, 1, 4], False), stations(LATE, [3, 7, 9, 1, 4], False)), "another order"),
        ((EARLY.assign_coords(level=500), LATE.assign_coords(level=850)), "'level' has 500"),
        ((EARLY.assign_coords(station="Kew"), LATE.assign_coords(station="Uccle")), "'station' has Kew"),
        ((projected(EARLY, "UTM 17N"), projected(LATE, "UTM 18N")), "UTM 17N.* in the first and .*UTM 18N"),
        ((EARLY, LATE.convert_calendar("noleap")), "standard calendar.*noleap"),
        ((EARLY, LATE.drop_vars("time")), "only the first has labels"),
        ((probes(EARLY, "1"), probes(LATE, "1")), "overlap"),
    ],
)
def test_files_that_do_not(parts, message):
    with pytest.raises(ValueError, match=f"^f1.nc and f2.nc cannot be joined: .*{message}"):
        read(written(*parts))


@pytest.mark.parametrize(
    "relabel",
    [
        lambda part: part.swap_dims(time="step"),
        lambda part: part.swap_dims(time="step").assign_coords(step=np.arange(len(part))),
        lambda part: part.swap_dims(time="step").reset_coords("time"),
        lambda part: part.convert_calendar("noleap").swap_dims(time="step"),
        lambda part: part.swap_dims(time="step").assign_coords(time=part["time"].values[0]),
        lambda part: part.assign_coords(time=part["time"].values.astype("M8[s]").astype("S")).swap_dims(
            time="step"
        ),
    ],
)
def test_any_dates_give_the_order(relabel):
    assert_whole(read(written(relabel(LATE), relabel(EARLY)), "step"), CUBE.swap_dims(time="step"))


def test_single_steps_of_one_forecast():
    steps = CUBE[:3].swap_dims(time="step")
    dates = {"issued": ("step", steps["time"].values[[0, 0, 0]]), "valid": steps["time"].variable}
    steps = steps.drop_vars("time").assign_coords(dates)
    assert_whole(read(written(steps[2:], steps[:1], steps[1:2]), "step"), steps)


@pytest.mark.parametrize("relabel", [lambda a: a, lambda a: a.convert_calendar("noleap"), lambda a: a[::-1]])
@pytest.mark.parametrize("length", [1, 10])
def test_a_missing_file(relabel, length):
    starts = [20 - 2 * length, 20 - length, 20 + length, 20 + 2 * length]
    with pytest.warns(GeomCPWarning, match=r"f2.nc ends at 2001-01-20 and f3.nc begins at .*missing"):
        read(written(*(relabel(CUBE[start : start + length]) for start in starts)))


@pytest.mark.parametrize(("starts", "length"), [([0, 50, 100], 10), ([0, 2, 8, 10, 20, 22, 24], 1)])
def test_seasons_and_scattered_scenes_lack_no_file(starts, length):
    joined = read(written(*(CUBE[start : start + length] for start in starts)))
    assert joined.sizes["time"] == len(starts) * length


@pytest.mark.parametrize(
    ("ours", "theirs", "same"),
    [
        ("m s-1", "m/s", True),
        ("m s**-1", "ms-1", True),
        ("kg m-2 s-1", "kg/m^2/s", True),
        ("mm/day", "mm d-1", True),
        ("%", "percent", True),
        ("degrees_Celsius", "degC", True),
        ("PSU", "psu", True),
        ("mPa", "MPa", False),
        ("m s-1", "m s", False),
        ("mm/day", "mm/s", False),
        ("1", "1e-3", False),
        ("0.1 mm", "mm", False),
    ],
)
def test_spellings_of_units(ours, theirs, same):
    assert same_units(ours, theirs) == same_units(theirs, ours) == same


def test_a_files_own_mark_of_no_data():
    marked = LATE.where(LATE["lon"] > 0, 7).to_dataset().assign_attrs(nodata=7)
    assert_whole(
        read(written(EARLY, marked)), CUBE.where((CUBE["lon"] > 0) | (CUBE["time"] < LATE["time"].values[0]))
    )


def test_dates_on_both_sides_of_what_numpy_holds():
    dated = CUBE.assign_coords(time=xr.date_range("2100", periods=200, freq="YS", use_cftime=True))
    with pytest.warns(xr.SerializationWarning):
        assert_whole(read(written(dated[80:], dated[:80])))


def test_descending_files():
    assert_whole(read(written(EARLY[::-1], LATE[::-1])), CUBE[::-1])


def test_files_without_labels_go_by_their_numbers():
    names = written(*(CUBE[i : i + 20].drop_vars("time") for i in range(0, 200, 20)))
    assert_whole(read(expand(["f*.nc"])))
    with pytest.warns(GeomCPWarning, match="f10.nc before f2.nc. Quote"):
        read(sorted(names))


@pytest.mark.parametrize("name", ["chrom", "scaffold"])
def test_a_file_for_each_chromosome(name):
    parts = probes(CUBE[120:], "chr10"), probes(CUBE[80:120], "chr2", 80), probes(EARLY, "chr2")
    assert_whole(read(written(*(part.rename(chrom=name) for part in parts)), keep=[name]))


def test_variables_are_chosen_first():
    names = written(xr.Dataset({"field": EARLY, "wind": EARLY}), LATE)
    assert_whole(read(names, variables=["field"]))
    for variables in (None, ["wind"]):
        with pytest.raises(ValueError, match=r"f2.nc cannot be joined: it has no 'wind'.*--var"):
            read(names, variables=variables)


def test_a_file_for_each_variable():
    names = written(EARLY, LATE, (CUBE + 1).rename("wind"))
    both = read(names)
    assert_whole(both)
    np.testing.assert_array_equal(both["wind"], CUBE + 1)
    assert list(read(names, variables=["field"])) == ["field"]


def test_variables_at_different_heights_are_joined():
    high = CUBE.rename("wind").assign_coords(height=10)
    assert_whole(read(written(CUBE.assign_coords(height=2), high)))


@pytest.mark.parametrize("coordinate", [True, False])
def test_variables_whose_stations_differ_are_refused(coordinate):
    names = written(stations(CUBE, "abcde", coordinate), stations(CUBE.rename("wind"), "edcba", coordinate))
    with pytest.raises(ValueError, match="'name' is in another order"):
        read(names)


def test_variables_whose_dates_differ_are_refused():
    dated = CUBE.assign_coords(date=CUBE["time"]).drop_vars("time")
    with pytest.raises(ValueError, match="'date' is in another order"):
        read(written(dated, dated[::-1].rename("wind")))


def test_a_file_of_fixed_fields():
    area = xr.ones_like(CUBE[0].drop_vars("time")).rename("area")
    assert read(written(area, EARLY, LATE), keep=["area"])["area"].shape == (5, 10)
    with pytest.raises(ValueError, match="'lat' is in another order"):
        read(written(area[::-1], EARLY, LATE), keep=["area"])
    with pytest.raises(ValueError, match=r"f2\.nc cannot be joined along --dim time.*'valid_time'"):
        read(written(EARLY, LATE.rename(time="valid_time")))


def test_a_first_file_that_states_nothing_hides_no_difference():
    bare = CUBE[:9].drop_attrs().drop_vars("lat")
    for last in (LATE.assign_attrs(units="degC"), LATE[:, ::-1]):
        with pytest.raises(ValueError, match=r"^f2\.nc and f3\.nc"):
            read(written(bare, EARLY[9:], last))


def test_counters_and_flags_are_left_out_unless_named():
    flags = xr.zeros_like(CUBE, "i1").assign_attrs(flag_masks=[1, 2])
    history = xr.Dataset({"field": CUBE, "bits": flags, "days": ("time", np.arange(200.0))})
    names = written(history.isel(time=slice(80)), history.drop_vars("bits").isel(time=slice(80, None)))
    with pytest.warns(GeomCPWarning, match=r"'bits' \(flags\); 'days' \(counters\).*--var"):
        assert list(read(names)) == ["field"]
    assert read(names, variables=["field", "days"]).geomcp.map().attrs["variables"] == "field, days"


def test_each_file_is_masked_by_its_own_packing():
    parts = []
    for part, scale in ((EARLY, 0.001), (LATE, 0.0005)):
        packed = (part / scale).round().astype("i2").assign_attrs(scale_factor=scale)
        packed[10:20, 0, 0], packed[30, 1, 1] = -32767, 30000
        parts.append(packed)
    expected = CUBE.copy()
    expected[np.r_[10:20, 90:100], 0, 0] = expected[[30, 110], 1, 1] = np.nan
    with (
        open_stores(written(*parts), "time", fill_values=[30000]) as joined,
        pytest.warns(GeomCPWarning) as said,
    ):
        mapped = joined.geomcp.map()
    assert "22 of the 10,000 values" in str([warning.message for warning in said])
    with quietly():
        assert_mapped(mapped, expected.geomcp.map(), rtol=1e-3)


def test_zarr_stores_join_as_files_do():
    EARLY.to_zarr("b.zarr")
    LATE.to_zarr("a.zarr", zarr_format=2)
    assert_whole(read(["a.zarr", "b.zarr"]))
    assert_whole(read(["a.zarr", *written(EARLY)]))
    with pytest.raises(ValueError, match=r"a\.zarr and a\.zarr cannot be joined: they overlap"):
        read(["a.zarr", "a.zarr"])


def test_months_since_stay_numbers():
    def in_months(part, first, origin="1979-01"):
        months = np.arange(len(part)) + first
        dated = part.assign_coords(
            time=("time", months, {"units": f"months since {origin}", "bounds": "edges"})
        )
        return dated.to_dataset().assign(edges=(("time", "two"), np.c_[months, months + 1]))

    with pytest.warns(GeomCPWarning, match="'months since 1979-01'.*stay numbers"):
        joined = read(written(in_months(LATE, 80), in_months(EARLY, 0)))
    joined.geomcp.detect().to_netcdf("result.nc")
    assert xr.load_dataset("result.nc")["changepoint"].item() == SHIFT
    with pytest.raises(ValueError, match=r"since 1979-01.*since 1985-09"):
        read(written(in_months(EARLY, 0), in_months(LATE, 0, "1985-09")))


def test_a_zip_of_netcdf_files(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with zipfile.ZipFile("download.nc", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("README.txt", "licence")
        for name in written(LATE, EARLY):
            archive.write(name, f"data/{name}")
    assert_whole(read(["download.nc"]))
    with pytest.raises(ValueError, match=r"data/f2\.nc in download\.nc and f2\.nc"):
        read(["download.nc", "f2.nc"])
    assert not list(tmp_path.glob("geomcp-*"))
    with zipfile.ZipFile("grib.zip", "w") as archive:
        archive.writestr("data.grib", "GRIB")
    with pytest.raises(OSError, match=r"grib\.zip.*unzip"):
        read(["grib.zip"])


def test_the_file_that_does_not_open_is_named():
    names = written(EARLY, LATE)
    Path(names[1]).write_bytes(Path(names[1]).read_bytes()[:500])
    with pytest.raises(OSError, match=r"Cannot open f2\.nc"):
        read(names)


def test_a_folder_of_files_asks_for_a_pattern():
    Path("monthly").mkdir()
    with pytest.raises(OSError, match=r"'monthly/\*\.nc'"):
        read(["monthly"])


@pytest.mark.parametrize("attrs", [{"vcf_zarr_version": "0.4"}, {"source": "sgkit"}])
def test_vcf_zarr_stores(attrs):
    depth = (shifted_panel().values * 4 + 30).astype("i1")
    for name, rows in (("b.vcz", np.r_[0:150]), ("a.vcz", np.r_[150:200])):
        store = xr.Dataset(
            {
                "call_DP": (("variants", "samples"), depth[rows]),
                "variant_contig": ("variants", rows // 150),
                "variant_position": ("variants", rows % 150 * 10 + 1),
                "contig_id": ("contigs", np.array(["chr2", "chr10"], object)),
                "sample_id": ("samples", np.array([f"s{i}" for i in range(50)], object)),
            },
            attrs=attrs,
        )
        store.to_zarr(name, zarr_format=2, encoding={"variant_contig": {"_FillValue": 0}})
    joined = read(["a.vcz", "b.vcz"])
    result = joined.geomcp.detect("variants", by="variant_contig")
    assert found(result) == [SHIFT]
    assert (result["changepoint"].item(), result["changepoint_variant_contig"].item()) == (1031, "chr2")
    assert joined["samples"].values[1] == "s1"
    opened = xr.open_zarr("b.vcz").drop_vars("variant_position")
    assert (
        opened.geomcp.detect("variants", by="variant_contig")["changepoint_variant_contig"].item() == "chr2"
    )


@needs_data
def test_a_real_vcf_zarr_store():
    store = read([str(DATA / "chr22.vcz.zip")], "variants", variables=["call_DP"])
    assert set(store["variant_contig"].values) == {"chr22"}
    assert (store["variants"].values[0], store["samples"].values[0]) == (10510061, "HG00096")
