"""A pool is seen as a whole: its noise, what its series share, and its regions."""

import numpy as np
import pytest
import xarray as xr

from examples.calibration.scan import FIELDS, field, share_with_a_change, walks_in_regions
from geomcp_xr._methods.scan.digest import DigestPlan
from geomcp_xr._statistics.preparing import Axis

from ...helpers import counted, found, noise, small_limits

STEPS = np.arange(200)[:, None, None]


def grid(values):
    return xr.DataArray(values, dims=("time", "y", "x"))


def white(side, seed=0):
    return np.random.default_rng(seed).normal(size=(200, side, side))


def test_slow_noise_that_is_faint_in_each_cell_is_no_change():
    assert share_with_a_change(lambda rng: field(rng, 150, 16, 0.8), 20) <= 0.15


def test_nor_is_it_in_more_than_a_million_values():
    assert share_with_a_change(FIELDS["… at 0.8, in 4,900 cells"], 3) == 0


def test_a_jump_in_walks_that_move_together_is_no_bad_scene():
    step = 3 * (np.arange(300)[:, None] >= 150) * np.resize([1, 0, -1, 0], 256)
    panels = (walks_in_regions(np.random.default_rng(seed)) + step for seed in range(10))
    assert sum(found(xr.DataArray(each, dims=("time", "x")).geomcp.scan()) == [150] for each in panels) >= 8


def test_a_few_stations_change_under_shared_weather():
    stations = 3 * noise(400, 1, seed=1).values + noise(400, 30)
    stations[200:, :3] += 1.3
    assert found(stations.geomcp.scan(false_alarm=0.01)) == pytest.approx([200], abs=5)
    stations.values[np.random.default_rng(2).random((400, 30)) < 0.1] = np.nan
    assert found(stations.geomcp.scan(false_alarm=0.01)) == pytest.approx([200], abs=5)


def test_stations_that_open_late_under_shared_weather_are_no_change():
    def network(rng):
        values = 3 * rng.normal(size=(300, 1)) + rng.normal(size=(300, 20))
        return np.where(
            np.arange(300)[:, None] < rng.integers(0, 200, 20) * (np.arange(20) % 2), np.nan, values
        )

    assert share_with_a_change(network, 30) <= 0.15


@pytest.mark.parametrize("has_land", [False, True])
def test_a_faint_patch_is_found_and_marked(has_land):
    values, inside = white(60), np.zeros((60, 60), bool)
    inside[7:17, 31:41] = True
    values += 0.25 * (STEPS >= 120) * inside
    if has_land:
        values[:, 30:, :25] = np.nan
        values[np.random.default_rng(1).random(values.shape) < 0.1] = np.nan
    result = grid(values).geomcp.scan(false_alarm=0.01)
    assert found(result) == pytest.approx([120], abs=3)
    marked = grid(values).chunk(x=25).geomcp.explain(result)["changed"][0].values
    assert (marked & inside).sum() / (marked | inside).sum() > 0.55


def test_one_cell_that_changes_is_no_region():
    values = white(30)
    values[120:, 10, 10] += 30
    result = grid(values).geomcp.scan(false_alarm=0.01)
    assert np.argwhere(grid(values).geomcp.explain(result)["changed"][0].values).tolist() == [[10, 10]]


@pytest.fixture
def small_digest(monkeypatch):
    monkeypatch.setattr("geomcp_xr._methods.scan.digest._MOST_SAMPLED", 40)
    monkeypatch.setattr("geomcp_xr._methods.scan.digest._FEWEST_SAMPLED", 40)
    monkeypatch.setattr("geomcp_xr._methods.scan.digest._N_STANDING_OUT", 5)


def three_changes():
    """In one cell, for a few steps in another, and faintly in all."""
    values = white(24) + 0.1 * (STEPS >= 150)
    values[60:, 3, 20] += 2
    values[100:106, 17, 2] -= 6
    return grid(values)


@pytest.mark.usefixtures("small_digest")
@pytest.mark.parametrize("chunks", [(200, 5, 7), (20, 24, 24), (70, 24, 3)])
def test_a_digest_takes_one_read_and_is_the_same_on_any_chunks(chunks):
    weights = xr.DataArray(np.linspace(1, 2, 24), dims="y")
    expected, (array, reads) = three_changes().geomcp.scan(weights=weights), counted(three_changes(), chunks)
    assert found(expected) == pytest.approx([60, 100, 106, 150], abs=2)
    with small_limits(40_000, 20_000):
        result = array.geomcp.scan(weights=weights)
    assert set(reads.values()) == {1}
    xr.testing.assert_allclose(result, expected, rtol=1e-3, atol=1e-3)


@pytest.mark.usefixtures("small_digest")
def test_the_seed_chooses_the_sample():
    first, again, other = (three_changes().geomcp.scan(seed=seed)["evidence"] for seed in (None, 0, 1))
    xr.testing.assert_identical(first, again)
    assert not np.allclose(first, other)


def test_parts_whose_digests_do_not_fit_together_wait_for_a_further_read(monkeypatch):
    members = three_changes()[:, :3]
    array, reads = counted(members, (200, 3, 6))
    monkeypatch.setattr("geomcp_xr._methods.scan.pooled._WAITING_SHARE", 0)
    with small_limits(30_000, 1000):
        result = array.geomcp.scan(over="x")
    assert set(reads.values()) == {3}
    xr.testing.assert_allclose(result, members.geomcp.scan(over="x"), rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("over", [None, []])
@pytest.mark.parametrize("options", [{}, {"season": 20, "trend": True}])
def test_a_long_record_goes_through_in_stretches(monkeypatch, over, options):
    monkeypatch.setattr("geomcp_xr._methods.scan.stretches.MOST_STEPS", 800)
    monkeypatch.setattr("geomcp_xr._methods.scan.stretches._N_BLOCKS", 200)
    array, changes = noise(3500, 1), [300, 699, 1402, 2100, 2130, 3400]  # the seams are 700 apart
    for number, change in enumerate(changes):
        array[change:] += 7 * (-1) ** number
    assert found(array.geomcp.scan(over=over, false_alarm=0.01, **options)) == changes


def test_a_change_too_faint_for_one_stretch_is_found_in_the_block_means(monkeypatch):
    monkeypatch.setattr("geomcp_xr._methods.scan.stretches.MOST_STEPS", 800)
    monkeypatch.setattr("geomcp_xr._methods.scan.stretches._N_BLOCKS", 200)
    array = noise(12_000, 1)
    array[7000:] += 0.18
    result = array.geomcp.scan(false_alarm=0.01)
    assert result["index_lower"].item() <= 7000 <= result["index_upper"].item()
    assert np.flatnonzero(result["evidence"] > 1).tolist() == found(result)


@pytest.mark.parametrize(("n_series", "n_kept"), [(352, 352), (353, 160), (10**6, 160)])
def test_a_long_record_keeps_few_series_unless_its_pool_is_small(n_series, n_kept):
    axis = Axis(np.array([0, 20_000]), np.arange(20_000.0), False, None)
    assert DigestPlan(axis, ((n_series,),), 4, 0, False).n_kept == n_kept
