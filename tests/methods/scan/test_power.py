"""Changes that a scan must find, with the right place and kind."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter


def noise(n_steps=400, n_series=60, rho=0.0, seed=0):
    shocks = np.random.default_rng(seed).normal(size=(n_steps + 100, n_series))
    return lfilter([1], [1, -rho], shocks, axis=0)[100:]


def scan(values, **options):
    return xr.DataArray(values, dims=("time", "series")).geomcp.scan(false_alarm=0.01, **options)


def assert_finds(result, positions, source="mean", within=3):
    assert len(result["index"]) == len(positions)
    assert np.abs(result["index"].values - positions).max() <= within
    assert set(result["source"].values) == {source}


@pytest.mark.parametrize(
    "shift",
    [np.full(60, 0.3), np.resize([0.6, -0.6], 60), np.r_[[-1.5] * 3, np.zeros(57)], np.r_[3, np.zeros(59)]],
    ids=["faint and shared", "mixed signs", "three series", "one series"],
)
def test_any_pattern_of_shifts(shift):
    values = noise()
    values[230:] += shift
    assert_finds(scan(values), [230])


@pytest.mark.parametrize(("length", "size"), [(4, 10), (12, 4), (150, 2)])
def test_segments_of_any_length_in_one_series(length, size):
    values = noise()
    values[101 : 101 + length, 7] += size
    assert_finds(scan(values), [101, 101 + length], within=1 + length // 50)


@pytest.mark.parametrize("gain", [np.full(60, 1.3), np.resize([1.6, 1 / 1.6], 60), np.r_[5, np.ones(59)]])
def test_changes_in_variance(gain):
    values = noise()
    values[230:] *= gain
    assert_finds(scan(values), [230], "variance", within=6)


def test_a_step_and_a_bend_on_a_trend():
    steps = np.arange(400)[:, None]
    values = noise(n_series=10) + steps * np.linspace(-0.1, 0.1, 10)
    assert not len(scan(values, trend=True)["index"])
    assert_finds(scan(values + 1.5 * (steps >= 230), trend=True), [230])
    assert_finds(scan(values + 0.03 * (steps - 230).clip(0), trend=True), [230], "slope", within=12)


def test_a_dipole_in_red_noise_with_large_patterns():
    patterns = np.random.default_rng(1).normal(size=(8, 120)) / 8**0.5
    values = noise(500, 8, 0.9) @ patterns + noise(500, 120, 0.9, seed=2)
    values[280:] += np.linspace(-5.5, 5.5, 120)
    assert_finds(scan(values, trend=True), [280], within=0)


def test_a_large_shared_step_in_red_noise_has_no_echo():
    assert_finds(
        scan(noise(300, 20, 0.6) + 9 * (np.arange(300) // 60)[:, None]), [60, 120, 180, 240], within=0
    )


def test_exact_lines_have_no_change():
    assert not len(scan(np.arange(200.0)[:, None] + np.zeros(50), trend=True)["index"])


def test_a_change_too_near_the_end_is_put_as_near_as_min_size_allows():
    values = noise(200, 20)
    values[120:, :4] += 3
    assert_finds(scan(values, min_size=100), [100], within=0)


def test_steps_without_noise_are_exact():
    values = np.repeat([0.0, 1, 3], [40, 30, 50])[:, None] * [1, 0, -2]
    assert_finds(scan(values), [40, 70], within=0)


def test_units_and_offsets_do_not_matter():
    values = noise()
    values[230:, :3] += 1.5
    plain, scaled = scan(values), scan((values + 1e7) * np.logspace(-30, 30, 60))
    xr.testing.assert_allclose(plain, scaled, rtol=1e-3, atol=1e-3)


def test_a_change_during_a_gap_is_placed_in_the_gap():
    values = noise(n_series=5)
    values[200:] += 3
    values[180:220] = np.nan
    result = scan(values)
    assert_finds(result, [200], within=20)
    assert result["index_lower"] <= 183
    assert result["index_upper"] >= 217


def test_intervals_hold_the_change_as_often_as_they_say():
    covered = []
    for seed in range(60):
        values = noise(300, 20, seed=seed)
        values[150:] += 0.25
        result = scan(values)
        covered.append(bool(((result["index_lower"] <= 150) & (result["index_upper"] >= 150)).any()))
    assert np.mean(covered) >= 0.88


def test_many_changes_in_a_tall_matrix():
    values, changes = noise(40_000, 8), np.arange(200, 40_000, 200)
    for number, change in enumerate(changes):
        values[change:, number % 8] += 3 * (-1) ** (number // 8)
    assert_finds(scan(values), changes, within=4)


def test_the_levels_of_other_runs_do_not_hide_a_change():
    values = noise(3000, 1) + np.repeat(np.random.default_rng(1).normal(0, 4, 30), 100)[:, None]
    values[1550:1600] += 2
    array = xr.DataArray(values, {"run": ("time", np.arange(3000) // 100)}, ("time", "series"))
    assert_finds(array.geomcp.scan(by="run"), [1550])


def test_the_evidence_passes_at_a_change_and_not_around_it():
    values = noise()
    values[230:] += 1
    assert np.flatnonzero(scan(values)["evidence"] > 1).tolist() == [230]
