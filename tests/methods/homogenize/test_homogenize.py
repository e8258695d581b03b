"""Each station against its neighbours."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from geomcp_xr import GeomCPWarning
from geomcp_xr._methods.homogenize.neighbours import choose_neighbours

from ...helpers import noise
from ...plot.drawn import key

STEP = np.arange(480)[:, None]


def network(n_stations=12):
    """The climate steps at 300, and each station has a level of its own."""
    climate = 2 * noise(480, 1, seed=1).values + 3 * (STEP >= 300)
    array = 0.3 * noise(480, n_stations) + climate + np.arange(n_stations)
    return array.rename(x="station").assign_coords(time=xr.date_range("1950", periods=480, freq="MS"))


def breaks_of(result):
    return sorted(map(tuple, result.geomcp.table()[["station", "index"]].values.tolist()))


@pytest.mark.parametrize("n_stations", [3, 12])
@pytest.mark.parametrize("size", [3, 300])
def test_a_break_is_its_stations_alone_and_the_climate_stays(n_stations, size):
    true = network(n_stations).assign_attrs(units="K")
    raw = true.copy()
    raw[:100, 1] -= size
    raw[200:350, 2] += 3
    result = raw.geomcp.homogenize(false_alarm=0.001)
    assert breaks_of(result) == [(1, 100), (2, 200), (2, 350)]
    xr.testing.assert_allclose(result["adjusted"], true, atol=0.15)
    assert (result["adjusted"][350:] == raw[350:]).all()
    assert (result["shift"][0, 1].round(), result["adjusted"].attrs["units"]) == (size, "K")


def test_stations_open_close_and_have_gaps_seasons_and_bad_values():
    rng = np.random.default_rng(0)
    true = network(16) + rng.uniform(5, 15, 16) * np.cos(2 * np.pi * STEP / 12)
    true = true.where((rng.random(true.shape) > 0.1) & (rng.integers(-200, 200, 16) < STEP))
    true[330:, 8:] = np.nan
    true[250, 4] += 80
    raw = true - 2 * (STEP < 260) * (np.arange(16) == 3)
    result = raw.geomcp.homogenize(season="year", false_alarm=0.001)
    assert breaks_of(result) == [(3, 260)]
    xr.testing.assert_allclose(result["adjusted"], true, atol=0.15)


def test_a_station_without_neighbours_is_left_alone():
    raw = network()
    raw[:, 0], raw[:, 5] = noise(480, 1, seed=2)[:, 0].values + 5 * (STEP[:, 0] > 99), np.nan
    with pytest.warns(GeomCPWarning, match="1 station of 12"):
        result = raw.geomcp.homogenize(n_nearest=5, false_alarm=0.001)
    assert result["n_neighbours"].values.tolist() == [0, 5, 5, 5, 5, 0, 5, 5, 5, 5, 5, 5]
    xr.testing.assert_equal(result["adjusted"], raw)
    assert key(result.geomcp.plot()) == ["breaks (0)", "no data", "left alone"]


def test_neighbours_are_near_if_places_are_known():
    values, places = network(40).values.T, np.arange(40.0)[:, None]
    distances = (np.abs(choose_neighbours(values, own, 2).stations - places).max() for own in (places, None))
    assert next(distances) <= 8 < next(distances)


def test_results_are_saved_and_joined(tmp_path):
    raw = network()
    raw[100:200, 1] += 3
    result = raw.geomcp.homogenize(false_alarm=0.001)
    result.to_netcdf(tmp_path / "saved.nc")
    joined = xr.concat([result, network().geomcp.homogenize(false_alarm=0.001)], "network", join="outer")
    assert breaks_of(xr.load_dataset(tmp_path / "saved.nc")) == breaks_of(joined) == [(1, 100), (1, 200)]


def test_days_give_what_their_months_do_and_are_adjusted():
    days = xr.date_range("1990", "2009-12-31")
    true = (
        (noise(len(days), 8) + 3 * noise(len(days), 1, seed=1).values)
        .rename(x="station")
        .assign_coords(time=days)
    )
    raw = true - 1.0 * (true["time"].dt.year < 1998) * (true["station"] == 4)
    result = raw.geomcp.homogenize(false_alarm=0.001)
    assert breaks_of(result) == [(4, days.get_loc("1998-01-01"))]
    xr.testing.assert_allclose(result["adjusted"], true, atol=0.1)


def test_rain_is_adjusted_by_ratios_and_dry_days_stay_dry():
    rng, days = np.random.default_rng(0), xr.date_range("1980", "2009-12-31")
    storms = rng.gamma(0.7, 8, (len(days), 1)) * (rng.random((len(days), 1)) < 0.3)
    true = xr.DataArray(storms * rng.lognormal(0, 0.4, (len(days), 8)), {"time": days}, ("time", "station"))
    raw = true * xr.where((true["time"].dt.year < 1992) & (true["station"] == 2), 2 / 3, 1)
    result = raw.geomcp.homogenize(false_alarm=0.001)
    assert (result.attrs["adjust"], result["ratio"][0, 2].item()) == ("ratio", pytest.approx(1.5, abs=0.06))
    assert ((result["adjusted"] == 0) == (raw == 0)).all()
    xr.testing.assert_allclose(result["adjusted"], true, rtol=0.05)
    assert raw.geomcp.homogenize(adjust="difference").attrs["adjust"] == "difference"


@pytest.mark.parametrize(
    "form",
    [
        list,
        dict,
        lambda pairs: pd.DataFrame(pairs, columns=["station", "date"]).assign(remark="moved"),
        lambda pairs: [(station, pd.Timestamp(date)) for station, date in pairs],
    ],
)
def test_a_known_date_needs_less_evidence(form, tmp_path):
    raw = network()
    raw[:240, 1] -= 0.125
    assert breaks_of(raw.geomcp.homogenize(false_alarm=0.01)) == []
    result = raw.geomcp.homogenize(
        false_alarm=0.01, known=form([(1, "1970-01-01"), (5, "1960-06-01"), (6, "1900-01-01")])
    )
    result.to_netcdf(tmp_path / "saved.nc")
    assert breaks_of(saved := xr.load_dataset(tmp_path / "saved.nc")) == [(1, 240)]
    assert saved["confirmed"].values.tolist() == [True, False, False]
    assert saved["is_known"][0, 1]


@pytest.mark.parametrize(
    ("array", "options", "message"),
    [
        (network()[:, 0], {}, "one series"),
        (network(), {"n_nearest": 1}, "n_nearest=1 must be at least 2"),
        (network(), {"adjust": "ratio"}, "not negative"),
        (network(), {"known": {99: "1960-01-01"}}, "station '99'"),
        (network(), {"known": {1: "soon"}}, "'soon'"),
    ],
)
def test_refusals(array, options, message):
    with pytest.raises(ValueError, match=message):
        array.geomcp.homogenize(**options)
