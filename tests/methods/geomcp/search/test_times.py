"""The axis along which a trend is straight."""

import numpy as np
import pytest
import xarray as xr

from geomcp_xr._input.times import step_times

DAYS = np.array([0, 2, 4, 10, 12])


@pytest.mark.parametrize(
    ("labels", "edges", "expected"),
    [
        (np.datetime64("2000-01-01", "s") + DAYS.astype("m8[D]"), [0, 5], DAYS / 2),
        (xr.date_range("2000-02-25", periods=13, calendar="360_day")[DAYS], [0, 5], DAYS / 2),
        ((100 - DAYS).astype(np.uint8), [0, 5], DAYS / 2),
        ([0, 10, 30, 5, 15], [0, 3, 5], [0, 1, 3, 4, 5]),
        ([0, 10, 30, 5, 15], [0, 5], range(5)),
        ([0, 1, np.nan, 7, 8], [0, 5], range(5)),
        (list("abcde"), [0, 5], range(5)),
    ],
)
def test_times_follow_labels_that_are_in_order(labels, edges, expected):
    times = step_times(xr.Dataset(coords={"time": labels}), "time", np.array(edges))
    np.testing.assert_allclose(times, expected)
