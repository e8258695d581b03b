"""The figure of a break map."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from matplotlib.dates import date2num

from ..helpers import as_cube, noise
from .drawn import key
from .made import break_map_with

INDEX = np.array([[10, -1, 30], [-1, 50, 60]])
MONTHS = xr.date_range("2000", periods=100, freq="MS")


def test_a_lazy_map_is_computed_once_and_shows_date_and_size():
    breaks, runs = break_map_with(INDEX.T, MONTHS, ("lon", "lat"), lon=[0, 5, 10], lat=[40, 45]), []
    with Callback(start=runs.append):
        figure = breaks.chunk().geomcp.plot()
    dates, shifts = (axes.collections[0].get_array().filled(-1) for axes in figure.axes[:2])
    assert (len(runs), figure.axes[0].get_xlabel()) == (1, "lon")
    np.testing.assert_array_equal(dates, np.where(INDEX < 0, -1, date2num(MONTHS.values[INDEX])))
    np.testing.assert_array_equal(shifts, np.where(INDEX < 0, -1, INDEX / 10))


def test_a_curved_grid_is_drawn_whole_across_the_date_line():
    lon, lat = np.array([[170, 179, -172], [171, 180, -171]]), np.array([[0, 1, 2], [9, 10, 11]])
    breaks = break_map_with(INDEX, MONTHS, ("j", "i"), lon=(("j", "i"), lon), lat=(("j", "i"), lat))
    assert breaks.geomcp.plot().axes[0].get_xlim() == pytest.approx((165, 194))


@pytest.mark.parametrize(("freq", "tick"), [("MS", "2002"), ("D", "2000-01-11")])
def test_a_model_calendar_labels_the_dates(freq, tick):
    dates = xr.date_range("2000", periods=100, freq=freq, calendar="360_day")
    figure = break_map_with(INDEX, dates, ("y", "x")).geomcp.plot()
    figure.draw_without_rendering()
    assert tick in [label.get_text() for label in figure.axes[2].get_xticklabels()]


def test_samples_are_rows_and_stations_are_points():
    breaks = break_map_with(INDEX[0], np.arange(100) * 2, ("station",), station=["a", "b", "c"])
    np.testing.assert_array_equal(breaks.geomcp.plot().axes[0].lines[0].get_xydata(), [[20, 0], [60, 2]])
    placed = breaks.assign_coords(lon=("station", [1, 2, 3]), lat=("station", [7, 9, 8]))
    np.testing.assert_array_equal(placed.geomcp.plot().axes[0].collections[1].get_offsets(), [[1, 7], [3, 8]])


@pytest.mark.parametrize("shape", [(), (3,), (2, 3), (2, 2, 3)])
def test_no_changes_at_all(shape):
    figure = break_map_with(np.full(shape, -1), MONTHS, ("z", "y", "x")[: len(shape)]).geomcp.plot()
    figure.draw_without_rendering()
    assert figure.axes[0].get_title("left") == "no changepoints"


def cloudy_cube():
    cube = as_cube(noise().assign_coords(time=xr.date_range("2001", periods=200, freq="MS")))
    cube[:, 0, :3] = np.nan
    cube[:, 4] -= np.arange(200)[:, None] / 24
    cube[100:, 2, 2] += 9
    return cube


def test_a_map_tells_no_data_from_no_change_and_shows_a_slow_loss():
    figure = cloudy_cube().geomcp.break_map(trend=True, false_alarm=1e-4).geomcp.plot()
    assert key(figure) == ["no change", "no data"]
    assert figure.axes[0].get_title("left") == "1 of 47 series changed"
    assert figure.axes[0].collections[1].get_array().mask.sum() == 3
    np.testing.assert_allclose(figure.axes[3].collections[0].get_array()[4], -0.5, atol=0.05)


def test_a_map_goes_on_cartopys_axes():
    crs = pytest.importorskip("cartopy.crs")
    axes = plt.axes(projection=crs.Robinson())
    cloudy_cube().geomcp.break_map().geomcp.plot(ax=axes).draw_without_rendering()
    assert axes.get_ylim()[1] > 5e6  # metres, and not degrees


@pytest.mark.parametrize(("north", "aspect"), [(60, 1), (5, "auto")])
def test_a_map_is_to_scale_unless_it_is_a_thin_strip(north, aspect):
    places = {"lat": np.linspace(0, north, 4), "lon": np.linspace(0, 300, 5)}
    cube = xr.DataArray(noise(40, 20).values.reshape(40, 4, 5), places, ("time", "lat", "lon"))
    assert cube.geomcp.break_map().geomcp.plot().axes[0].get_aspect() == aspect
