"""Segments that are straight lines."""

import numpy as np
import pytest
import xarray as xr

from geomcp_xr._methods.geomcp.search.straighten import straightened

from ....helpers import found, noise, quietly, series_pair

STEP = np.arange(300)
CHANGES = {"mean": 5.0 * (STEP >= 170), "slope": -0.15 * (STEP - 170).clip(0)}
SEARCHES = [{"method": method, "cost": cost} for method in ("geomcp", "joint") for cost in ("normal", "ar1")]


def rising(change=0.0, loudness=1.0, seed=0):
    first, second = noise(300, 2, seed).values.T * loudness
    return series_pair(0.05 * STEP + change + first, second - 0.02 * STEP)


@pytest.mark.parametrize("options", SEARCHES, ids=str)
def test_a_steady_trend_is_no_change(options):
    assert sum(len(found(rising(seed=seed).geomcp.segment(trend=True, **options))) for seed in range(20)) <= 1


@pytest.mark.parametrize("options", SEARCHES, ids=str)
@pytest.mark.parametrize("kind", ["mean", "slope", "variance"])
def test_the_result_tells_a_step_from_a_bend(kind, options):
    mapped = rising(CHANGES[kind]) if kind in CHANGES else rising(loudness=np.where(STEP < 170, 1, 3))
    result = mapped.geomcp.segment(trend=True, **options)
    assert result["kind"].values.tolist() == [kind]
    assert result["index_lower"] <= 170 <= result["index_upper"]
    assert result["source"].item() in ("distance", "angle", "both", "joint")
    assert result.attrs["trend"] == 1


@pytest.mark.parametrize("options", SEARCHES, ids=str)
def test_lines_without_noise(options):
    assert found(series_pair(0.1 * (STEP - 149.5), 3 * STEP / 7).geomcp.segment(trend=True, **options)) == []
    assert found(series_pair(0.1 * STEP + CHANGES["mean"]).geomcp.segment(trend=True, **options)) == [170]


def test_lines_follow_the_dates_and_cross_missing_steps():
    days = np.r_[0:100, 100:1100:10, 1500:1600]
    mapped = rising(0.05 * (days - STEP)).assign(angle=("time", np.ones(300)))
    dated = mapped.assign_coords(time=np.datetime64("2000-01-01", "s") + days.astype("m8[D]"))
    assert found(dated.geomcp.segment(trend=True)) == []
    assert found(rising().where(xr.DataArray(STEP // 100 != 1, dims="time")).geomcp.segment(trend=True)) == []


def test_false_alarm_holds_on_a_steep_trend_with_heavy_tails():
    rng, options = np.random.default_rng(0), {"trend": True, "method": "joint", "false_alarm": 0.2}
    pairs = [series_pair(*(rng.standard_t(3, (2, 40)) + 5 * STEP[:40])) for _ in range(20)]
    with quietly():
        assert 1 <= sum(bool(found(pair.geomcp.segment(**options))) for pair in pairs) <= 8
    assert 170 in found(rising(CHANGES["mean"]).geomcp.segment(**options))


def test_the_path_of_lines():
    path = rising(CHANGES["slope"]).geomcp.crops(trend=True, method="joint")
    assert path["n_changepoints"].values[path["is_elbow"].values].tolist() == [1]


@pytest.mark.parametrize("method", ["geomcp", "joint"])
def test_strong_trends_that_differ_between_series(compiled, method):
    """Such trends curve the distance and the angle, unless the mapping takes them out."""
    panel = noise(300, 200) + np.outer(STEP, np.linspace(-0.02, 0.08, 200))
    assert found(panel.geomcp.detect(trend=True, method=method)) == []
    stepped = panel + 1.5 * (STEP >= 170)[:, None]
    result = stepped.geomcp.detect(trend=True, method=method)
    assert (found(result), result["kind"].values.tolist()) == ([170], ["mean"])
    xr.testing.assert_identical(stepped.geomcp.map(trend=True).geomcp.segment(method=method), result)


@pytest.mark.parametrize("units", [1e-5, 1, 1e4])
def test_straightening_gives_the_mean_and_the_spread(units):
    panel = noise(50, 7) * units
    heights, mapped = (panel - panel.min("time")).values, panel.geomcp.map()
    plain = straightened({name: mapped[name].values for name in ("distance", "angle")}, 7)
    np.testing.assert_allclose(
        [plain["distance"], plain["angle"]], [heights.mean(1), heights.std(1)], rtol=1e-9
    )


@pytest.mark.parametrize("options", SEARCHES, ids=str)
@pytest.mark.parametrize("kind", ["mean", "slope"])
def test_a_large_change_in_all_series_is_one_change(kind, options):
    result = (noise(300, 50) + (0.03 * STEP + 2 * CHANGES[kind])[:, None]).geomcp.detect(
        trend=True, **options
    )
    assert result["kind"].values.tolist() == [kind]
    assert result["index_lower"] <= 170 + (kind == "slope")
    assert result["index_upper"] >= 170


def test_a_cost_without_lines_is_refused(clean):
    with pytest.raises(ValueError, match=r"cost='empirical' cannot.*trend=False"):
        clean.geomcp.segment(trend=True, cost="empirical")
    with pytest.raises(TypeError, match="True or False"):
        clean.geomcp.segment(trend="linear")
