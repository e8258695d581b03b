"""A change of coverage is no change."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from geomcp_xr import GeomCPWarning

from ....helpers import assert_mapped, found, noise, quietly, small_limits

STEP, SERIES = np.arange(400)[:, None], np.arange(200)
GAPS = {
    "half open late": lambda _: (STEP < 250) & (SERIES < 100),
    "most open early": lambda _: (STEP < 50) & (SERIES < 150),
    "open one by one": lambda rng: rng.integers(-30, 330, 200) > STEP,
    "some open, others close": lambda _: np.where(SERIES < 70, STEP < 250, (SERIES < 140) & (STEP >= 150)),
    "cloudy seasons": lambda rng: rng.random((400, 200)) < np.where(STEP // 25 % 2, 0.8, 0.1),
    "a nearly empty scene": lambda _: (STEP == 250) & (SERIES >= 2),
    "expver": lambda _: (STEP < 385) == (SERIES >= 100),
    "all exchanged midway": lambda _: (STEP < 200) == (SERIES >= 100),
}


def gappy(name, seed, shift=0):
    return (noise(400, 200, seed) + shift * (STEP >= 100)).where(~GAPS[name](np.random.default_rng(seed)))


@pytest.mark.parametrize("name", GAPS)
def test_only_the_real_change_is_found(name):
    wrong = {"geomcp": 0, "joint": 0}
    for seed, shift in enumerate([0, 1, -1, 3] * 3):
        with quietly():
            mapped = gappy(name, seed, shift).geomcp.map()
            for method in wrong:
                changes = np.array(found(mapped.geomcp.segment(method=method)))
                wrong[method] += bool(shift) != bool(len(changes)) or (abs(changes - 100) > 10).any()
    assert max(wrong.values()) <= 2


def test_a_change_that_comes_with_new_stations_is_kept():
    array = (noise(400, 200) + 0.3 * (STEP >= 250)).where(~GAPS["half open late"](None))
    with quietly():
        assert found(array.geomcp.detect(method="joint")) == [250]


def test_a_signal_that_all_series_share_is_followed():
    whole = 0.3 * noise(400, 200) + 5 * noise(400, 1, seed=1)[:, 0]
    clouds = GAPS["cloudy seasons"](np.random.default_rng(0))
    clouds[whole.argmin("time"), SERIES] = False  # or the minima would differ
    with quietly():
        estimated = whole.where(~clouds).geomcp.map()
    error = estimated["distance"] - whole.geomcp.map()["distance"]
    assert error.std() < 0.1 * estimated["distance"].std()


@pytest.mark.parametrize("order", [("time", "x"), ("x", "time")])
def test_the_layout_does_not_matter(order):
    array = gappy("open one by one", 0, 2)
    with quietly():
        expected = array.geomcp.map()
        with small_limits(20_000, 20_000):
            assert_mapped(array.transpose(*order).copy().chunk(time=70, x=90).geomcp.map(), expected)


@settings(max_examples=80)
@given(
    seed=st.integers(0, 10**6),
    shape=st.tuples(st.integers(2, 60), st.integers(2, 12)),
    share=st.floats(0.05, 0.9),
    shift=st.sampled_from([0, 30, -1e4]),
    unit=st.sampled_from([1e-30, 1, 1e100]),
    tied=st.booleans(),
)
def test_no_value_leaves_its_range(seed, shape, share, shift, unit, tied):
    rng = np.random.default_rng(seed)
    values = rng.standard_t(2, shape) * np.exp(2 * rng.normal(size=shape[1]))
    values[shape[0] // 3 :] += shift
    values = (values > 0 if tied else values) * float(unit)
    values[1:][rng.random(shape)[1:] < share] = values[: shape[0] // 2, 1] = np.nan
    with quietly():
        mapped = (
            xr.DataArray(values, dims=("time", "x")).geomcp.map().isel(time=~np.isnan(values).all(axis=1))
        )
    assert ((mapped["distance"] >= 0) & np.isfinite(mapped["distance"])).all()
    assert ((mapped["angle"] >= 0) & (mapped["angle"] <= np.arccos(shape[1] ** -0.5) + 1e-9)).all()


def test_coverage_is_the_share_of_the_series_in_use(panel):
    assert "coverage" not in panel.where(panel["x"] > 9).geomcp.detect()
    panel[:, :10] = panel[:50, 10:20] = panel[70] = np.nan
    with pytest.warns(GeomCPWarning, match="at 50 steps.*missing='drop' to map only the 30 series"):
        coverage = panel.geomcp.detect()["coverage"]
    np.testing.assert_array_equal(coverage, panel[:, 10:].notnull().mean("x"))


def test_dropping_is_not_advised_where_it_would_fail():
    with pytest.warns(GeomCPWarning, match="estimated") as caught:
        gappy("expver", 0).geomcp.map()
    assert "drop" not in str(caught[0].message)
