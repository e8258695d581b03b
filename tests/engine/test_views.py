"""Selections and transposes are read straight from storage, with or without Dask."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from geomcp_xr._engine.storage.layers import view_behind
from geomcp_xr._engine.storage.wrappers import fastest, view_of, with_chunks

from ..helpers import assert_mapped, counted, noise, saved, small_limits


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("views")
    cube = xr.DataArray(np.arange(11 * 7 * 6.0).reshape(11, 7, 6), dims=("t", "y", "x"), name="field")
    packing = {"dtype": "i2", "scale_factor": 0.5, "_FillValue": 8}
    saved(cube, folder / "a.zarr", (3, 2, 4), **packing)
    cube.to_netcdf(folder / "a.nc", encoding={"field": {"chunksizes": (3, 2, 4), **packing}})
    return folder


def turned_and_cut(array, data, with_lists):
    for _ in range(data.draw(st.integers(0, 3))):
        if data.draw(st.booleans()):
            array = array.transpose(*data.draw(st.permutations(array.dims)))
        dim = data.draw(st.sampled_from(array.dims))
        size = array.sizes[dim]
        positions = st.integers(-size, size - 1)
        choices = [st.slices(size).filter(lambda cut, size=size: range(size)[cut])]
        choices += [positions] * (array.ndim > 1) + [st.lists(positions, min_size=1, max_size=4)] * with_lists
        array = array.isel({dim: data.draw(st.one_of(choices))})
    return array


@settings(max_examples=120)
@given(st.sampled_from(["a.zarr", "a.nc"]), st.booleans(), st.data())
def test_a_view_holds_what_xarray_reads(folder, name, with_dask, data):
    engine = "zarr" if name.endswith("zarr") else "netcdf4"
    with xr.open_dataset(folder / name, engine=engine, chunks={} if with_dask else None) as dataset:
        array = turned_and_cut(dataset["field"], data, with_lists=not with_dask)
        view = view_behind(array.data) if with_dask else view_of(array.variable)
        view = with_chunks(view, tuple({"t": 3, "y": 2, "x": 4}[dim] for dim in array.dims))
        if not with_dask and view.stored_shape != (11, 7, 6):
            assert any(len(np.unique(array.fillna(4), axis=a)) < n for a, n in enumerate(array.shape))
        whole = tuple(slice(0, size) for size in array.shape)
        read = fastest(view, 1)[whole]
        np.testing.assert_array_equal(read, array.values)
    if view.stored_shape != (11, 7, 6):  # a repeated position can hide which axis is which
        return
    # Each value is its own flat position in the store, so it tells which chunk it came from.
    position = np.unravel_index(np.nan_to_num(read, nan=4).astype(int), (11, 7, 6))
    chunk = np.ravel_multi_index([p // size for p, size in zip(position, (3, 2, 4), strict=True)], (4, 4, 2))
    for axis, edges in enumerate(view.edges):
        crossings = np.diff(chunk, axis=axis).any(axis=tuple(set(range(chunk.ndim)) - {axis}))
        assert edges.tolist() == [0, *(1 + np.flatnonzero(crossings)), chunk.shape[axis]]


@pytest.mark.parametrize("opening", [{}, {"chunks": None}], ids=["dask", "no-dask"])
@pytest.mark.parametrize(
    "view",
    [
        lambda a: a.rename(x="station"),
        lambda a: a[3:, 1:],
        lambda a: a.T,
        lambda a: a[:2:-1].T.rename(x="station"),
    ],
)
def test_no_view_reads_a_chunk_more_often(panel, opening, view):
    array, reads = counted(panel, (200, 5), **opening)
    with small_limits():
        assert_mapped(view(array).geomcp.map(), view(panel).geomcp.map())
    assert set(reads.values()) == {1}


@pytest.mark.parametrize("name", ["a.zarr", "a.nc"])
def test_a_lazy_transpose_takes_no_more_memory(tmp_path, name):
    panel = noise(1000, 1000).astype("f4").rename("field")
    getattr(panel, "to_zarr" if name.endswith("zarr") else "to_netcdf")(tmp_path / name)
    peaks = []
    with xr.open_dataset(tmp_path / name, engine="zarr" if name.endswith("zarr") else None) as dataset:
        for array in (dataset["field"], dataset["field"].T):
            array.geomcp.map()
            tracemalloc.start()
            array.geomcp.map()
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    assert peaks[1] < 3 * peaks[0]
