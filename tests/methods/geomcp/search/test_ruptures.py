"""ruptures' estimators and costs within ours, and ruptures as an independent check."""

import pickle

import numpy as np
import pytest

from geomcp_xr import simulate
from geomcp_xr._methods.geomcp.search.noise import standardise

from ....helpers import SHIFT, found, noise, own_changes, quietly, series_pair

ruptures = pytest.importorskip("ruptures")
pytestmark = pytest.mark.filterwarnings("ignore:New behaviour in v1.1.5")


@pytest.mark.parametrize("seed", range(3))
def test_our_optimum_is_ruptures(seed):
    mapped = simulate(120, 20, changes=2, mean=2, seed=seed).geomcp.map()
    ours = own_changes(mapped.geomcp.segment(penalty=12, min_size=5), "distance")
    cost = ruptures.costs.CostNormal(add_small_diag=False)
    programme = ruptures.Dynp(custom_cost=cost, min_size=5, jump=1).fit(mapped["distance"].values)
    options = [programme.predict(count) for count in range(1, 8)]
    assert ours == min(options, key=lambda ends: cost.sum_of_costs(ends) + 12 * len(ends))[:-1]


@pytest.mark.parametrize(
    ("estimator", "penalty"),
    [
        (ruptures.Pelt(), "mbic"),
        (ruptures.Pelt(model="normal"), "mbic"),
        (ruptures.Binseg(), "mbic"),
        (ruptures.Binseg(model="l1"), 20),
        (ruptures.BottomUp(), "mbic"),
        (ruptures.Window(width=40), "mbic"),
        (ruptures.KernelCPD(), 40),
        (ruptures.KernelCPD("rbf"), 10),
    ],
)
@pytest.mark.parametrize("method", ["geomcp", "joint"])
def test_estimators_see_every_step_and_stay_unchanged(clean, estimator, penalty, method):
    before = pickle.dumps(estimator)
    result = clean.geomcp.segment(search=estimator, penalty=penalty, method=method)
    assert found(result) == [SHIFT]
    assert result.attrs["search"] == type(estimator).__name__
    assert pickle.dumps(estimator) == before


@pytest.mark.parametrize(
    ("name", "penalty"),
    [("CostL2", 40), ("CostL1", 20), ("CostRbf", 10), ("CostRank", 40), ("CostNormal", "mbic")],
)
def test_costs_stay_unchanged_and_forget_an_earlier_fit(clean, name, penalty):
    cost = getattr(ruptures.costs, name)().fit(noise(300, 1).values)
    cost.error(0, 50)
    before = pickle.dumps(cost)
    assert found(clean.geomcp.segment(cost=cost, penalty=penalty, min_size=10)) == [SHIFT]
    assert pickle.dumps(cost) == before


def test_cost_normal_sees_a_tiny_angle(panel):
    result = (panel * 1e-6).geomcp.detect(cost=ruptures.costs.CostNormal(), min_size=10)
    assert own_changes(result, "angle") == [SHIFT]


@pytest.mark.parametrize("min_size", [3, 12])
def test_the_search_of_a_foreign_cost_is_exact(min_size):
    mapped = simulate(100, 20, changes=2, seed=0).geomcp.map()
    with quietly():
        theirs = mapped.geomcp.segment(cost=ruptures.costs.CostNormal(), penalty=6, min_size=min_size)
        assert found(theirs) == found(mapped.geomcp.segment(penalty=6, min_size=min_size))


@pytest.mark.parametrize("name", ["CostCLinear", "CostAR", "CostL2"])
def test_a_penalty_and_a_count_both_give_ruptures_optimum(name):
    series = noise(60, 1).values[:, 0] + np.repeat([0, 3, 1], 20)
    mapped, cost = series_pair(series, np.ones(60)), getattr(ruptures.costs, name)
    exact = ruptures.Dynp(custom_cost=cost(), min_size=6, jump=1).fit(standardise([series]).values)
    options = [exact.predict(count) for count in range(9)]
    with quietly():
        assert found(mapped.geomcp.segment(cost=cost(), min_size=6, n_changepoints=4)) == options[4][:-1]
        ours = found(mapped.geomcp.segment(cost=cost(), min_size=6, penalty=3))
    assert ours == min(options, key=lambda ends: exact.cost.sum_of_costs(ends) + 3 * len(ends))[:-1]


def test_a_cost_that_reads_earlier_steps_is_kept_from_runs(clean):
    halves = clean.assign_coords(half=("time", np.arange(200) // 100))
    with pytest.raises(ValueError, match="across the runs"):
        halves.geomcp.segment(cost=ruptures.costs.CostCLinear(), penalty=5, by="half")


def test_an_estimator_uses_our_cost_and_runs(clean):
    parts = clean.assign_coords(part=("time", np.repeat([0, 1, 2], [3, 47, 150])))
    assert found(parts.geomcp.segment(search=ruptures.Binseg(), cost="empirical", by="part")) == [SHIFT]


def test_crops_of_a_foreign_cost(clean):
    path = clean.isel(time=slice(70, 130)).geomcp.crops(30, 1e5, cost=ruptures.costs.CostL2())
    assert path["n_changepoints"].values.tolist() == [1, 0, 1, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cost": ruptures.costs.CostRbf()}, "penalty='mbic' has no meaning.*CostRbf"),
        ({"search": ruptures.KernelCPD(), "penalty": "bic"}, "no meaning"),
        ({"cost": ruptures.costs.CostLinear(), "penalty": 5}, "covariates.*trend=True"),
        ({"search": ruptures.Binseg(model="ar"), "method": "joint", "penalty": 5}, "CostAR.*mix"),
        ({"cost": ruptures.costs.CostL2(), "trend": True, "penalty": 5}, "fit a line"),
        ({"search": ruptures.Dynp()}, "number of changes"),
        ({"search": ruptures.Binseg(), "penalty": "elbow"}, "needs optimal"),
        ({"search": ruptures.Binseg(model="l1"), "cost": "empirical"}, "its own cost"),
        ({"search": ruptures.Window(width=300)}, "width"),
        ({"search": ruptures.Binseg}, "an instance of"),
        ({"cost": object()}, "an instance of"),
    ],
)
def test_refusals(clean, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        clean.geomcp.segment(**options)
