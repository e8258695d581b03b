"""Inspect and E-Divisive, beyond R's cases."""

import numpy as np
import pytest
import xarray as xr
from scipy.spatial.distance import cdist

from geomcp_xr import GeomCPWarning, detection_rates, simulate

from ...helpers import SHIFT, as_cube, counted, found, noise, small_limits
from ...reference import DATA, best_energy_split, needs_data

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


@pytest.mark.parametrize(
    ("call", "options"), [("inspect", {}), ("inspect", {"intervals": 50}), ("edivisive", {})]
)
def test_the_end_of_a_run_is_no_change(call, options):
    runs = np.repeat([1, 2, 3, 4], [80, 5, 100, 15])
    array = noise(200, 10).assign_coords(chromosome=("time", runs)) + 3 * runs[:, None]
    array[140:185] += 2
    array[80:88] = np.nan
    result = getattr(array.geomcp, call)(by="chromosome", **options)
    assert found(result) == [140]
    assert (result.attrs["by"], result["changepoint_chromosome"].item()) == ("chromosome", 3)
    assert (np.flatnonzero(np.diff(result["segment"])) + 1).tolist() == [80, 85, 140, 185]


@both
def test_many_runs_of_noise_seldom_show_a_change(call):
    runs = {"run": ("time", np.arange(160) // 20)}
    panels = (noise(160, 5, seed).assign_coords(runs) for seed in range(40))
    assert sum(bool(found(getattr(one.geomcp, call)(by="run", min_size=5))) for one in panels) <= 5


def test_inspect_keeps_segments_to_their_least_size():
    array = noise(200, 10)
    array[60:62] += 40
    array[120:] += 2
    assert found(array.geomcp.inspect()) == [60, 62, 120]
    changes = found(array.geomcp.inspect(min_size=15, intervals=100))
    assert 120 in changes
    assert np.diff([0, *changes, 200]).min() >= 15


@pytest.mark.parametrize("scale", ["noise", "mad", "std"])
def test_scaled_series_count_alike_whatever_their_units(panel, scale):
    mixed = panel.copy()
    mixed[:, 0] = 1e6 * noise(seed=1)[:, 0]
    assert found(mixed.geomcp.edivisive()) == []
    result = mixed.chunk(time=50, x=7).geomcp.edivisive(scale=scale)
    assert found(result) == [SHIFT]
    mixed[:, 0] /= 1e6
    np.testing.assert_allclose(result["score"], mixed.geomcp.edivisive(scale=scale)["score"])


@both
def test_autocorrelation_is_named_with_its_size(call):
    with pytest.warns(GeomCPWarning, match=r"autocorrelated \(lag 1: about 0\.[56].*`scan`"):
        getattr(simulate(300, 20, changes=0, rho=0.6, seed=0).geomcp, call)()


@both
@pytest.mark.parametrize("n_series", [1, 200])
def test_a_staircase_is_no_autocorrelation(call, n_series):
    stairs = noise(300, n_series) + 20 * (np.arange(300) // 30)[:, None]
    assert set(found(getattr(stairs.geomcp, call)())) >= {150}


@needs_data
def test_inspect_is_not_silent_on_sea_temperatures():
    (field,) = xr.load_dataset(DATA / "kaplan_sst_anom_pacific.nc").data_vars.values()
    with pytest.warns(GeomCPWarning, match="autocorrelated"):
        field[-300:].geomcp.inspect()


@both
def test_a_seed_of_128_bits_can_be_saved(panel, call, tmp_path):
    getattr(panel.geomcp, call)(seed=2**127 + 1).to_netcdf(tmp_path / "result.nc")
    assert int(xr.load_dataset(tmp_path / "result.nc").attrs["seed"]) == 2**127 + 1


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
        ("inspect", {"min_size": 0}),
        ("inspect", {"min_size": 101}),
        ("inspect", {"by": "nothing"}),
        ("edivisive", {"by": "time"}),
        ("edivisive", {"scale": "range"}),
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
