"""How often, and from what, the data is read."""

import os
import shutil

import dask
import numcodecs
import numpy as np
import pytest
import scipy.sparse
import xarray as xr
import zarr
from zarr.codecs import BloscCodec, BytesCodec, Crc32cCodec, GzipCodec, TransposeCodec

from geomcp_xr._engine.running import spill
from geomcp_xr._engine.storage.direct import DirectZarr
from geomcp_xr._engine.storage.layers import view_behind
from geomcp_xr._engine.storage.wrappers import fastest
from geomcp_xr._methods.geomcp.mapping import folds

from ..helpers import (
    SHIFT,
    as_cube,
    assert_mapped,
    assert_same,
    counted,
    found,
    python,
    quietly,
    saved,
    small_limits,
)


@pytest.mark.parametrize("opening", [{}, {"chunks": None}], ids=["dask", "no-dask"])
@pytest.mark.parametrize(
    ("chunks", "scale", "passes"),
    [
        ((200, 5), None, 1),
        ((200, 5), "mad", 1),
        ((20, 1), None, 1),
        ((20, 50), None, 2),
        ((20, 10), "std", 2),
        ((20, 50), "mad", 1),
        ((1, 50), "mad", 1),
    ],
)
def test_number_of_reads(panel, opening, chunks, scale, passes):
    array, reads = counted(panel, chunks, **opening)
    with small_limits():
        result = array.geomcp.detect(scale=scale)
    assert_same(result, panel.geomcp.detect(scale=scale))
    assert set(reads.values()) == {passes}
    assert not array.variable._in_memory


@pytest.mark.parametrize(("chunks", "passes"), [((200, 5), 1), ((20, 50), 2)])
def test_computed_arrays_and_parts_take_no_more_reads(panel, chunks, passes):
    array, reads = counted(panel, chunks)
    with small_limits():
        (array * 2).geomcp.map(over=[])
    assert set(reads.values()) == {passes}


@pytest.mark.parametrize("n_threads", [1, 2, 3, 50])
def test_minima_of_many_series_are_passed_along_chains(monkeypatch, panel, n_threads):
    monkeypatch.setattr("geomcp_xr._engine.running.folding.LARGE_STATE_BYTES", 0)
    array, reads = counted(panel, (5, 50))
    with small_limits(), dask.config.set(num_workers=n_threads):
        mapped = array.geomcp.map(scale="std")
    assert_mapped(mapped, panel.geomcp.map(scale="std"))
    assert set(reads.values()) == {2}


def test_searching_again_reads_nothing(panel):
    array, reads = counted(panel, (200, 5))
    array.geomcp.detect().geomcp.segment(penalty=60).geomcp.crops()
    assert set(reads.values()) == {1}


ENCODINGS = {
    "zstd": (3, {}, True),
    "plain": (3, {"compressors": None}, True),
    "blosc": (3, {"compressors": [BloscCodec()]}, True),
    "gzip": (3, {"compressors": [GzipCodec()]}, True),
    "slashless": (3, {"chunk_key_encoding": {"name": "v2", "configuration": {"separator": "."}}}, True),
    "checksum": (3, {"compressors": [GzipCodec(), Crc32cCodec()]}, True),
    "transposed": (3, {"filters": [TransposeCodec(order=(1, 0))]}, False),
    "big-endian": (3, {"serializer": BytesCodec(endian="big")}, True),
    "shards": (3, {"shards": (90, 24)}, True),
    "v2": (2, {}, True),
    "v2-zlib": (2, {"compressors": numcodecs.Zlib()}, True),
    "v2-fortran": (2, {"order": "F"}, False),
    "v2-filter": (2, {"filters": [numcodecs.Shuffle(8)]}, False),
    "v2-big-endian": (2, {"dtype": ">f8"}, None),
}


