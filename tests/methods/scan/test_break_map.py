"""`break_map` as its caller sees it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from geomcp_xr import GeomCPWarning

from ...helpers import counted, noise, nothing_computed, small_limits

MONTHS = pd.date_range("2000", periods=200, freq="MS")
STEPS = np.arange(200)[:, None, None]
SURE = {"false_alarm": 0.001}


def scene(time=MONTHS):
    """The first row falls by 80 mm at step 120, and its first cell has risen by 50 mm at step 50."""
    values = 10 * noise(200, 12).values.reshape(200, 3, 4) + 500
    values[120:, 0] -= 80
    values[50:, 0, 0] += 50
    values[:, 2, 3] = np.nan
    coords = {"time": time, "y": [30.0, 20, 10], "x": np.arange(4.0)}
    return xr.DataArray(values, coords, ("time", "y", "x"), "level", {"units": "mm"})


def test_changes_are_ranked_and_measured():
    breaks = scene().geomcp.break_map(**SURE).compute()
    assert breaks["n_changepoints"].values.tolist() == [[2, 1, 1, 1], [0] * 4, [0] * 4]
    cell = breaks.isel(y=0, x=0)
    assert cell["index"].values.tolist() == [120, 50, -1]
    np.testing.assert_array_equal(cell["changepoint"], np.array(["2010-01", "2004-03", "NaT"], "M8[ns]"))
    np.testing.assert_allclose(cell["shift"], [-80, 50, np.nan], atol=5)
    units = [breaks[name].attrs["units"] for name in ("shift", "jump", "slope", "slope_change")]
    assert units == ["mm", "mm", "mm year-1", "mm step-1"]
    assert "slope_change" not in scene().geomcp.break_map(trend=False)
    only = scene().geomcp.break_map(max_changepoints=1, **SURE)
    xr.testing.assert_equal(only["index"], breaks["index"][:1])
    assert (only["n_changepoints"][0, 0], only["n_found"][0, 0]) == (1, 2)
    assert list(breaks.geomcp.table())[:6] == [
        *("y", "x", "rank"),
        *("changepoint", "changepoint_lower", "changepoint_upper"),
    ]


def test_sizes_on_a_trend_and_a_season_are_in_the_data_units():
    field = scene() + 100 * np.sin(STEPS * np.pi / 6) + STEPS / 2
    field[:, 1] += 3 * (STEPS[:, 0] - 100).clip(0)
    first = field.geomcp.break_map(season="year", trend=True, **SURE).isel(rank=0).compute()
    np.testing.assert_allclose(first["shift"][0, 1:], -80, atol=10)
    np.testing.assert_allclose(first["slope_change"][1], 3, atol=0.3)
    assert (first["index"][2] == -1).all()


def test_one_series_and_none_to_speak_of():
    assert scene()[:, 0, 1].geomcp.break_map()["index"].values.tolist() == [120, -1, -1]
    for empty in (scene() * np.nan, xr.ones_like(scene())):
        assert empty.geomcp.break_map().geomcp.table().empty


def test_by_names_the_run():
    field = scene().assign_coords(sensor=("time", np.repeat(["old", "new"], [50, 150])))
    table = field.geomcp.break_map(by="sensor", **SURE).geomcp.table()
    assert (table["index"].tolist(), set(table["sensor"])) == ([120] * 4, {"new"})


@pytest.mark.parametrize("chunks", [(200, 2, 3), (25, 3, 4), (70, 1, 3)])
def test_it_is_lazy_and_written_from_any_layout(tmp_path, chunks):
    field = scene().fillna(500)  # zarr stores no chunk that is all missing
    array, reads = counted(field, chunks)
    with small_limits(4000, 2000):
        with nothing_computed():
            breaks = array.geomcp.break_map(**SURE)
        assert not reads
        breaks.to_zarr(tmp_path / "map.zarr")
    assert set(reads.values()) == {1}
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "map.zarr"), field.geomcp.break_map(**SURE))


@pytest.mark.parametrize("decode_coords", [True, "all"])
def test_the_grid_and_its_crs_survive(tmp_path, decode_coords):
    field = scene().assign_coords(crs=((), 0, {"crs_wkt": "PROJCS[]"}), lat=(("y", "x"), np.ones((3, 4))))
    field.assign_attrs(grid_mapping="crs").to_netcdf(tmp_path / "in.nc")
    with xr.open_dataset(tmp_path / "in.nc", decode_coords=decode_coords) as opened:
        opened["level"].geomcp.break_map().to_netcdf(tmp_path / "map.nc")
    saved = xr.load_dataset(tmp_path / "map.nc")
    assert saved[saved["shift"].attrs["grid_mapping"]].attrs["crs_wkt"] == "PROJCS[]"
    assert (saved["y"].values.tolist(), saved["lat"].dims) == ([30, 20, 10], ("y", "x"))


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (xr.date_range("2000", periods=200, freq="MS", calendar="360_day"), pd.Timestamp("2010")),
        (xr.date_range("0850", periods=200, freq="MS", calendar="noleap"), "0860-01-01 00:00:00"),
        ((np.datetime64("1200-01") + np.arange(200)).astype("M8[s]"), "1210-01-01 00:00:00"),
        (pd.to_timedelta(np.arange(200), "h"), pd.Timedelta(days=5)),
        (np.array([f"g{step:03}" for step in range(200)], "S"), "g120"),
        (10 * np.arange(200), 1200),
    ],
    ids=["360 days", "early cftime", "early datetime64", "durations", "bytes", "numbers"],
)
def test_any_labels_are_saved(tmp_path, labels, expected):
    breaks = scene(labels).geomcp.break_map(max_changepoints=1, **SURE)
    breaks.to_netcdf(tmp_path / "map.nc")
    breaks.to_zarr(tmp_path / "map.zarr")
    for name in ("map.nc", "map.zarr"):
        assert xr.load_dataset(tmp_path / name).geomcp.table()["changepoint"].tolist() == [expected] * 4


def test_whole_labels_stay_whole_in_the_table(tmp_path):
    field = scene(10 * np.arange(200)).assign_coords(chrom=("time", 1 + np.arange(200) // 170))
    breaks = field.assign_coords(x=pd.Categorical(list("abcd"))).geomcp.break_map(by="chrom", **SURE)
    breaks.to_zarr(tmp_path / "map.zarr")
    breaks.to_netcdf(tmp_path / "map.nc")
    for own in (breaks, xr.load_dataset(tmp_path / "map.zarr"), xr.load_dataset(tmp_path / "map.nc")):
        row = own.geomcp.table()[["x", "chrom", "changepoint", "changepoint_upper"]].astype(str).iloc[0]
        assert row.tolist() == ["a", "1", "1200", "1200"]


def test_labels_keep_their_meaning():
    depth = scene(("time", np.arange(200.0), {"units": "m"})).geomcp.break_map()
    assert depth["changepoint"].attrs["units"] == "m"
    days = scene(("time", np.arange(200.0), {"units": "days since 2000-01-01", "calendar": "noleap"}))
    assert days.geomcp.break_map()["changepoint"].attrs["comment"] == "days since 2000-01-01, noleap calendar"


def test_data_in_memory_is_warned_of_at_once():
    with pytest.warns(GeomCPWarning, match="Some of the 2,400 values of 'level' are masked"):
        scene().fillna(-1).assign_attrs(valid_min=0).geomcp.break_map()


def test_the_jump_of_a_fire_that_heals():
    since = np.arange(200)[:, None] - 120
    panel = 0.3 * noise(200, 20) - 8 * (since >= 0) * np.exp(-since.clip(0) / 12)
    breaks = panel.geomcp.break_map(trend=True, **SURE).compute()
    assert breaks["jump"].where(breaks["index"] == 120).max("rank").median() == pytest.approx(-8, rel=0.1)


def test_a_cycle_that_shrinks_and_comes_later():
    wave = np.where(STEPS < 108, 90 * np.sin(STEPS * np.pi / 6), 45 * np.sin((STEPS - 2) * np.pi / 6))
    field = scene()[:, 1:2] + wave
    first = field.geomcp.break_map(**SURE).isel(rank=0).compute()
    explained = field.geomcp.explain(field.geomcp.scan(**SURE)).compute()
    for own in (first, explained):
        np.testing.assert_allclose(own["cycle_ratio"], 0.5, atol=0.07)
        np.testing.assert_allclose(own["cycle_delay"], 61, atol=7)
    assert explained["changed"].all()


def test_few_of_the_dated_cells_are_false():
    field = noise(120, 900).rolling(time=3, min_periods=1).mean()
    assert (field.geomcp.break_map(false_discovery=0.05)["n_found"] > 0).sum() == 0
    field[70:, :100] += 4
    with nothing_computed():
        lazy = field.chunk(x=250).geomcp.break_map(false_discovery=0.05)
    breaks = lazy.compute()
    is_dated = breaks["index"][0] >= 0
    assert is_dated[:100].mean() >= 0.9
    assert is_dated[100:].sum() <= 8
    assert (is_dated == (breaks["n_changepoints"] > 0)).all()
    xr.testing.assert_equal(breaks["index"], field.geomcp.break_map(false_discovery=0.05)["index"])


def test_refusals():
    with pytest.raises(ValueError, match="max_changepoints=0"):
        scene().geomcp.break_map(max_changepoints=0)
    with pytest.raises(ValueError, match="'rank' is needed for the result"):
        scene().rename(x="rank").geomcp.break_map()
    with pytest.raises(ValueError, match="'shift' is needed for the result"):
        scene().assign_coords(shift=("x", np.arange(4))).geomcp.break_map()
    with pytest.raises(ValueError, match="'lower' is needed for the result"):
        scene().assign_coords(lower=("time", np.zeros(200))).geomcp.break_map(by="lower")
    with pytest.raises(ValueError, match="A result of `break_map` has no mapped series"):
        scene().geomcp.break_map().geomcp.segment()


def test_a_map_is_saved_whatever_a_catalogue_gave_its_scenes(tmp_path):
    scene().assign_coords(shape=np.array({10980}, object)).geomcp.break_map().to_netcdf(tmp_path / "map.nc")
    assert xr.load_dataset(tmp_path / "map.nc")["shape"] == "{10980}"
