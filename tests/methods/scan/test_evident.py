"""What any eye sees is found, once, and what is plainly no change is not."""

import numpy as np
import pytest
import xarray as xr

from ...helpers import quietly
from .test_power import assert_finds, noise, scan

STEPS = np.arange(600)[:, None]


@pytest.mark.parametrize(("length", "size", "n_series"), [(20, 5, 1), (10, 6, 1), (20, 5, 30)])
def test_a_square_wave(length, size, n_series):
    values = noise(600, n_series)
    values[:, :1] += size * (STEPS // length % 2)
    assert_finds(scan(values, kinds="mean"), range(length, 600, length), within=1)


def share_right(values, truth, within, **options):
    """Of the series, each scanned by itself."""
    with quietly():
        table = scan(values, over=[], kinds="mean", **options).geomcp.table()
    found = [own.to_numpy() for _, own in table.groupby("series")["index"]]
    return (
        sum(len(own) == len(truth) and np.abs(own - truth).max() <= within for own in found) / values.shape[1]
    )


def test_a_square_wave_whose_steps_spread():
    wave = np.convolve(10 * (np.arange(602).clip(max=599) // 50 % 2), np.ones(3) / 3, "valid")[:, None]
    assert share_right(noise(600, 40) + wave, np.arange(49, 598, 50), within=2) > 0.7


@pytest.mark.parametrize("n_series", [20, 200])
def test_a_change_in_one_series_is_not_taken_for_its_red_noise(n_series):
    step = (STEPS >= 250) * (np.arange(n_series) == 0)
    found = [scan(noise(600, n_series, seed=seed) + step, kinds="mean")["index"] for seed in range(10)]
    assert sum(bool((abs(own - 250) <= 20).any()) for own in found) >= 9


def test_values_that_are_held_between_measurements_are_no_changes():
    assert scan(noise(40, 300).repeat(5, axis=0), over=[], kinds="mean").sizes["changepoint"] < 30


def test_two_rare_events_in_a_row_are_no_change_among_many_series():
    values = (np.random.default_rng(0).random((600, 100)) < 0.01) * 1.0
    values[:, :1] = STEPS // 2 == 150
    assert not (abs(scan(values)["index"] - 300) <= 5).any()


def test_faint_changes_in_many_series_every_few_steps():
    levels = 0.5 * np.random.default_rng(1).normal(size=(12, 300))
    assert_finds(scan(levels.repeat(12, axis=0) + noise(144, 300)), range(12, 144, 12), within=0)


@pytest.mark.parametrize("rho", [0, 0.7])
@pytest.mark.parametrize("n_series", [1, 20])
def test_a_small_step_beside_a_huge_one(n_series, rho):
    values = noise(600, n_series, rho) + 1e7 * (STEPS >= 300) + 6 / (1 - rho) * (STEPS >= 340)
    assert_finds(scan(values), [300, 340], within=0)


@pytest.mark.parametrize("seed", range(3))
def test_huge_steps_among_faint_ones(seed):
    steps = np.array([0, 92, -1, -473, 525, 705, -757, 58, -2, -52, 1, 104])
    found = scan(noise(600, 1, seed=seed) + steps.cumsum()[STEPS // 50])["index"].values
    assert set(50 * np.flatnonzero(abs(steps) > 10)) <= set(found)


def test_a_small_step_beside_a_large_one_without_noise():
    assert_finds(scan((STEPS >= 200) + 0.01 * (STEPS >= 300)), [200, 300], within=0)


@pytest.mark.parametrize("missing", [0, 0.3])
@pytest.mark.parametrize("size", [15, 1000])
def test_a_jump_does_not_cut_up_the_random_walk_around_it(size, missing):
    values = noise(600, 60).cumsum(axis=0) + size * (STEPS >= 250)
    values[np.random.default_rng(1).random(values.shape) < missing] = np.nan
    index = xr.DataArray(values, dims=("time", "x")).geomcp.break_map()["index"].compute()
    assert (abs(index - 250) <= 3).any("rank").mean() > 0.9
    assert ((index >= 0) & (abs(index - 250) > 3)).any("rank").mean() < 0.1


@pytest.mark.parametrize("period", [5, 12, 37.3, 150, 900])
@pytest.mark.parametrize("trend", [False, True])
def test_an_exact_sine_has_no_change(period, trend):
    with quietly():
        assert not len(scan(np.sin(2 * np.pi * STEPS / period), trend=trend)["index"])


@pytest.mark.parametrize("missing", [0, 0.4])
def test_a_sharp_bend_is_no_staircase(missing):
    values = noise(600, 1) + 10 * (STEPS - 250).clip(0)
    values[np.random.default_rng(1).random(600) < missing] = np.nan
    assert_finds(scan(values, trend=True), [250], "slope", within=2)


def test_no_bend_is_lost_between_two_candidates():
    values = noise(600, 200) + 0.3 * (STEPS - 300).clip(0)
    with quietly():
        breaks = xr.DataArray(values, dims=("time", "x")).geomcp.break_map(trend=True).isel(rank=0)
    assert (abs(breaks["index"] - 300) <= 15).all()


@pytest.mark.parametrize("size", [6, 1000])
@pytest.mark.parametrize("n_series", [1, 20])
def test_one_odd_season_has_no_echo_in_other_years(n_series, size):
    values = (
        noise(600, n_series) + 8 * np.cos(2 * np.pi * STEPS / 75) + size * ((STEPS >= 160) & (STEPS < 180))
    )
    assert_finds(scan(values, season=75), [160, 180], within=0)


def test_a_value_between_two_levels_makes_no_twin():
    values = noise(600, 5) + 40 * (STEPS >= 300) + 20 * (STEPS == 299)
    result = scan(values)
    assert_finds(result, [300], within=1)
    assert result["index_lower"] <= 299 < 300 <= result["index_upper"]


@pytest.mark.parametrize("size", [15, 40])
def test_the_interval_takes_in_the_start_of_a_change_that_spreads(size):
    starts = [
        scan(noise(600, 1, seed=s) + size * ((STEPS - 299) / 4).clip(0, 1))["index_lower"][0]
        for s in range(20)
    ]
    assert np.mean(np.abs(np.array(starts) - 299) <= 1) >= 0.9


def test_a_change_without_evidence_has_a_wide_interval():
    result = scan(noise(600, 1), n_changepoints=1)
    assert result["p_value"] > 0.1
    assert result["index_upper"] - result["index_lower"] > 30


def test_a_long_gap_in_red_noise_is_no_change():
    values = noise(600, 200, 0.97)
    values[250:350] = np.nan
    assert scan(values, over=[], kinds="mean").sizes["changepoint"] <= 6


def test_no_segment_is_without_values():
    values = noise(600, 60) + 5 * (STEPS // 30 % 2)
    values[(STEPS + 7 * np.arange(60)) % 100 < 45] = np.nan
    array = xr.DataArray(values, dims=("time", "series"))
    result = array.geomcp.scan(over=[])
    assert result.sizes["changepoint"] > 300
    assert array.geomcp.segment_means(result).notnull().all()


def test_a_change_in_correlation():
    values = noise(600, 5)
    values[200:400] = 0.7**0.5 * noise(200, 1, seed=1) + 0.3**0.5 * values[200:400]
    assert_finds(scan(values), [200, 400], "correlation", within=15)
    assert not len(scan(values, kinds="mean")["index"])


@pytest.mark.parametrize(
    ("kinds", "expected"),
    [
        (None, ["mean", "variance", "slope"]),
        ("mean", ["mean"]),
        (["variance", "slope"], ["variance", "slope"]),
    ],
)
def test_kinds_choose_what_is_reported(kinds, expected):
    values = noise(600, 4) * np.where(STEPS >= 300, 3, 1) + 9 * (STEPS >= 150) + (STEPS - 450).clip(0) / 2
    result = scan(values, trend=True, kinds=kinds)
    assert result["kind"].values.tolist() == result["source"].values.tolist() == expected
    breaks = xr.DataArray(values[:, 0], dims="time").geomcp.break_map(
        trend=True, kinds=kinds, false_alarm=0.01
    )
    assert set(breaks["kind"].values) - {""} == set(expected) - ({"variance"} if kinds is None else set())


@pytest.mark.parametrize(
    "options",
    [
        {"kinds": "level"},
        {"kinds": []},
        {"kinds": 3},
        {"kinds": "slope", "trend": False},
        {"kinds": "correlation", "over": []},
    ],
)
def test_kinds_that_cannot_be_served(options):
    with pytest.raises((TypeError, ValueError), match="kinds="):
        scan(noise(), **options)


def test_a_coordinate_named_kind_stays_in_a_break_map():
    array = xr.DataArray(
        noise(600, 2) + 9 * (STEPS >= 99), {"kind": ("series", ["a", "b"])}, ("time", "series")
    )
    table = array.geomcp.break_map(false_alarm=0.001).geomcp.table()
    assert (table["kind"].tolist(), table["geomcp_kind"].tolist()) == (["a", "b"], ["mean", "mean"])


def test_a_step_is_not_taken_for_two_bends():
    values = noise(3650, 150) + 1.5 * np.searchsorted([803, 1715, 2956], np.arange(3650), "right")[:, None]
    table = scan(values, over=[], trend=True).geomcp.table()
    assert ((table["kind"] == "slope").groupby(table["series"]).sum() < 2).all()


def test_great_steps_beside_a_cycle_and_a_trend():
    step = np.arange(456)[:, None]
    levels = 100 * np.array([0, 1, 0, 1])[np.searchsorted([58, 289, 350], step, "right")]
    values = noise(456, 30) + 3 * np.sin(2 * np.pi * step / 23) + levels
    assert share_right(values, [58, 289, 350], 0, season=23, trend=True) >= 0.9


def test_two_steps_an_odd_way_apart_stay_two():
    values = noise(120, 60) + 10 * np.searchsorted([75, 90], np.arange(120), "right")[:, None]
    assert share_right(values, [75, 90], 0, trend=True) >= 0.9


def test_great_steps_of_many_sizes_beside_a_trend():
    rng, step, n_right = np.random.default_rng(0), np.arange(240)[:, None], 0
    places = np.sort([rng.choice(np.arange(10, 230, 8), 4, replace=False) for _ in range(200)])
    sizes = rng.choice([-1, 1], places.shape) * 5 * 100 ** rng.random(places.shape)
    values = noise(240, 200) + 0.02 * step + ((step[..., None] >= places) * sizes).sum(axis=2)
    table = scan(values, over=[], trend=True).geomcp.table()
    for series, own in table.groupby("series")["index"]:
        n_right += len(own) == 4 and np.abs(own - places[series]).max() <= 1
    assert n_right >= 0.95 * 200


def test_a_sound_value_between_two_spikes_is_no_change():
    values, spikes = noise(300, 100).cumsum(axis=0), np.arange(20, 300, 40)
    values[[*spikes, *(spikes + 2)]] += 60
    assert scan(values, over=[], kinds="mean").geomcp.table()["series"].nunique() <= 12


def test_the_chance_spikes_of_a_long_series_hide_no_short_segment():
    values, starts = noise(20000, 10), np.arange(1000, 20000, 2000)
    values[[*starts, *(starts + 1)]] -= 4
    assert scan(values, over=[], kinds="mean").geomcp.table()["index"].isin(starts).sum() >= 40