@pytest.mark.parametrize(("zarr_format", "encoding", "direct"), ENCODINGS.values(), ids=ENCODINGS)
def test_zarr_encodings(tmp_path, panel, clean, zarr_format, encoding, direct):
    naming = (
        {"dimension_names": panel.dims}
        if zarr_format == 3
        else {"attributes": {"_ARRAY_DIMENSIONS": panel.dims}}
    )
    group = zarr.open_group(tmp_path, mode="w", zarr_format=zarr_format)
    options = {"shape": panel.shape, "chunks": (30, 12), "dtype": "f8", "fill_value": np.nan}
    group.create_array("field", **options | naming | encoding)[:] = panel.values
    array = xr.open_zarr(tmp_path, consolidated=False)["field"]
    if direct is not None:
        assert isinstance(fastest(view_behind(array.data), 1).read, DirectZarr) == direct
    assert_same(array.geomcp.detect(), clean)
    with small_limits():
        assert_same(array.geomcp.detect(), clean)


@pytest.mark.parametrize("opening", [{}, {"chunks": None}], ids=["dask", "no-dask"])
@pytest.mark.parametrize(
    "view",
    [
        lambda a: a.T,
        lambda a: a.isel(time=slice(7, 190), lon=slice(1, None)),
        lambda a: a.isel(time=slice(None, None, -1)),
        lambda a: a.isel(lat=2),
        lambda a: a.isel(lon=[7, 1, 3]),
        lambda a: a.chunk(time=(3, 0, 90, 107), lon=3),
        lambda a: a.expand_dims("member"),
        lambda a: a.rename(lat="lon", lon="lat"),
    ],
)
def test_views_of_a_store(tmp_path, panel, opening, view):
    cube = as_cube(panel)
    saved(cube, tmp_path, (30, 2, 4))
    assert_mapped(view(xr.open_zarr(tmp_path, **opening)["field"]).geomcp.map(), view(cube).geomcp.map())


def test_zip_store(tmp_path, panel, clean):
    saved(panel, tmp_path / "a", (30, 12))
    with zarr.storage.ZipStore(shutil.make_archive(tmp_path / "a", "zip", tmp_path / "a"), mode="r") as store:
        assert_same(xr.open_zarr(store)["field"].geomcp.detect(), clean)


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_unwritten_chunks_read_as_zarr_reads_them(tmp_path, panel, zarr_format):
    array = saved(panel, tmp_path, (20, 50), zarr_format)
    (tmp_path / "field" / ("3.0" if zarr_format == 2 else "c/3/0")).unlink()
    assert_same(array.geomcp.detect(), array.compute().geomcp.detect())


@pytest.mark.parametrize("encoding", [{}, {"zlib": True, "chunksizes": (10, 50)}])
def test_netcdf_without_dask_stays_lazy(tmp_path, panel, clean, encoding):
    panel.to_netcdf(tmp_path / "a.nc", encoding={"field": encoding})
    with xr.open_dataarray(tmp_path / "a.nc") as array, small_limits():
        assert_same(array.geomcp.detect(), clean)
        assert not array.variable._in_memory


def test_open_mfdataset(tmp_path, panel, clean):
    for start in range(0, 200, 70):
        panel[start : start + 70].to_netcdf(tmp_path / f"{start:03d}.nc")
    with xr.open_mfdataset(str(tmp_path / "*.nc")) as dataset:
        assert_same(dataset.geomcp.detect(), clean)


