"""Each series' level in each segment."""

from itertools import pairwise
from unittest import mock

import dask.array
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from geomcp_xr._engine.running import row_tasks

from ...helpers import as_cube, counted, noise, nothing_computed, small_limits
from .made import genome, result_with


@pytest.mark.parametrize("chunks", [(7, 2, 4), (200, 1, 5)])
def test_lazy_in_one_pass_and_as_groupby(panel, clean, chunks):
    cube = as_cube(panel).assign_attrs(units="K")
    cube[:, 0, 0] = cube[20:40, 1] = np.nan
    array, reads = counted(cube, chunks)
    with nothing_computed(), small_limits():
        means = array.geomcp.segment_means(clean)
    assert (means.name, means.attrs, len(reads)) == ("field", {"units": "K"}, 0)
    xr.testing.assert_allclose(means.reset_coords(drop=True), cube.groupby(clean["segment"]).mean())
    assert set(reads.values()) == {1}
    assert means["segment_last"].dt.dayofyear.values.tolist() == [103, 200]


@settings(max_examples=16)
@given(st.data())
def test_any_layout_and_any_parts(data):
    rng = np.random.default_rng(data.draw(st.integers(0, 99)))
    array = xr.DataArray(rng.normal(size=(70, 3, 4)), dims=("time", "y", "x"))
    array = array.where(rng.random(array.shape) > 0.2)
    kept = data.draw(st.sampled_from([(), ("x",), ("y", "x"), ("x", "y")]))
    parts = [dict(zip(kept, part, strict=True)) for part in np.ndindex(*map(array.sizes.get, kept))]
    changes = [np.unique(rng.integers(1, 70, rng.integers(0, 8))) for _ in parts]
    result = result_with(
        array, changes if kept else changes[0], kept=kept, trend=data.draw(st.integers(0, 1))
    )
    chunks = {dim: data.draw(st.integers(max(1, size // 7), size)) for dim, size in array.sizes.items()}
    laid_out = array.transpose(*data.draw(st.permutations(array.dims))).chunk(chunks)
    with mock.patch.object(row_tasks, "GATHERED_BYTES", data.draw(st.sampled_from([1, 500, 10**6]))):
        means, explained = laid_out.geomcp.segment_means(result), laid_out.geomcp.explain(result)
    expected = [
        array.isel(part)[start:stop].mean("time")
        for part, own in zip(parts, changes, strict=True)
        for start, stop in pairwise([0, *own, 70])
    ]
    np.testing.assert_allclose(means.transpose("segment", *expected[0].dims), expected)
    whole = array.geomcp.explain(result)
    xr.testing.assert_allclose(explained.transpose(*whole["changed"].dims), whole)


@pytest.mark.parametrize("lazy", [False, True])
def test_each_samples_own_segments_on_each_chromosome(lazy, tmp_path):
    array = genome(3)
    result = result_with(array, [[30], [], [120, 250]], "probe", ["sample"], by="chromosome")
    if lazy:
        result = result.assign_coords(segment=result["segment"].variable.chunk({"sample": 2, "probe": 99}))
    means = array.geomcp.segment_means(result)
    last = means.isel(segment=means["segment_sample"].values == "s2").to_dataframe()
    columns = ["segment_chromosome", "segment_first_position", "segment_last_position", "segment_length"]
    assert last.index.tolist() == [0, 1, 2, 3, 4]
    assert last[columns].values.tolist()[1:3] == [["2", 1000, 20000, 20], ["2", 21000, 100000, 80]]
    assert last["ratio"][2] == pytest.approx(array[120:200, 2].mean())
    # Cutting the table of changes leaves the segments as they are.
    xr.testing.assert_allclose(array.geomcp.segment_means(result.isel(changepoint=[1])), means)
    one = array.sel(sample="s2").geomcp.segment_means(result.sel(sample="s2"))
    np.testing.assert_allclose(one, last["ratio"])
    means.to_netcdf(tmp_path / "means.nc")
    means.to_zarr(tmp_path / "means.zarr")


def test_a_dataset_keeps_its_variables_and_their_dimensions(panel, clean):
    dataset = xr.Dataset({"field": panel, "gauge": panel[:, 0].drop_vars("x"), "area": panel["x"] * 2})
    means = dataset.geomcp.segment_means(clean)
    assert {name: v.dims for name, v in means.items()} == {"field": ("segment", "x"), "gauge": ("segment",)}
    np.testing.assert_allclose(means["gauge"], dataset["gauge"].groupby(clean["segment"]).mean())


def test_the_graph_does_not_grow_with_the_segments():
    array = xr.DataArray(dask.array.zeros((10**5, 8), chunks=(10**4, 8)), dims=("time", "x"))
    result = result_with(array, np.arange(10, 10**5, 10))
    for summary in (array.geomcp.segment_means(result), array.geomcp.explain(result)):
        assert len(summary.__dask_graph__()) < 100


def test_a_result_that_does_not_belong_is_refused(clean):
    with pytest.raises(ValueError, match="200 entries and the array 100"):
        noise(100).geomcp.segment_means(clean)
    with pytest.raises(ValueError, match="A break map has no segments"):
        noise().geomcp.segment_means(xr.Dataset({"index": ("x", [1])}, attrs={"method": "break_map"}))
