"""The direct reader gives what zarr gives, or steps aside."""

import json
import tempfile

import numcodecs
import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from zarr.codecs import BloscCodec, BytesCodec, Crc32cCodec, GzipCodec, ZstdCodec

from geomcp_xr._engine.storage.chunk_format import chunk_format
from geomcp_xr._engine.storage.direct import DirectZarr
from geomcp_xr._engine.storage.lookup import decoded

from ..helpers import assert_same, saved


def needs(setting):
    return pytest.mark.skipif(setting not in zarr.config.get("array"), reason=f"this zarr has no {setting}")


@st.composite
def layouts(draw):
    shape = draw(st.lists(st.integers(1, 9), min_size=1, max_size=3))
    chunks = [draw(st.integers(1, 5)) for _ in shape]
    dtype = draw(st.sampled_from(["f4", "f8", ">f4", "i2", ">i2", "u1", "i8", "bool", "f2"]))
    fill = draw(st.sampled_from([0, 1, None] + [np.nan] * ("f" in dtype)))
    layout = {"shape": tuple(shape), "chunks": tuple(chunks), "dtype": dtype, "fill_value": fill}
    if draw(st.booleans()):
        names = st.sampled_from([None, "blosc", "bz2", "gzip", "lz4", "lzma", "zlib", "zstd"])
        name, separator = draw(names), draw(st.sampled_from("./"))
        return layout | {
            "zarr_format": 2,
            "compressors": name and numcodecs.get_codec({"id": name}),
            "chunk_key_encoding": {"name": "v2", "separator": separator},
        }
    codecs = st.sampled_from([BloscCodec(), Crc32cCodec(), GzipCodec(), ZstdCodec(checksum=True)])
    layout["compressors"] = draw(st.lists(codecs, max_size=2))
    layout["serializer"] = BytesCodec(endian=draw(st.sampled_from(["little", "big"])))
    if draw(st.booleans()):
        shards = tuple(size * draw(st.integers(1, 3)) for size in chunks)
        layout["shards"] = {"shape": shards, "index_location": draw(st.sampled_from(["start", "end"]))}
    return layout


def rising(size):
    ends = st.lists(st.integers(0, size), min_size=2, max_size=2, unique=True).map(sorted)
    return st.builds(lambda ends, step: range(*ends, step), ends, st.sampled_from([1, 1, 2, 7]))


@settings(max_examples=150)
@given(layouts(), st.booleans(), st.data())
def test_any_selection_of_any_known_layout(layout, on_disk, data):
    with tempfile.TemporaryDirectory() as folder:
        array = zarr.create_array(folder if on_disk else {}, **layout)
        written = tuple(slice(r.start, r.stop) for r in map(data.draw, map(rising, array.shape)))
        array[written] = np.random.default_rng(0).integers(100, size=array.shape).astype(array.dtype)[written]
        read = DirectZarr(array, chunk_format(array))
        for wanted in (list(map(range, array.shape)), [data.draw(rising(size)) for size in array.shape]):
            expected = array[tuple(slice(r.start, r.stop, r.step) for r in wanted)]
            np.testing.assert_array_equal(read(wanted), expected)


@pytest.mark.parametrize(
    "layout",
    [
        {"compressors": [BloscCodec()]},
        {"compressors": [BloscCodec(clevel=0)]},
        {"compressors": [ZstdCodec()]},
        {"compressors": [GzipCodec()]},
        {"shards": (40, 8), "compressors": [BloscCodec()]},
        {"shards": {"shape": (40, 8), "index_location": "start"}, "compressors": None},
        *(
            {"zarr_format": 2, "compressors": {"id": name}}
            for name in ("blosc", "lz4", "zlib", "bz2", "lzma")
        ),
    ],
)
def test_a_chunk_cut_short_anywhere_is_refused(tmp_path, layout):
    values = np.random.default_rng(0).integers(9, size=(40, 8)).astype("f4")
    array = zarr.create_array(tmp_path, data=values, chunks=(20, 8), **layout)
    file = tmp_path / array.metadata.encode_chunk_key((0, 0))
    raw, read = file.read_bytes(), DirectZarr(array, chunk_format(array))
    for length in {*range(0, len(raw), 13), len(raw) - 1}:
        file.write_bytes(raw[:length])
        with pytest.raises(Exception):  # noqa: B017, PT011 - each codec has its own
            read([range(40), range(8)])


def test_an_unknown_entry_in_the_metadata_is_left_to_zarr(tmp_path):
    zarr.create_array(tmp_path, shape=(4,), dtype="f4")
    assert chunk_format(zarr.open_array(tmp_path))
    metadata = json.loads((tmp_path / "zarr.json").read_text())
    (tmp_path / "zarr.json").write_text(json.dumps(metadata | {"novelty": {"must_understand": False}}))
    assert chunk_format(zarr.open_array(tmp_path)) is None


def test_a_foreign_codec_under_a_known_name_is_left_to_zarr():
    class Scrambling(ZstdCodec):
        pass

    assert chunk_format(zarr.create_array({}, shape=(4,), dtype="f4", compressors=[Scrambling()])) is None


@needs("read_missing_chunks")
@pytest.mark.parametrize("encoding", [{"chunks": (20, 50)}, {"chunks": (10, 25), "shards": (20, 50)}])
def test_a_missing_chunk_raises_if_zarr_is_set_to(tmp_path, panel, encoding):
    saved(panel, tmp_path, **encoding)
    (tmp_path / "field/c/3/0").unlink()
    with zarr.config.set({"array.read_missing_chunks": False}):
        array = xr.open_zarr(tmp_path)["field"]
        with pytest.raises(OSError, match=r"never written.*time=2001-03-02 to 2001-03-21"):
            array.geomcp.detect()


@needs("rectilinear_chunks")
@pytest.mark.parametrize("opening", [{}, {"chunks": None}], ids=["dask", "no-dask"])
def test_rectilinear_chunks(tmp_path, panel, clean, opening):
    with zarr.config.set({"array.rectilinear_chunks": True}):
        chunks = [[31, 69, 100], [20, 30]]
        zarr.open_group(tmp_path).create_array(
            "field", shape=panel.shape, dtype="f8", chunks=chunks, dimension_names=panel.dims
        )[:] = panel.values
        assert_same(xr.open_zarr(tmp_path, consolidated=False, **opening)["field"].geomcp.detect(), clean)


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", ">i2", "u2"])
@pytest.mark.parametrize("unpacked", ["f2", ">f4", "f8", np.longdouble])
def test_decoding_by_table_is_exact(dtype, unpacked):
    packed = np.random.default_rng(0).integers(-(2**15), 2**15, (70, 80, 100)).astype(dtype)
    functions = [lambda x: np.where(x == 7, np.nan, x), lambda x: (x * 0.01 + 273.15).astype(unpacked)]
    for values in (packed, packed.transpose(2, 0, 1), packed[::-1, 1:]):
        np.testing.assert_array_equal(decoded(functions, values), functions[1](functions[0](values)))
