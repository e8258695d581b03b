"""Changes in the seasonal cycle, and several cycles at once."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from geomcp_xr import GeomCPWarning

from ...helpers import found, noise


def cycling(period, n_cycles, n_series, spread, size=1.0, lag=0.0, shift=0.0):
    """The cycle changes at 55% of the record."""
    step = np.arange(n := period * n_cycles)[:, None]
    after = step >= int(0.55 * n)
    wave = np.where(after, 3 * size, 3) * np.cos(2 * np.pi * (step / period - lag * after))
    return spread * noise(n, n_series) + wave + shift * after


@pytest.mark.parametrize("change", [{"size": 0.5}, {"lag": 1 / 12}])
@pytest.mark.parametrize(("period", "n_cycles", "n_series", "spread"), [(12, 30, 30, 1), (365, 12, 1, 0.1)])
def test_a_new_size_or_timing_is_one_change_of_season(change, period, n_cycles, n_series, spread):
    array = cycling(period, n_cycles, n_series, spread, **change)
    result = array.geomcp.scan(season=period, false_alarm=0.001)
    assert result["kind"].values.tolist() == ["season"]
    assert abs(result["index"].item() - int(0.55 * len(array))) <= period / 12


def test_a_map_dates_each_cell_and_its_intervals_hold():
    breaks = cycling(12, 30, 100, 0.7, size=0.5).geomcp.break_map(season=12).isel(rank=0).compute()
    assert (breaks["kind"] == "season").mean() > 0.95
    assert ((breaks["index_lower"] <= 198) & (breaks["index_upper"] >= 198)).mean() >= 0.9


def test_a_cycle_that_stays_is_no_change_of_season():
    breaks = cycling(12, 30, 300, 1, shift=3).geomcp.break_map(season=12).compute()
    assert (breaks["kind"] == "season").any("rank").mean() <= 0.02


def test_a_level_and_a_cycle_that_change_together_are_one_change():
    array = cycling(73, 12, 20, 0.3, size=1 / 3, shift=-2)
    breaks = array.geomcp.break_map(season=73, trend=True, false_alarm=0.001).compute()
    assert (breaks["n_changepoints"] == 1).mean() >= 0.9
    assert (abs(breaks["index"][0] - 481) <= 12).all()  # the two fits are alike for so long before it


@pytest.mark.parametrize(("season", "message"), [(None, "Name one"), (70, "longer record")])
def test_a_change_of_season_needs_four_cycles(season, message):
    with pytest.raises(ValueError, match=message):
        noise().geomcp.scan(season=season, kinds="season")


def hourly():
    hours = np.arange(20_000)[:, None]
    waves = 10 * np.cos(2 * np.pi * hours / 8766) + 8 * np.cos(2 * np.pi * hours / 24)
    array = noise(20_000, 2) + waves + 3 * (hours >= 9000)
    return array.assign_coords(time=xr.date_range("2001", periods=20_000, freq="h"))


@pytest.mark.parametrize("season", ["auto", ["year", "day"]])
def test_a_day_within_a_year(season):
    result = hourly().geomcp.scan(season=season, false_alarm=0.001)
    assert (found(result), result.attrs["season"]) == ([9000], "year, day")
    assert (hourly() - hourly().geomcp.fitted(result)).std() == pytest.approx(1, abs=0.02)


def test_detect_takes_a_week_beside_a_year():
    days = np.arange(1500)[:, None]
    array = noise(1500, 20) + 5 * np.cos(2 * np.pi * days / 365.25) + 4 * (days % 7 < 2) + (days >= 800)
    array = array.assign_coords(time=xr.date_range("2001", periods=1500))
    with pytest.warns(GeomCPWarning, match=r"season=\['year', 'week'\]"):
        array.geomcp.detect(season="year", method="joint")
    result = array.geomcp.detect(season=["week", "year"], method="joint")
    assert found(result) == [800]
    assert array.geomcp.explain(result)["mean_shift"].mean() == pytest.approx(1, abs=0.1)


def test_a_dip_in_the_quiet_season_is_found_at_its_true_size():
    array = noise(240, 200) * (1 + 0.7 * np.cos(2 * np.pi * np.arange(240) / 24))[:, None]
    array[129:136] -= 1.5
    breaks = array.geomcp.break_map(season=24).compute()
    assert (abs(breaks["index"] - 129) <= 2).any("rank").mean() > 0.85
    assert breaks["shift"].where(breaks["index"] == 129).median() == pytest.approx(-1.5, abs=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_a_huge_step_leaves_no_echo_where_the_spread_is_seasonal(seed):
    step, turn = np.arange(240)[:, None], 2 * np.pi * np.arange(240)[:, None] / 24
    array = noise(240, 300, seed=seed) * (1 + 0.6 * np.cos(turn)) + 5 * np.sin(turn)
    array += ((step >= 128) * 30 + (step >= 64) * 3) * np.random.default_rng(seed).normal(size=300)
    assert found(array.geomcp.scan(season=24, false_alarm=0.01)) == [64, 128]


@pytest.mark.parametrize(("n_series", "seed"), [(1, 0), (1, 1), (1, 2), (20, 0), (20, 1)])
def test_a_step_does_not_capture_a_later_change_of_season(n_series, seed):
    array = cycling(24, 20, n_series, 0, size=0.2) + noise(480, n_series, seed) / 2
    array[110:] += 3
    np.testing.assert_allclose(found(array.geomcp.scan(season=24, false_alarm=0.001)), [110, 264], atol=3)


def test_a_dam_on_a_river_whose_spread_follows_its_flow():
    day = np.arange(14_610)
    weather = lfilter([0.08], [1, -0.97], np.random.default_rng(0).normal(size=len(day)))
    flow = np.exp(np.where(day > 7300, 0.15, 1) * np.cos(2 * np.pi * day / 365.25) + weather)
    result = xr.DataArray(flow, dims="time").geomcp.scan(season=365.25)
    assert result["kind"].values.tolist() == ["season"]
    assert found(result) == pytest.approx([7300], abs=180)


def test_a_season_without_noise_is_no_change_of_variance():
    is_wet = np.arange(4000)[:, None] % 200 < 80
    assert "variance" not in (noise(4000, 3) * is_wet).geomcp.scan(season=200)["kind"]


@pytest.mark.parametrize("n_series", [1, 10])
def test_one_noisy_season_has_no_echo_in_other_years(n_series):
    spread = np.where(abs(np.arange(1600)[:, None] - 649.5) < 50, 5, 1)
    result = (noise(1600, n_series) * spread).geomcp.scan(season=200, false_alarm=0.01)
    assert [min(found(result)), max(found(result))] == pytest.approx([600, 700], abs=20)


def test_a_change_of_variance_is_not_dated_by_the_cycle():
    array = cycling(24, 20, 50, np.where(np.arange(480) >= 200, 10, 1)[:, None])
    assert found(array.geomcp.scan(season=24, false_alarm=0.001)) == [200]


def test_a_step_soon_before_a_change_of_season_hides_neither():
    array = cycling(365, 8, 40, 1, size=0.2)
    array[1130:] += 1.5
    breaks = array.geomcp.break_map(season=365).compute()
    for kind, step in (("mean", 1130), ("season", 1606)):
        assert ((breaks["kind"] == kind) & (abs(breaks["index"] - step) <= 60)).any("rank").mean() >= 0.9


def test_a_change_within_a_cycle_leaves_no_kink_in_the_others():
    array = cycling(365, 8, 1, 0.01, size=0.2)
    misfit = array - array.geomcp.fitted(array.geomcp.scan(season=365))
    assert misfit[:1460].std() < 0.02


def test_a_step_and_a_change_of_season_are_both_found_wherever_they_lie():
    rng, step = np.random.default_rng(0), np.arange(360)[:, None]
    turns, shifts = np.transpose([rng.choice(np.arange(40, 320, 30), 2, replace=False) for _ in range(200)])
    array = noise(360, 200) + np.where(step >= turns, 2, 5) * np.sin(step * np.pi / 6) + 3 * (step >= shifts)
    dates = array.geomcp.break_map(season=12)["index"].values
    is_found = [(np.abs(dates - truth) <= 8).any(axis=0) for truth in (turns, shifts)]
    assert np.all(is_found, axis=0).mean() >= 0.95
