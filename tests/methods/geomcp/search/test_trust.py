"""What the package adds to the paper. The study in examples/ measures these rates closely."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from geomcp_xr import GeomCPWarning, detection_rates, simulate

from ....helpers import SHIFT, found, noise, quietly, saved
from ....reference import needs_data, real_input

METHODS = ["geomcp", "joint"]


@pytest.mark.parametrize("cost", ["normal", "empirical", "ar1"])
def test_joint_with_every_cost(panel, cost):
    result = panel.geomcp.detect(method="joint", cost=cost)
    assert (found(result), result["source"].values.tolist()) == ([SHIFT], ["joint"])
    assert "distance_change" not in result
    assert (
        sum(len(found(noise(seed=seed).geomcp.detect(method="joint", cost=cost))) for seed in range(30)) <= 3
    )


@pytest.mark.parametrize("scenario", [{}, {"mean": 0, "variance": 3}], ids=["mean", "growing-noise"])
def test_joint_finds_faint_changes_once(scenario):
    panels = [simulate(1000, 100, seed=seed, **scenario) for seed in range(30)]
    tdr, fdr = np.mean([detection_rates(p.geomcp.detect(method="joint"), p) for p in panels], axis=0)
    assert tdr > 0.88
    assert fdr < 0.1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rho", [0, 0.6, 0.9])
def test_ar1_estimates_dependence_despite_the_changes(method, rho):
    panel = simulate(1000, 100, changes=[300, 700], mean=12, rho=rho, seed=1)
    result = panel.geomcp.detect(method=method, cost="ar1")
    assert detection_rates(result, panel) == (1, 0)
    assert result.attrs["rho_distance"] == pytest.approx(rho, abs=0.08)
    assert (
        found(simulate(1000, 100, changes=0, rho=rho, seed=1).geomcp.detect(method=method, cost="ar1")) == []
    )


def test_dependence_and_seasons_warn_with_their_remedy():
    with pytest.warns(GeomCPWarning, match="autocorrelated.*cost='ar1'") as record:
        simulate(changes=0, rho=0.8, seed=0).geomcp.detect()
    assert record[0].filename == __file__
    seasons = xr.DataArray(np.sin(np.arange(240) * np.pi / 6), dims="time")
    with pytest.warns(GeomCPWarning, match="cycle of about 12 steps.*climatology"):
        (noise(240) + seasons).geomcp.detect()


@pytest.mark.parametrize("method", METHODS)
def test_false_alarm_holds_under_heavy_tails(method):
    panels = [
        xr.DataArray(stats.t.rvs(3, size=(60, 10), random_state=i), dims=("time", "x")) for i in range(40)
    ]
    with quietly():
        alarms = sum(bool(found(panel.geomcp.detect(method=method, false_alarm=0.2))) for panel in panels)
    assert stats.binom.ppf(0.005, 40, 0.2) <= alarms <= stats.binom.ppf(0.995, 40, 0.2)


@pytest.mark.parametrize("cost", ["normal", "empirical", "ar1"])
def test_false_alarm_is_seeded_and_finds_clear_changes(clean, cost):
    first, again, other = (clean.geomcp.segment(cost=cost, false_alarm=0.05, seed=seed) for seed in (1, 1, 2))
    assert SHIFT in found(first)
    assert first.attrs["penalty_angle"] == first.attrs["penalty_distance"] == again.attrs["penalty_angle"]
    assert first.attrs["penalty_angle"] != other.attrs["penalty_angle"]


@pytest.mark.parametrize("method", METHODS)
def test_intervals_hold_the_truth(method):
    held, widths = [], []
    for seed in range(60):
        result = simulate(200, 100, changes=[90], mean=1.5, seed=seed).geomcp.detect(method=method)
        near = result.isel(changepoint=abs(result["index"].values - 90) <= 10)
        assert ((near["index_lower"] <= near["index"]) & (near["index"] <= near["index_upper"])).all()
        held.extend(((near["index_lower"] <= 90) & (near["index_upper"] >= 90)).values)
        widths.extend((near["index_upper"] - near["index_lower"]).values)
    assert np.mean(held) >= 0.9
    assert np.median(widths) <= 25


@needs_data
def test_kaplan_sea_temperatures(tmp_path):
    sst = saved(real_input("kaplan").drop_encoding(), tmp_path / "sst.zarr", (120, 6, 11))
    with pytest.warns(GeomCPWarning, match="ar1"):
        result = sst.geomcp.detect()
    assert 60 <= result.sizes["changepoint"] <= 70
    assert result["changepoint"].dtype.kind == "M"
    assert sst.groupby(result.segment).mean().sizes["segment"] == result.sizes["changepoint"] + 1
    result.to_zarr(tmp_path / "result.zarr")
    assert 1 <= result.geomcp.segment(method="joint", cost="ar1").sizes["changepoint"] <= 10
