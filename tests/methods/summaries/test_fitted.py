"""A result's model as data, and summaries without outliers."""

import numpy as np
import pytest
import xarray as xr

from ...helpers import noise, nothing_computed
from .made import result_with

STEP = np.arange(240)[:, None]
AFTER = np.array([60, 150, 240]) <= STEP
TRUE = STEP / 50 - 4 * AFTER + np.where(AFTER, 1, 3) * np.cos(2 * np.pi * STEP / 12)


def pixels():
    array = (0.1 * noise(240, 3) + TRUE).assign_coords(
        x=[10, 20, 30], time=xr.date_range("2001", periods=240, freq="MS")
    )
    array[100:110] = np.nan
    return array.assign_attrs(units="K")


def test_levels_are_those_of_least_squares():
    array = xr.DataArray(np.random.default_rng(0).choice([-1.0, 1.0], (200, 3)), dims=("time", "x"))
    result = result_with(array, [70])
    expected = array.groupby(result["segment"]).mean().values[result["segment"]]
    np.testing.assert_allclose(array.geomcp.fitted(result), expected)


@pytest.mark.parametrize(
    "find", [lambda a, **o: a.geomcp.scan(over=[], **o), lambda a, **o: a.geomcp.break_map(**o)]
)
def test_lines_and_cycles_are_fitted_lazily_through_gaps(find):
    result, lazy = (
        find(pixels(), season="year", trend=True, false_alarm=0.001),
        pixels().T.chunk(time=50, x=2),
    )
    with nothing_computed():
        fitted = lazy.geomcp.fitted(result)
    assert (fitted.dims, fitted.attrs) == (("x", "time"), {"units": "K"})
    np.testing.assert_allclose(fitted.T, TRUE, atol=0.15)


def test_one_pixel_or_all_bands_of_a_map():
    breaks = pixels().geomcp.break_map(season="year", trend=True, false_alarm=0.001).compute()
    for own in (breaks, breaks.sel(x=20)):
        np.testing.assert_allclose(pixels().sel(x=20).geomcp.fitted(own), TRUE[:, 1], atol=0.15)
    bands = xr.concat([pixels(), -pixels()], "band")
    np.testing.assert_allclose(bands.geomcp.fitted(breaks), [TRUE, -TRUE], atol=0.15)


@pytest.mark.parametrize("other", [pixels()[1:], pixels()[::-1], pixels().assign_coords(x=[1, 2, 3])])
def test_other_steps_or_cells_are_refused(other):
    with pytest.raises(ValueError, match="The break map does not"):
        other.geomcp.fitted(pixels().geomcp.break_map(season="year", trend=True).compute())


def test_empty_and_constant_series():
    array = noise(200, 2) * [np.nan, 0] + 7
    np.testing.assert_array_equal(array.geomcp.fitted(result_with(array, [70])), array)


def test_robust_summaries_leave_out_empty_bins_and_keep_a_short_segment():
    clean = 0.1 * noise(200, 2) + 3 * ((STEP[:200] >= 70) & (STEP[:200] < 73))
    array, result = clean.copy(), result_with(clean, [70, 73, 90])
    array[[75, 76, 77, 150], 0], array[5, 1] = -20, np.inf
    means = array.geomcp.segment_means(result, robust=True)
    np.testing.assert_allclose(means, clean.geomcp.segment_means(result), atol=0.03)
    np.testing.assert_allclose(array.geomcp.explain(result, robust=True)["mean_shift"][2], 0, atol=0.07)
