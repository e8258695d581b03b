"""The Dataset that a search returns."""

import dask.array
import numpy as np
import pytest
import xarray as xr

from geomcp_xr._results.result import result_dataset


def test_a_flat_table_of_many_parts_keeps_its_segments_lazy():
    coordinates = xr.Dataset(coords={"y": np.arange(1000) * 2, "x": np.arange(1000) * 3})
    sizes = {"y": 1000, "x": 1000, "time": 5000}
    table = {"part": np.array([7, 999_001]), "index": np.array([40, 9]), "p_value": np.array([0.01, 0.02])}
    segment = dask.array.zeros(tuple(sizes.values()), dtype=int)
    result = result_dataset(coordinates, sizes, np.array([0, 5000]), table, segment)
    assert result["changepoint_y"].values.tolist() == [0, 1998]
    assert result["changepoint_x"].values.tolist() == [21, 3]
    assert set(result.data_vars) == {"index", "p_value"}
    assert result["segment"].chunks


def test_coverage_is_carried_and_gives_way_to_a_coordinate(clean):
    share = ("time", np.linspace(0.5, 1, 200))
    np.testing.assert_array_equal(clean.assign(coverage=share).geomcp.segment()["coverage"], share[1])
    theirs = clean.assign_coords(coverage=("time", np.arange(200))).assign(geomcp_coverage=share)
    result = theirs.geomcp.segment()
    assert result["coverage"].values.tolist() == list(range(200))
    np.testing.assert_array_equal(result["geomcp_coverage"], share[1])


@pytest.mark.parametrize("save", ["to_netcdf", "to_zarr"])
def test_a_seed_of_128_bits_can_be_saved(clean, tmp_path, save):
    path = tmp_path / f"result.{'nc' if save == 'to_netcdf' else 'zarr'}"
    getattr(clean.geomcp.segment(false_alarm=0.2, seed=2**127 + 1), save)(path)
    assert int(xr.load_dataset(path).attrs["seed"]) == 2**127 + 1
