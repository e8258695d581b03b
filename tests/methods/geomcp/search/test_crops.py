"""Penalty paths and their elbows."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from geomcp_xr import detection_rates, simulate

from ....helpers import SHIFT, found, noise, own_changes, quietly

COSTS = ["normal", "empirical", "ar1"]


@settings(max_examples=40)
@given(
    seed=st.integers(0, 1000),
    cost=st.sampled_from(COSTS),
    method=st.sampled_from(["geomcp", "joint"]),
    min_size=st.integers(2, 10),
    penalty=st.floats(2, 9).map(np.square),
)
def test_segment_gives_the_paths_solution(seed, cost, method, min_size, penalty):
    mapped = simulate(150, 10, changes=3, variance=2, seed=seed).geomcp.map()
    options = {"cost": cost, "method": method, "min_size": min_size}
    path = mapped.geomcp.crops(4, 81, **options)
    with quietly():
        result = mapped.geomcp.segment(penalty=penalty, **options)
    for name, own in path.groupby("series"):
        assert (own["penalty_min"][0], own["penalty_max"][-1]) == (4, 81)
        np.testing.assert_array_equal(own["penalty_min"][1:], own["penalty_max"][:-1])
        solution = own.isel(solution=int(np.searchsorted(own["penalty_max"], penalty)))
        expected = found(result) if name == "joint" else own_changes(result, name)
        assert np.flatnonzero(solution["is_changepoint"]).tolist() == expected
        assert solution["n_changepoints"] == len(expected)


@pytest.mark.parametrize("cost", COSTS)
def test_default_path_runs_to_no_change_and_marks_the_elbow(clean, cost):
    elbow = clean.geomcp.segment(cost=cost, penalty="elbow")
    assert found(elbow) == [SHIFT]
    for name, own in clean.geomcp.crops(cost=cost).groupby("series"):
        assert own["n_changepoints"][-1] == 0
        (marked,) = own["is_changepoint"].values[own["is_elbow"].values]
        assert np.flatnonzero(marked).tolist() == own_changes(elbow, name)


@pytest.mark.parametrize("method", ["geomcp", "joint"])
@pytest.mark.parametrize("cost", COSTS)
def test_elbow_finds_nothing_in_noise(cost, method):
    for seed in range(8):
        assert found(noise(400, seed=seed).geomcp.detect(cost=cost, method=method, penalty="elbow")) == []


def test_elbow_keeps_small_changes_beside_a_huge_one():
    panel = simulate(1000, 50, changes=[200, 400, 800], mean=4, seed=0)
    panel[600:] += 20
    assert detection_rates(panel.geomcp.detect(penalty="elbow"), [200, 400, 600, 800]) == (1, 0)


def test_paths_keep_parts_gaps_and_labels(panel, tmp_path):
    panel[:10] = np.nan
    ensemble = xr.concat([panel, panel], xr.DataArray(["a", "b"], dims="member"))
    path = ensemble.geomcp.map(over="x").geomcp.crops(40, 40)
    assert path["solution_member"].values.tolist() == ["a", "a", "b", "b"]
    assert np.nonzero(path["is_changepoint"].values)[1].tolist() == [SHIFT] * 4
    path.to_netcdf(tmp_path / "path.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "path.nc"), path)
