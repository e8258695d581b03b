"""Dated data needs no options: what "auto" chooses, and the dates' order and repeats."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

from ...helpers import found, noise, small_limits

MONTHS = pd.date_range("2000", periods=200, freq="MS")
STEPS = np.arange(200)[:, None]
WAVE = np.sin(STEPS * np.pi / 6)


def dated(panel, dates=MONTHS):
    return panel.assign_coords(time=dates[: len(panel)])


def red(n_steps, memory, seed=0):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise(n_steps + 300, 1, seed).values[:, 0])[300:]


@pytest.mark.parametrize(("season", "freq"), [("year", "MS"), ("day", "2h")])
def test_a_season_is_found_and_recorded(season, freq):
    panel = dated(
        noise(200, 12) + 9 * WAVE + 3 * (STEPS >= 120), pd.date_range("2000", periods=200, freq=freq)
    )
    for data in (panel, panel.chunk(time=50), panel[:, 0]):
        result = data.geomcp.scan(false_alarm=0.01)
        assert (found(result), result.attrs["season"], "trend" in result.attrs) == ([120], season, False)
    assert (data - data.geomcp.fitted(result)).std() == pytest.approx(1, abs=0.15)
    assert "season" not in panel.geomcp.scan(season=None).attrs


@pytest.mark.parametrize("over", [None, [], ["x"]])
@pytest.mark.parametrize("chunks", [{"time": 20}, {"x": 70}])
def test_the_season_of_a_large_store_that_is_mostly_land(over, chunks):
    panel = dated(noise(200, 300) + 3 * WAVE)
    with small_limits(20_000, 10_000):
        result = (
            panel.where(panel["x"] % 100 == 99).expand_dims(member=2).chunk(chunks).geomcp.scan(over=over)
        )
    assert result.attrs["season"] == "year"


@pytest.mark.parametrize("n_months", [24, 36, 54])
def test_a_short_record_has_a_season_only_if_it_shows_one(n_months):
    white = dated(noise(n_months, 30))
    assert (white + 5 * WAVE[:n_months] + 2 * (STEPS[:n_months] > 14)).geomcp.scan().attrs["season"] == "year"
    assert "season" not in white.geomcp.scan().attrs


def test_series_without_weight_choose_nothing():
    panel = dated(noise(200, 12))
    panel[:, 2:] += 9 * WAVE
    assert "season" not in panel.geomcp.scan(weights=(panel["x"] < 2) * 1.0).attrs


def test_a_drift_gets_lines_and_stairs_do_not():
    drifting, stairs = (
        dated(noise(200, 20) + each).geomcp.scan() for each in (STEPS / 25, 3 * (STEPS // 50))
    )
    assert (found(drifting), drifting.attrs["trend"]) == ([], 1)
    assert (found(stairs), "trend" in stairs.attrs) == ([50, 100, 150], False)
    assert "trend" not in (noise(200, 20) + STEPS / 25).geomcp.scan().attrs  # without dates


def test_each_cell_chooses_for_itself():
    panel = dated(noise(200, 3) + np.c_[9 * WAVE, STEPS / 10, 0 * STEPS])
    breaks = panel.geomcp.break_map(false_alarm=0.001).compute()
    assert not breaks["n_changepoints"].any()
    assert breaks["has_season"].values.tolist() == [True, False, False]
    assert breaks["has_trend"].values.tolist() == [False, True, False]
    assert (panel - panel.geomcp.fitted(breaks)).std("time").values == pytest.approx(1, abs=0.15)


def test_hourly_sunshine_has_no_change_each_spring_and_autumn():
    hours, n_found = np.arange(3 * 8760), 0
    tilt = -0.41 * np.cos(2 * np.pi * hours / 8766)
    sun = (np.sin(0.9) * np.sin(tilt) - np.cos(0.9) * np.cos(tilt) * np.cos(2 * np.pi * hours / 24)).clip(0)
    for seed in range(3):
        watts = (1000 * sun * np.clip(0.6 + 0.2 * red(len(hours), 0.9, seed), 0.1, 1)).round()
        series = xr.DataArray(watts, {"time": pd.date_range("2018", periods=len(hours), freq="h")})
        n_found += series.geomcp.scan().sizes["changepoint"]
    assert n_found <= 1


def test_a_steady_north_wind_and_one_that_turns():
    attrs = {"standard_name": "wind_from_direction", "units": "degree"}
    wind = xr.DataArray(25 * red(2000, 0.5), dims="time", attrs=attrs)
    assert found((wind % 360).assign_attrs(attrs).geomcp.scan()) == []
    turned = (wind + 60 * (np.arange(2000) >= 700)) % 360
    assert found(turned.assign_attrs(attrs).geomcp.scan()) == pytest.approx([700], abs=3)


def test_scenes_that_come_twice_in_some_years():
    dates, copies = pd.date_range("2016", periods=400, freq="5D"), np.where(np.arange(400) < 250, 1, 2)
    index = 0.2 * np.cos(2 * np.pi * np.arange(400) / 73.05) + 0.04 * noise(400, 1).values[:, 0]
    values = index.repeat(copies) + 0.001 * noise(550, 1, seed=1).values[:, 0]
    assert found(xr.DataArray(values, {"time": dates.repeat(copies)}).geomcp.scan()) == []


def test_falling_dates_give_what_rising_ones_do():
    rising = dated(0.2 * noise(200, 10) + noise(200, 1, seed=1).values)
    rising[120:, 2] += 8
    falling = rising[::-1]
    xr.testing.assert_allclose(
        *(own.geomcp.homogenize()["adjusted"].sortby("time") for own in (rising, falling))
    )
    xr.testing.assert_allclose(*(own.geomcp.break_map()["shift"] for own in (rising, falling)))
    result = falling.geomcp.scan()
    assert falling["time"][result["index"]].values == result["changepoint"].values == MONTHS[120:121]
    assert falling.geomcp.explain(result)["mean_shift"][0, 2] == pytest.approx(8, abs=0.5)
    xr.testing.assert_allclose(
        falling.geomcp.fitted(result)[::-1], rising.geomcp.fitted(rising.geomcp.scan())
    )


@pytest.mark.parametrize("at", [252, 407, 639])
def test_a_step_in_a_few_years_has_no_echo_a_year_away(at):
    day = np.arange(900)[:, None]
    panel = noise(900, 10) + 9 * np.cos(2 * np.pi * day / 365.25) + 5 * (day >= at)
    assert found(dated(panel, pd.date_range("2000", periods=900)).geomcp.scan(false_alarm=0.01)) == [at]


def days(values):
    return xr.DataArray(values, {"time": xr.date_range("2001", periods=len(values))}, ("time", "x"))


def test_great_steps_do_not_hide_a_cycle():
    step = np.arange(2191)[:, None]
    values = (
        noise(2191, 20).values + 3 * np.sin(step / 58.13) + 50 * np.searchsorted([500, 1600], step, "right")
    )
    assert (days(values).geomcp.break_map()["n_found"] == 2).mean() >= 0.9


def test_a_change_of_season_does_not_hide_a_drift():
    step = np.arange(480)[:, None]
    values = noise(480, 40) + np.where(step < 307, 30, 6) * np.sin(np.pi * step / 6 + 1) + step / 120
    breaks = values.assign_coords(time=xr.date_range("1981", periods=480, freq="MS")).geomcp.break_map()
    assert (breaks["n_found"] == 1).mean() >= 0.9


def test_a_gradual_fall_does_not_hide_the_cycle_of_a_short_record():
    values = 0.4 * noise(96, 60) + WAVE[:96] - (STEPS[:96] - 50).clip(0, 4) * 1.5
    assert dated(values).geomcp.break_map()["has_season"].mean() >= 0.9
