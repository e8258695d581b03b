"""A warning is true, and its remedy works."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from geomcp_xr import GeomCPWarning, simulate

from ....helpers import found, noise, quietly, series_pair
from ....reference import DATA, needs_data

STEP = np.arange(240)


def advice(call, **options):
    with warnings.catch_warnings(record=True, action="always", category=GeomCPWarning) as caught:
        call(**options)
    return " ".join(str(warning.message) for warning in caught)


def averaged(array, said):
    return eval("array" + re.search(r"`(\..*mean\(\))`", said)[1], {"array": array})


def along_time(values):
    return xr.DataArray(values, dims="time")


@pytest.mark.parametrize(
    ("period", "frequency", "season"),
    [
        (12, "MS", "year"),
        (6, "MS", "year"),
        (24, "h", "day"),
        (7, "D", "week"),
        (12, None, 12),
        (9.3, None, 9.3),
    ],
)
def test_a_cycle_is_named_by_the_season_that_takes_it_out(period, frequency, season):
    panel = noise(240) + along_time(np.sin(2 * np.pi * STEP / period))
    if frequency:
        panel["time"] = pd.date_range("2000", periods=240, freq=frequency)
    assert f"season={season!r} " in advice(panel.geomcp.detect)
    assert found(panel.geomcp.detect(season=season, method="joint")) == []


def test_a_season_in_irregular_dates_and_across_missing_steps():
    days = np.sort(np.random.default_rng(0).choice(4000, 240, replace=False))
    mapped = series_pair(noise(240, 1).values[:, 0] + 3 * np.sin(2 * np.pi * days / 365.25))
    dated = mapped.assign_coords(time=np.datetime64("2000-01-01", "s") + days.astype("m8[D]"))
    assert "season='year'" in advice(dated.geomcp.segment)
    gappy = series_pair(
        np.where(STEP % 12 < 3, np.nan, noise(240, 1).values[:, 0] + 3 * np.sin(STEP * np.pi / 6))
    )
    assert "season=12 " in advice(gappy.geomcp.segment)


@pytest.mark.parametrize(
    ("frequency", "periods", "season", "then"),
    [
        (None, (12, 5), 12, [12, 5]),
        (None, (6, 60), 6, [6, 60]),
        (None, (12, 17), 12, [12, 17]),
        ("D", (365.25, 7), "year", ["year", "week"]),
        ("D", (365.25, 7), 7, [7, "year"]),
        ("6h", (4, 28), "day", ["day", "week"]),
    ],
)
def test_the_remedy_for_a_second_cycle_works(frequency, periods, season, then):
    step = np.arange(2100)
    panel = noise(2100, 10) + along_time(sum(np.sin(2 * np.pi * step / period) for period in periods))
    if frequency:
        panel["time"] = pd.date_range("2000", periods=2100, freq=frequency)
    said = advice(panel.geomcp.detect, season=season)
    named = re.search(r"Use season=(.*)\.$", said)
    assert (named and eval(named[1])) == then
    assert "cycle" not in advice(panel.geomcp.detect, season=then)


@needs_data
def test_the_remedy_for_daily_rain_works():
    rain = xr.load_dataset(DATA / "niger_daily_rain.nc")["rain"].sel(time=slice("1946", "1963"))
    said = advice(rain.geomcp.detect, season="year")
    assert said.endswith("leave out `season`.")
    assert len(found(averaged(rain, said).geomcp.detect(method="joint"))) <= 1


def test_one_part_among_many_is_no_sign():
    array = noise(240, 60)
    array[:, 0] += 3 * np.sin(STEP * np.pi / 6)
    assert advice(array.geomcp.detect, over=[]) == ""
    assert "season=12" in advice(array[:, :10].geomcp.detect, over=[])


def test_the_overtones_of_even_steps_are_no_cycle():
    panel = (noise(240) + 3 * along_time(STEP // 60 % 2)).assign_coords(run=("time", STEP // 60))
    assert advice(panel.geomcp.detect) == advice(panel.geomcp.detect, by="run") == ""


def test_white_noise_with_a_step_has_no_structure():
    rng, said = np.random.default_rng(0), []
    for n_steps in [16, 20, 30, 60, 200] * 60:
        pair = rng.normal(size=(2, n_steps)) + rng.choice([0, 4, 50]) * (np.arange(n_steps) >= n_steps // 2)
        said.append(advice(series_pair(*pair).geomcp.segment, method="joint"))
    assert not any("cycle" in text or "tails" in text for text in said)
    assert sum(map(bool, said)) <= 3


@pytest.mark.parametrize(
    ("cost", "remedy"), [("normal", "trend=True."), ("empirical", "trend=True, with cost='normal'.")]
)
def test_a_trend(cost, remedy):
    panel = noise(240) + along_time(STEP / 80)
    assert advice(panel.geomcp.detect, cost=cost).endswith(remedy)
    assert found(panel.geomcp.detect(trend=True)) == []


def test_a_remedy_names_the_option_that_must_go():
    panel = noise(240) + along_time(STEP / 80)
    assert advice(panel.geomcp.detect, cost="empirical", quantiles=5).endswith("without `quantiles`.")


def test_autocorrelation_about_a_trend():
    mapped = simulate(600, changes=0, rho=0.6, seed=0).geomcp.map() + along_time(np.arange(600) / 50)
    said = advice(mapped.geomcp.segment, trend=True)
    assert "cost='ar1'" in said
    assert "trend" not in said
    assert found(mapped.geomcp.segment(trend=True, cost="ar1")) == []


def test_heavy_tails():
    values = np.random.default_rng(0).standard_t(2, (2, 600)) + 6 * (np.arange(600) >= 300)
    mapped = series_pair(*values)
    assert re.search("heavy tails.*false_alarm=0.05", advice(mapped.geomcp.segment, method="joint"))
    assert 300 in found(mapped.geomcp.segment(method="joint", cost="empirical"))


def test_outliers_are_drawn_in_only_after_a_season():
    values = noise(240, 2).values.T + 4 * (STEP >= 150)
    values[0, [30, 70, 110, 200]] += 25
    mapped = series_pair(*values)
    assert "heavy tails" in advice(mapped.geomcp.segment, method="joint")
    result = mapped.assign_attrs(season=12).geomcp.segment(method="joint")
    assert found(result) == [150]
    np.testing.assert_array_equal(result["distance"], values[0])


@needs_data
def test_real_records_as_they_come():
    options = {"method": "joint", "cost": "ar1"}
    rain = xr.load_dataset(DATA / "niger_daily_rain.nc")["rain"].resample(time="MS").sum(min_count=25)
    bands = xr.load_dataset(DATA / "gistemp_zonal.nc")["tas"]
    assert "trend=True" in advice(bands.geomcp.detect, **options)
    harvest = xr.load_dataset(DATA / "harvest_ndvi.nc")["ndvi"]
    assert "cost='ar1'" in advice(harvest.geomcp.detect, season="year")
    with quietly():
        assert len(found(rain.geomcp.detect(season="year", **options))) <= 3
        warming = bands.geomcp.detect(trend=True, **options)
    assert warming["kind"].values.tolist() == ["slope"]
    assert 1960 <= warming["changepoint"].dt.year.item() <= 1980


def test_modelled_warming_is_no_staircase():
    samples = pytest.importorskip("iris_sample_data")
    field = xr.load_dataset(f"{samples.path}/A1B_north_america.nc")["air_temperature"]
    assert "trend=True" in advice(field.geomcp.detect, method="joint", cost="ar1")
    result = field.geomcp.detect(trend=True, method="joint", cost="ar1")
    assert len(found(result)) <= 2
    assert result["kind"][result["score"].argmax("changepoint")] == "slope"
