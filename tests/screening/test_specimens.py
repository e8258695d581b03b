import numpy as np
import pytest
import xarray as xr

from geomcp_xr._input.inputs import Inputs
from geomcp_xr._screening.specimens import draw_specimens

from ..helpers import small_limits


def drawn(array, **options):
    with small_limits():
        return np.array(draw_specimens([Inputs(array, "time", **options).fields[0]]).series)


def numbered_series():
    return xr.DataArray(np.arange(600.0).reshape(20, 30, 1) + np.arange(40) % 2, dims=("y", "x", "time"))


@pytest.mark.parametrize("chunks", [{"time": 5}, {"x": 4}, {"y": 3, "x": 11}])
def test_the_same_series_are_drawn_under_any_chunks(chunks):
    whole = drawn(numbered_series())
    assert whole.shape == (9, 40)
    assert np.ptp(whole[:, 0]) > 300
    np.testing.assert_array_equal(drawn(numbered_series().chunk(chunks)), whole)


def test_only_series_with_something_to_show_are_drawn():
    array = numbered_series()
    array[:10], array[10:15], array[15:19, :, 10:] = np.nan, 1, np.nan
    assert sorted(drawn(array, weights=1.0 * (array["x"] < 3))[:, 0]) == [570, 571, 572]
