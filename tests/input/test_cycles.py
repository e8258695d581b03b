"""From `season` and dates to phases, and what is refused before reading."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from geomcp_xr._input.cycles import cycles_of


def dated(dates):
    return xr.DataArray(np.zeros(len(dates)), dims="time", coords={"time": dates})


@pytest.mark.parametrize(
    ("calendar", "n_days"), [("standard", 365.2425), ("noleap", 365), ("360_day", 360), ("all_leap", 366)]
)
def test_a_year_is_as_long_as_its_calendar_says(calendar, n_days):
    dates = xr.date_range("2001", periods=1000, calendar=calendar, use_cftime=True)
    np.testing.assert_allclose(cycles_of(dated(dates), "time", "year").times[0], np.arange(1000) / n_days)


@pytest.mark.parametrize("dates", ["MS", "ME", "mid", "periods"])
def test_monthly_values_stand_for_their_months(dates):
    starts = pd.date_range("2000", periods=48, freq="MS")
    ends = pd.date_range("2000", periods=48, freq="ME")
    dates = {"MS": starts, "ME": ends, "mid": starts + (ends - starts) / 2, "periods": starts.to_period()}[
        dates
    ]
    cycles = cycles_of(dated(dates), "time", "year")
    np.testing.assert_allclose(cycles.times[0], np.arange(48) / 12)
    assert cycles.bins[0].tolist() == list(range(12)) * 4


@pytest.mark.parametrize("kind", ["numpy", "cftime", "zone", "durations"])
def test_a_day_goes_by_the_clock(kind):
    dates = {
        "numpy": pd.date_range("2000-01-01 06:00", periods=40, freq="3h"),
        "cftime": xr.date_range("2000-01-01 06:00", periods=40, freq="3h", calendar="noleap"),
        "zone": pd.date_range("2000-01-01 07:00", periods=40, freq="3h", tz="Europe/Paris"),
        "durations": pd.timedelta_range("6h", periods=40, freq="3h"),
    }[kind]
    np.testing.assert_allclose(cycles_of(dated(dates), "time", "day").times[0], np.arange(2, 42) / 8)


def test_dates_may_be_irregular_unsorted_or_beside_the_dimension():
    dates = pd.to_datetime(["2003-07-02 12:00", "2000-01-01 00:00", "2000-07-01 00:00", "2000-01-20 00:00"])
    array = xr.DataArray(np.zeros(4), dims="scene", coords={"taken": ("scene", dates)})
    np.testing.assert_allclose(
        cycles_of(array, "scene", "year").times[0], np.array([1278.5, 0, 182, 19]) / 365.2425
    )


MONTHS = pd.date_range("2000", periods=60, freq="MS")


@pytest.mark.parametrize(
    ("dates", "season", "error", "message"),
    [
        (np.arange(60), "year", ValueError, "needs dates along 'time'.*season=12"),
        (MONTHS[:20], "year", ValueError, "at least 2 cycles.*cover 1.7"),
        (MONTHS, 40, ValueError, "at least 2 cycles"),
        (pd.date_range("1900", periods=60, freq="YS"), "year", ValueError, "several steps a year"),
        (pd.date_range("1900", periods=60), "day", ValueError, "several steps a day.*season='year'"),
        (MONTHS.insert(3, pd.NaT), "year", ValueError, "none at position 3"),
        (MONTHS, "month", ValueError, "'year', 'week', 'day', or a period in steps"),
        (MONTHS, True, TypeError, "season=True"),
        (MONTHS, 1, ValueError, "season=1 must be"),
        (MONTHS, np.nan, ValueError, "season=nan must be"),
    ],
)
def test_refusals(dates, season, error, message):
    with pytest.raises(error, match=message):
        cycles_of(dated(dates), "time", season)
