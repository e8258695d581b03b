"""Inspect and E-Divisive, beyond R's cases."""

import numpy as np
import pytest
import xarray as xr
from scipy.spatial.distance import cdist

from geomcp_xr import GeomCPWarning, detection_rates, simulate

from ..helpers import SHIFT, as_cube, counted, found, noise, small_limits
from ..reference import best_energy_split

both = pytest.mark.parametrize("call", ["inspect", "edivisive"])


@both
def test_they_find_the_mixed_signs_that_geomcp_misses(call):
    panel = simulate(200, 50, changes=[100], mean=3, mixed_signs=True, seed=0)
    assert detection_rates(getattr(panel.geomcp, call)(), panel).tdr == 1


@both
def test_noise_seldom_shows_a_change(call):
    assert sum(bool(found(getattr(noise(100, 10, seed).geomcp, call)())) for seed in range(60)) <= 8


@both
def test_layout_and_land_do_not_matter(panel, call):
    cube = as_cube(panel)
    cube[:, 0] = cube[:4] = np.nan
    stored, reads = counted(cube.transpose("lon", "time", "lat"), (4, 30, 5))
    with small_limits():
        result = getattr(stored.geomcp, call)()
    expected = getattr(panel[4:, 10:].geomcp, call)()
    assert found(result) == [index + 4 for index in found(expected)]
    np.testing.assert_allclose(result["score"], expected["score"])
    assert set(reads.values()) == {1}
    assert set(result.variables) == {"time", "changepoint", "index", "score", "segment"}


@both
def test_gaps_are_bridged_with_a_warning(panel, call):
    with pytest.warns(GeomCPWarning, match="missing"):
        assert SHIFT in found(getattr(panel.where(noise(seed=1).values < 1.3).geomcp, call)())


def test_wild_intervals_find_a_short_bump():
    array = noise(600, 20)
    array[300:308, :3] += 2.5
    assert found(array.geomcp.inspect()) == []
    wild, again = (array.geomcp.inspect(intervals=300, seed=1) for _ in range(2))
    assert detection_rates(wild, [300, 308], tolerance=2).tdr == 1
    xr.testing.assert_identical(wild, again)


@pytest.mark.parametrize(("alpha", "min_size"), [(1, 2), (0.5, 10), (2, 30)])
def test_energy_statistic_follows_its_definition(alpha, min_size):
    array = noise(90, 7)
    statistic, index = best_energy_split(cdist(array, array) ** alpha, min_size)
    result = array.geomcp.edivisive(alpha=alpha, min_size=min_size, n_changepoints=1)
    assert (found(result), result["score"].item()) == ([index], pytest.approx(statistic))


@pytest.mark.parametrize(
    ("call", "options"),
    [
        ("inspect", {"threshold": 0}),
        ("inspect", {"intervals": -1}),
        ("edivisive", {"alpha": 3}),
        ("edivisive", {"min_size": 101}),
        ("edivisive", {"n_changepoints": 9}),
        ("edivisive", {"permutations": 5}),
        ("edivisive", {"level": 5}),
    ],
)
def test_bad_options(panel, call, options):
    with pytest.raises(ValueError, match=f"{next(iter(options))}="):
        getattr(panel.geomcp, call)(**options)
