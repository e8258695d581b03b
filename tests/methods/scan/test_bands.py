"""A break map over bands, and what it says of each cell."""

import numpy as np
import pytest
import xarray as xr

from geomcp_xr import GeomCPWarning

from ...helpers import noise, nothing_computed, small_limits

MONTHS = xr.date_range("2001", periods=200, freq="MS")


def scenes(n_cells=40, shifts=(0, 0, 0, 0)):
    values = noise(200, 4 * n_cells).values.reshape(200, 4, n_cells)
    values[120:] += np.array(shifts)[:, None]
    return xr.DataArray(values, {"time": MONTHS, "band": list("abcd")}, ("time", "band", "cell"))


def test_bands_together_show_what_none_shows_alone():
    faint = scenes(100, (0.4, -0.4, 0.4, -0.4))
    together, alone = (faint.geomcp.break_map(over=over)["n_changepoints"] > 0 for over in ("band", None))
    assert (together.dims, together.mean() > 0.9, alone.mean() < 0.6) == (("cell",), True, True)


@pytest.mark.parametrize("shared", [0, 1, 10])
def test_bands_that_move_together_keep_the_false_alarm(shared):
    array = scenes(500) + shared * noise(200, 500, seed=1).values[:, None]
    assert (array.geomcp.break_map(over="band")["n_changepoints"] > 0).mean() < 0.08


def test_shifts_keep_the_bands_even_an_empty_and_a_constant_one():
    array = scenes(3, (9, -5, 0, 0))
    array[:, 2], array[:, 3], array[:, :, 2], array[:10, :, 1] = np.nan, 1, np.nan, np.nan
    breaks = array.geomcp.break_map(over="band", false_alarm=0.001).compute()
    assert breaks["n_observed"].values.tolist() == [200, 190, 0]
    np.testing.assert_allclose(breaks["shift"].sel(rank=0, cell=1), [9, -5, np.nan, 0], atol=0.4)
    table = breaks.geomcp.table()
    assert (table["index"].tolist(), table["shift_b"].round().tolist()) == ([120] * 2, [-5] * 2)
    assert breaks.geomcp.plot().axes[1].get_xlabel() == "its shift, band=a"


@pytest.mark.parametrize("chunks", [{"time": 30}, {"band": 1, "cell": 7}])
def test_a_datasets_variables_and_any_chunks_give_the_same_map(chunks):
    array, options = scenes(12, (3, 0, 1, 0)), {"season": "year", "trend": True}
    expected = array.geomcp.break_map(over="band", **options).compute()
    with small_limits(), nothing_computed():
        lazy = array.chunk(chunks).transpose("cell", ...).geomcp.break_map(over="band", **options)
        of_variables = array.chunk(chunks).to_dataset("band").geomcp.break_map(**options)
    for breaks in (lazy, of_variables.rename(variable="band")):
        xr.testing.assert_allclose(breaks.compute(), expected)
    assert array.to_dataset("band").geomcp.break_map(over=["a", "c"])["variable"].values.tolist() == [
        "a",
        "c",
    ]


def test_a_bad_value_is_placed_in_its_band():
    array = scenes(3)
    array[5, 2, 1] = np.inf
    with pytest.raises(ValueError, match="time=2001-06-01, band=c, cell=1"):
        array.chunk().geomcp.break_map(over="band").compute()


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_dates_as_numbers_and_slopes_per_year(calendar):
    step = np.arange(200)[:, None]
    array = 0.01 * noise(200, 2) - step / 12 * [1, 2] + (step >= 126) * (5 + (step - 126) / 4) * [0, 1]
    array = array.assign_coords(time=xr.date_range("2001", periods=200, freq="MS", calendar=calendar))
    breaks = array.assign_coords(slope=("x", [3, 4])).geomcp.break_map(trend=True, false_alarm=1e-6)
    np.testing.assert_allclose(breaks["decimal_year"][0], [np.nan, 2011.5], atol=0.01)
    np.testing.assert_allclose(breaks["geomcp_slope"], [-1, 1], atol=0.01)


def test_a_crs_survives_a_join_along_time_and_a_missing_one_is_told():
    array = scenes(2).assign_attrs(grid_mapping="crs")
    with pytest.warns(GeomCPWarning, match="names 'crs' as its CRS.*decode_coords"):
        array.geomcp.break_map()
    crs = xr.Variable("time", np.zeros(200, int), {"crs_wkt": "a projection"})
    for data in (array.assign_coords(crs=crs), xr.Dataset({"ndvi": array, "crs": crs})):
        assert data.geomcp.break_map()["crs"].attrs == crs.attrs
