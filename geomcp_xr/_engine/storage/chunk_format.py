"""The zarr layouts that are known well enough to be decoded without zarr."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numcodecs
import numpy as np
from numcodecs.abc import Codec

_V2_COMPRESSORS = ("blosc", "bz2", "gzip", "lz4", "lzma", "zlib", "zstd")
# These describe themselves, so decoding needs none of their settings.
_V3_BYTE_CODECS = ("blosc", "crc32c", "gzip", "zstd")
# Any other entry in an array's metadata may change what its bytes mean.
_V3_ENTRIES = {
    "attributes",
    "chunk_grid",
    "chunk_key_encoding",
    "codecs",
    "data_type",
    "dimension_names",
    "fill_value",
    "node_type",
    "shape",
    "zarr_format",
}
_BLOSC_HEADER_BYTES = 16


@dataclass(frozen=True)
class Encoding:
    """How bytes become an array of one shape."""

    shape: tuple[int, ...]
    dtype: np.dtype
    codecs: tuple[Codec, ...]  # in the order of decoding

    def decode(self, raw: np.ndarray) -> np.ndarray:
        for codec in self.codecs:
            # Blosc believes the length in its header, and would read past the end.
            if codec.codec_id == "blosc" and len(raw) < max(
                _BLOSC_HEADER_BYTES, int.from_bytes(bytes(raw[12:16]), "little")
            ):
                raise ValueError("a Blosc chunk is shorter than its header says")
            raw = codec.decode(raw)
        return np.frombuffer(raw, self.dtype).reshape(self.shape)


@dataclass(frozen=True)
class ShardIndex:
    encoding: Encoding  # of (chunks along each axis..., offset and length)
    at_end: bool

    @property
    def n_bytes(self) -> int:
        return 8 * math.prod(self.encoding.shape) + 4 * len(self.encoding.codecs)


@dataclass(frozen=True)
class ChunkFormat:
    chunk: Encoding
    shard_index: ShardIndex | None = None


def _encoding(codecs: Sequence[Mapping[str, Any]], shape: Sequence[int], dtype: np.dtype) -> Encoding | None:
    serializer, *names = (codec["name"] for codec in codecs)
    settings = codecs[0].get("configuration") or {}
    if serializer != "bytes" or settings.keys() - {"endian"} or not set(names) <= set(_V3_BYTE_CODECS):
        return None
    order = {"little": "<", "big": ">"}[settings.get("endian") or "little"]
    decoders = tuple(numcodecs.get_codec({"id": name}) for name in reversed(names))
    return Encoding(tuple(shape), dtype.newbyteorder(order), decoders)  # type: ignore[arg-type]


def _sharded(settings: Mapping[str, Any], shard: Sequence[int], dtype: np.dtype) -> ChunkFormat | None:
    shape = settings["chunk_shape"]
    if settings.keys() - {"chunk_shape", "codecs", "index_codecs", "index_location"} or any(
        codec["name"] != "crc32c" for codec in settings["index_codecs"][1:]
    ):
        return None
    counts = [outer // inner for outer, inner in zip(shard, shape, strict=True)]
    chunk = _encoding(settings["codecs"], shape, dtype)
    index = _encoding(settings["index_codecs"], (*counts, 2), np.dtype(np.uint64))
    at_end = settings.get("index_location", "end") == "end"
    return ChunkFormat(chunk, ShardIndex(index, at_end)) if chunk and index else None


def _is_zarrs_own(codec: object) -> bool:
    """Tell that no other implementation was registered under a known name."""
    inner = (*getattr(codec, "codecs", ()), *getattr(codec, "index_codecs", ()))
    return type(codec).__module__.startswith("zarr.codecs.") and all(map(_is_zarrs_own, inner))


def chunk_format(array: Any) -> ChunkFormat | None:
    """Return how a zarr array's chunks are stored, or None unless every part of that is known."""
    metadata, dtype = array.metadata, np.dtype(array.dtype)
    if dtype.kind not in "biuf" or not array.ndim:
        return None
    if metadata.zarr_format == 2:
        codecs = tuple(array.compressors)
        known = all(codec.codec_id in _V2_COMPRESSORS for codec in codecs)
        plain = known and not array.filters and metadata.order == "C"
        return ChunkFormat(Encoding(array.chunks, dtype, codecs)) if plain else None
    entries = {key: value for key, value in metadata.to_dict().items() if key in _V3_ENTRIES or value}
    if (
        metadata.zarr_format != 3
        or entries.keys() - _V3_ENTRIES
        or entries["chunk_grid"]["name"] != "regular"
    ):
        return None
    if not all(map(_is_zarrs_own, metadata.codecs)):
        return None
    codecs, shape = entries["codecs"], entries["chunk_grid"]["configuration"]["chunk_shape"]
    if [codec["name"] for codec in codecs] == ["sharding_indexed"]:
        return _sharded(codecs[0]["configuration"], shape, dtype)
    chunk = _encoding(codecs, shape, dtype)
    return ChunkFormat(chunk) if chunk else None