@pytest.mark.parametrize(
    "damage", [lambda raw: raw[: len(raw) // 2], lambda raw: b"\xff" * len(raw), lambda _: b""]
)
@pytest.mark.parametrize(
    "encoding", [{}, {"compressors": None}, {"compressors": [GzipCodec(), Crc32cCodec()]}]
)
def test_a_damaged_chunk_is_named(tmp_path, panel, damage, encoding):
    array = saved(panel, tmp_path, (50, 25), **encoding)
    chunk = tmp_path / "field" / "c" / "2" / "1"
    raw = chunk.read_bytes()
    if encoding == {"compressors": None} and len(damage(raw)) == len(raw):
        damage = lambda raw: raw + b"\0"  # noqa: E731 - bare bytes can be wrong only in their number
    chunk.write_bytes(damage(raw))
    for call in ("detect", "inspect", "edivisive"):
        with pytest.raises(OSError, match=r"'field' at time=2001-04-11 to 2001-05-30, x=25 to 49.*corrupt"):
            getattr(array.geomcp, call)()
    with pytest.raises(OSError, match="truncated or corrupt"):
        (array + 1).geomcp.detect()


@pytest.mark.parametrize("failure", [None, RuntimeError, KeyboardInterrupt])
def test_spilled_files_are_removed(tmp_path, panel, monkeypatch, failure):
    seen, add = [], folds.MapWholeSeries.add

    def watch(*arguments):
        seen.extend(tmp_path.glob("geomcp-*/*"))
        if failure:
            raise failure
        add(*arguments)

    monkeypatch.setattr(folds.MapWholeSeries, "add", watch)
    with dask.config.set({"temporary-directory": tmp_path}), small_limits():
        if failure:
            with pytest.raises(failure):
                panel.chunk(time=10).geomcp.detect(scale="mad")
        else:
            assert found(panel.chunk(time=10).geomcp.detect(scale="mad")) == [SHIFT]
    assert seen
    assert not list(tmp_path.iterdir())


def test_a_full_disk_is_refused_before_reading(panel, monkeypatch):
    array, reads = counted(panel, (10, 50))
    usage = shutil.disk_usage(".")._replace(free=10)
    monkeypatch.setattr(spill.shutil, "disk_usage", lambda _: usage)
    with small_limits(), pytest.raises(OSError, match="temporary-directory"):
        array.geomcp.detect(scale="mad")
    assert not reads


@pytest.mark.parametrize("scheduler", ["sync", "threads", "processes"])
def test_local_schedulers_and_progress(tmp_path, panel, clean, scheduler, capsys):
    array = saved(panel, tmp_path, (50, 25))
    with dask.config.set(scheduler=scheduler, num_workers=2), small_limits(), quietly():
        assert_same(array.geomcp.detect(progress=True), clean)
    printed = capsys.readouterr()
    assert not printed.out
    for label, line in zip(("Finding minima", "Mapping"), printed.err.rstrip("\n").split("\n"), strict=True):
        shares = [int(state.split("]")[1].split("%")[0]) for state in line.split("\r")[1:]]
        assert label in line
        assert shares == sorted(set(shares))
        assert (shares[0], shares[-1], len(shares) > 2) == (0, 100, True)


@pytest.mark.parametrize("form", ["COO", "chunked COO", "chunked CSR"])
def test_sparse_blocks_are_made_dense(panel, form):
    sparse = pytest.importorskip("sparse")
    dense = panel.where(panel > 0.5, 0)
    make = scipy.sparse.csr_matrix if "CSR" in form else getattr(sparse, form.split()[-1]).from_numpy
    data = dense.chunk(time=30).data.map_blocks(make) if "chunked" in form else make(dense.values)
    with small_limits(), quietly():
        for scale in (None, "mad"):
            assert_mapped(dense.copy(data=data).geomcp.map(scale=scale), dense.geomcp.map(scale=scale))


def test_query_planning(tmp_path, panel):
    saved(panel, tmp_path, (50, 25))
    code = (
        "import xarray as xr, geomcp_xr\n"
        f"array = xr.open_zarr({str(tmp_path)!r})['field']\n"
        "result = (array + 1).geomcp.detect(weights=(array['x'] + 1).chunk())\n"
        "print(result['index'].values, array.geomcp.segment_means(result).compute().values[1].mean() > 1)"
    )
    assert python(code, env=os.environ | {"DASK_ARRAY__QUERY_PLANNING": "True"}) == f"[{SHIFT}] True\n"
