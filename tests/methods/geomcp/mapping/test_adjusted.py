"""Mapping series that have lost their season or their trend."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from geomcp_xr import GeomCPWarning
from geomcp_xr._api.map import MapCall

from ....helpers import assert_mapped, assert_same, found, noise, quietly, small_limits
from ....reference import DATA, needs_data, plain_map

MONTHS = pd.date_range("1980", periods=360, freq="MS")
STEP = np.arange(360)[:, None]
TURN = 2 * np.pi * STEP / 12


def seasonal(seed=0):
    """Monthly series with cycles of their own in mean and spread, which all rise at step 200."""
    cycles = 10 * np.cos(TURN + np.linspace(0, 2, 50))
    array = noise(360, 50, seed) * np.exp(0.7 * np.sin(TURN)) + cycles + (STEP >= 200)
    return array.assign_coords(time=MONTHS)


@pytest.mark.parametrize("season", ["year", 12])
def test_a_season_is_no_change(season):
    result = seasonal().geomcp.detect(season=season, method="joint")
    assert 200 in found(result)
    assert (abs(result["index"] - 200) <= 2).all()
    assert result.attrs["season"] == season
    assert "season" not in noise().geomcp.map().attrs


@pytest.mark.parametrize("scale", [None, "mad", "std"])
def test_the_layout_does_not_matter(scale):
    array = seasonal().where(noise(360, 50, 1) < 2)
    array[:, 7] = np.nan
    with quietly():
        expected = array.geomcp.detect(season="year", scale=scale)
        with small_limits(20_000, 10_000):
            assert_same(array.T.chunk(time=50, x=20).geomcp.detect(season="year", scale=scale), expected)


def rain():
    wetness = (np.cos(TURN) + np.linspace(-0.3, 0.3, 8)).clip(0)
    values = wetness * np.random.default_rng(0).gamma(4, size=wetness.shape)
    return xr.DataArray(values, dims=("time", "x"), coords={"time": MONTHS})


@pytest.mark.parametrize("missing", ["skip", "drop", "raise"])
def test_a_dry_season_is_left_out_and_is_no_gap(missing):
    result = rain().geomcp.map(season="year", missing=missing)
    assert result["distance"].isnull().values.tolist() == (rain() == 0).all("x").values.tolist()
    assert result.attrs["n_series_used"] == 8
    assert "coverage" not in result


def test_gaps_and_fill_values_are_judged_as_they_were_read():
    array = rain()
    array[6, 0] = np.nan  # in the dry season
    assert array.geomcp.map(season="year", missing="drop").attrs["n_series_used"] == 7
    with pytest.raises(ValueError, match="a value is missing"):
        array.geomcp.map(season="year", missing="raise")
    with pytest.warns(GeomCPWarning, match="-9999 looks like"):
        array.fillna(-9999).geomcp.map(season="year")


def test_a_trend_takes_each_series_slope_along_its_dates():
    days = np.sort(np.random.default_rng(0).choice(3000, 200, replace=False))
    values = noise().values + days[:, None] * np.linspace(-1, 1, 50)
    array = xr.DataArray(values, {"time": pd.Timestamp("2000") + pd.to_timedelta(days, "D")}, ("time", "x"))
    mapped = MapCall(array, "time", "mad", "skip", None, None, None, False, trend=True).run()
    assert_mapped(mapped, plain_map(values - days[:, None] * np.polyfit(days, values, 1)[0], "mad"))
    assert mapped.attrs["trend"] == 1


@needs_data
def test_monthly_rain_has_few_changes():
    monthly = xr.load_dataset(DATA / "niger_daily_rain.nc").rain.resample(time="MS").sum(min_count=25)
    with quietly():
        assert len(found(monthly.geomcp.detect(season="year", method="joint", cost="ar1"))) <= 3


def test_series_taken_a_few_at_a_time_keep_their_weights_gaps_and_places(monkeypatch):
    array = noise(120, 100).where(noise(120, 100, seed=1) < 1.5)
    weights = xr.DataArray(np.linspace(0, 2, 100), dims="x")
    options = {"season": 12, "trend": True, "weights": weights}
    with quietly():
        whole = array.geomcp.map(**options)
        monkeypatch.setattr("geomcp_xr._statistics.anomalies._CACHED_VALUES", 1)
        xr.testing.assert_allclose(array.geomcp.map(**options), whole)
    weights[70] = np.nan
    with pytest.raises(ValueError, match=r"nan.*70"):
        array.geomcp.map(**options)


@pytest.mark.parametrize(
    "absent",
    [(STEP < 220) & (np.arange(50) < 25), (STEP > 140) & (np.arange(50) < 35), 6 * np.arange(50) - 60 > STEP],
    ids=["half open late", "most close", "one by one"],
)
@pytest.mark.parametrize(
    ("course", "place", "margin"),
    [(STEP >= 90, 90, 5), (3 * (STEP >= 290), 290, 5), ((STEP - 180).clip(0) / 60, 180, 30)],
    ids=["early step", "late step", "bend"],
)
def test_a_change_on_a_trend_makes_no_bend_where_coverage_changes(absent, course, place, margin):
    right = 0
    for seed in range(10):
        array = (noise(360, 50, seed) + STEP * np.linspace(0, 0.02, 50) + course).where(~absent)
        with quietly():
            changes = found(array.geomcp.detect(trend=True, method="joint"))
        right += len(changes) == 1 and abs(changes[0] - place) <= margin
    assert right >= 8


def test_one_gap_hardly_moves_series_that_have_lost_their_slopes():
    array = noise(360, 50) + STEP * np.linspace(0, 0.02, 50) + 3 * (STEP >= 200)
    weights = xr.DataArray(np.linspace(0.5, 2, 50), dims="x")
    whole = array.geomcp.map(trend=True, weights=weights)
    array[100, 7] = np.nan
    with quietly():
        gappy = array.geomcp.map(trend=True, weights=weights)
    for name in ("distance", "angle"):
        np.testing.assert_allclose(
            np.delete(gappy[name].values, 100), np.delete(whole[name].values, 100), 2e-3
        )
