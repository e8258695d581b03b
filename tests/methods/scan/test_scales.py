"""Records whose noise is one thing from step to step, and another from month to month."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from geomcp_xr._statistics.contrasts import Yardstick

from ...helpers import quietly
from .test_evident import share_right
from .test_power import noise, scan


def share_with_a_change(values, **options):
    return scan(values, over=[], **options).geomcp.table()["series"].nunique() / values.shape[1]


@pytest.mark.parametrize("trend", [False, True])
def test_floods_are_no_changes(trend):
    rng = np.random.default_rng(0)
    storms = (rng.random((2100, 20)) < 0.06) * rng.lognormal(1, 0.7, (2100, 20))
    assert share_with_a_change(lfilter([1], [1, -0.9], storms, axis=0)[100:], trend=trend) <= 0.1


def test_lines_between_measurements_are_no_changes():
    drawn = [np.interp(np.arange(1000), 16 * np.arange(64), each) for each in noise(64, 200).T]
    assert share_with_a_change(np.transpose(drawn)) <= 0.1


def test_a_wild_run_does_not_deafen_the_others():
    values = noise(1500, 1)
    values[400:480] += 2.2
    wild = np.r_[values, np.where(noise(100, 1, seed=1) > 0, -110, -15) + 10 * noise(100, 1, seed=2)]
    array = xr.DataArray(wild, {"run": ("time", np.arange(1600) >= 1500)}, ("time", "series"))
    assert array.geomcp.scan(by="run", kinds="mean")["index"].values == pytest.approx([400, 480], abs=3)


def test_scattered_empty_bins_do_not_hide_a_loss():
    values = noise(1500, 20) - 110 * (np.random.default_rng(1).random((750, 20)) < 0.04).repeat(2, axis=0)
    values[600:700] -= 5
    assert share_right(values, [600, 700], within=5) >= 0.8


def test_a_loss_does_not_turn_faint_waves_into_changes():
    values = noise(4000, 20) + 0.056 * noise(4000, 20, 0.99, seed=1)
    values[2000:2600] -= 3.3
    assert share_right(values, [2000, 2600], within=5) >= 0.9


def test_a_season_does_not_cut_the_search_short():
    values = noise(6200, 4) + 4.0 * (np.arange(6200) // 200 % 2)[:, None]
    with quietly():  # the changes have a period too
        assert scan(values, season=12)["index"].values.tolist() == list(range(200, 6200, 200))


def test_a_change_that_is_clear_when_it_is_asked_for_is_found_unasked():
    for seed in range(8):
        values = 0.83 * noise(92, 1, 0.55, seed) + 0.4 * noise(92, 24, seed=seed + 50)
        values[13:] -= 2.6
        assert scan(values, n_changepoints=1)["p_value"].item() > 0.005 or len(scan(values)["index"])


def test_a_smooth_drift_under_white_noise_is_no_flight_of_stairs():
    drift = lfilter(np.hanning(150), [1], noise(1400, 20, seed=1), axis=0)[300:]
    assert share_with_a_change(noise(1100, 20) + drift * np.resize([0.4, 1.2], 20)) <= 0.1


def test_the_two_ends_of_an_uneven_dip_are_not_joined():
    values = noise(1000, 20)
    values[500:505] -= np.array([[13], [12], [7], [7], [6]])
    levels = xr.DataArray(values, dims=("time", "series")).geomcp.fitted(scan(values, over=[], kinds="mean"))
    assert (levels[501] < -5).all()


def test_stairs_are_no_random_walk():
    values = noise(500, 100) + 1.2 * np.searchsorted([70, 160, 410], np.arange(500), "right")[:, None]
    assert share_with_a_change(values) >= 0.95


def test_a_step_in_weather_is_found_and_the_climate_beneath_is_no_step():
    weather, climate = (
        lfilter([np.sqrt(1 - phi**2)], [1, -phi], noise(700, 300, seed=seed), axis=0)[300:]
        for seed, phi in enumerate((0.5, 0.98))
    )
    assert share_with_a_change(weather + 1.2 * (np.arange(400) >= 200)[:, None]) >= 0.7
    assert share_with_a_change(weather + 0.5 * climate) <= 0.1


def test_a_bump_does_not_hide_in_the_noise_that_it_raises():
    values = noise(60, 100)
    values[30:34] += 6
    assert share_with_a_change(values) >= 0.97


@pytest.mark.parametrize("dof", [25, 300])
def test_bounded_squares_keep_the_mean_1(dof):
    squares = np.random.default_rng(0).normal(size=(1000, 1000)) ** 2
    yardstick = Yardstick(variance=np.ones(1), dof=np.full(1, dof), tails=np.zeros(1))
    assert yardstick.bounded(squares).mean() == pytest.approx(1, abs=0.005)


def test_the_edge_of_a_dry_season_is_no_change():
    days, rng = xr.date_range("2000", "2003-12-31"), np.random.default_rng(0)
    wet = np.clip(-0.6 * np.cos(2 * np.pi * np.arange(len(days)) / 365.25), 0, None)[:, None, None]
    rain = (rng.random((len(days), 6, 60)) < wet) * rng.gamma(0.8, 12, (len(days), 6, 60))
    array = xr.DataArray(rain, {"time": days}, ("time", "gauge", "region"))
    assert (
        array.geomcp.scan(over="gauge", season="year", kinds="mean").geomcp.table()["region"].nunique() <= 3
    )
