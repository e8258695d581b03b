"""The seasonal model on arrays whose cycle is known."""

import pickle

import numpy as np
import pytest
import xarray as xr

from geomcp_xr._input.cycles import cycles_of
from geomcp_xr._statistics.anomalies import Anomalies
from geomcp_xr._statistics.cycles import Cycles

from ..reference import DATA, needs_data

SAMPLINGS = {
    "monthly": np.arange(240) / 12,
    "daily": np.arange(2000) / 365.25,
    "irregular": np.sort(np.random.default_rng(0).uniform(0, 20, 600)),
}


@pytest.fixture(params=SAMPLINGS)
def time(request):
    return SAMPLINGS[request.param][:, None]


def noise(time, n_series=40, seed=1):
    return np.random.default_rng(seed).normal(size=(len(time), n_series))


def wave(time):
    return 10 * np.cos(2 * np.pi * time + 1)


def removed(values, time):
    return Anomalies(Cycles.at([time.ravel()]))(values)


LEVELS = {
    "flat": lambda t: 0 * t,
    "trend": lambda t: 100 * t,
    "bend": lambda t: 50 * abs(t - 2.3),
    "small step": lambda t: 4 * (t > 3.45),
    "huge step in mid-year": lambda t: 1000 * (t > 3.45),
    "there and back": lambda t: 100 * ((t > 1.7) & (t < 3.2)),
    "harvest and regrowth": lambda t: -30 * (t > 2.6) * (1 - (t - 2.6) / 2).clip(0),
    "one bad scene": lambda t: 1e4 * (t == t[100]),
}


@pytest.mark.parametrize("level", LEVELS)
def test_the_cycle_goes_and_the_level_stays(time, level):
    kept = LEVELS[level](time) + noise(time)
    assert (removed(kept + wave(time), time) - kept).std(axis=0).mean() < 0.3


def test_a_sharp_cycle(time):
    kept = noise(time)
    assert (removed(kept + 3 * wave(time).clip(0), time) - kept).std(axis=0).mean() < 0.35


@pytest.mark.parametrize("gaps", ["clouds", "winters"])
def test_gaps_stay_and_do_not_bend_the_cycle(time, gaps):
    hidden = noise(time, seed=2) > 0 if gaps == "clouds" else time % 1 < 0.55
    kept = np.where(hidden, np.nan, noise(time))
    adjusted = removed(kept + 5 * wave(time), time)
    np.testing.assert_array_equal(np.isnan(adjusted), np.isnan(kept))
    assert np.nanstd(adjusted - kept, axis=0).mean() < 0.35


def test_the_spread_is_evened_out_and_a_step_keeps_its_size(time):
    spread, after = np.exp(np.sin(2 * np.pi * time)), time > 3.45
    adjusted = removed(wave(time) + spread * noise(time) + 50 * after, time) - 50 * after
    sixths = (time.ravel() % 1 * 6 + 1e-6).astype(int)
    np.testing.assert_allclose(
        [adjusted[sixths == k].std() for k in range(6)], np.sqrt(np.mean(spread**2)), 0.1
    )


def test_a_dry_season_tells_nothing(time):
    wetness = wave(time).clip(0)
    rain = wetness * np.random.default_rng(3).gamma(2, size=(len(time), 40))
    adjusted = removed(rain, time)
    assert np.isnan(adjusted[wave(time).ravel() < -4]).mean() > 0.97
    assert not np.isnan(adjusted[wave(time).ravel() > 6]).any()
    assert np.nanmax(abs(adjusted - rain.mean(axis=0))) < 2 * rain.max()


@pytest.mark.parametrize("n_years", [2, 3, 10])
def test_noise_is_not_overfitted(n_years):
    time = np.arange(12 * n_years) / 12
    values = noise(time, 500)
    adjusted = removed(values, time)
    assert np.isnan(adjusted).mean() < 1e-3
    assert np.nanvar(adjusted) > 0.8


def test_offset_unit_order_and_neighbours_do_not_matter(time):
    values = wave(time) + np.where(noise(time, 70, seed=2) > 1.5, np.nan, noise(time, 70)) + 9 * (time > 3)
    values[:, :20] = wave(time) + noise(time, 20)
    adjusted = removed(values, time)
    np.testing.assert_allclose((removed(7 - 1e-5 * values, time) - 7) / -1e-5, adjusted, atol=1e-6)
    np.testing.assert_array_equal(removed(np.asfortranarray(values), time), adjusted)
    np.testing.assert_allclose(removed(values[:, ::-3], time), adjusted[:, ::-3], atol=1e-12)
    single = removed(values.astype("f4"), time)
    assert single.dtype == "f4"
    np.testing.assert_allclose(single, adjusted, atol=1e-4)


def test_series_with_nothing_to_fit_stay_as_they_are(time):
    values = np.full((len(time), 4), np.nan)
    values[:, 1], values[[3, 50, 90], 2], values[7, 3] = 273.15, [1, 5, 2], np.inf
    np.testing.assert_array_equal(removed(values, time), values)


def test_a_cycle_without_noise(time):
    adjusted = removed(wave(time) + 5 * (time > 3.45), time)
    np.testing.assert_allclose(adjusted - adjusted[0], 5 * (time > 3.45), atol=0.05)


@needs_data
def test_the_harvest_survives():
    ndvi = xr.load_dataset(DATA / "harvest_ndvi.nc").ndvi
    adjusted = ndvi.copy(data=Anomalies(cycles_of(ndvi, "time", "year"))(ndvi.values[:, None])[:, 0])
    before, after = adjusted.sel(time=slice("2002", "2004-06")), adjusted.sel(time="2005")
    assert before.min() - after.max() > 0.15
    assert before.std() < 0.7 * ndvi.sel(time=before.time).std()


def test_a_cycle_travels_small():
    anomalies = Anomalies(Cycles.at([time := SAMPLINGS["daily"]]))
    anomalies(noise(time))
    assert len(pickle.dumps(anomalies)) < 100_000
