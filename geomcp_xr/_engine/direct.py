"""Decoding plain zarr chunks in the task's own thread.

zarr passes each chunk between three threads and copies it once more, which leaves cores idle for about as
long as decoding takes. Where the layout is the simple one, chunks are fetched and decoded here. Everything
else (shards, filters, packing, a lazy selection) is read the ordinary way.
"""

import asyncio
import itertools
import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .field import Region

# xarray's wrappers that leave the values as they are, and the attribute that holds what each wraps.
_WRAPPERS = {
    "Variable": "_data",
    "ImplicitToExplicitIndexingAdapter": "array",
    "MemoryCachedArray": "array",
    "CopyOnWriteArray": "array",
    "LazilyIndexedArray": "array",
    "ZarrArrayWrapper": "_array",
}


def _read_file(path: str) -> bytes | None:
    try:
        with open(path, "rb", buffering=0) as file:
            return file.read()
    except FileNotFoundError:
        return None


@dataclass(frozen=True)
class DirectZarr:
    array: Any
    compressor: Any

    def _fetch(self, indices: list[tuple[int, ...]]) -> Iterable[Any]:
        """Return each chunk's bytes, or None for one that was never written."""
        import zarr
        from zarr.core.sync import sync

        keys, where = map(self.array.metadata.encode_chunk_key, indices), self.array.store_path
        if type(where.store) is zarr.storage.LocalStore:
            folder = os.path.join(where.store.root, where.path)
            if not os.path.isdir(folder):  # or every chunk would pass for never written
                raise FileNotFoundError(f"{folder} cannot be seen from this process")
            return (_read_file(os.path.join(folder, key)) for key in keys)

        async def fetch_all() -> list[Any]:
            limit = asyncio.Semaphore(zarr.config.get("async.concurrency") or len(indices))

            async def fetch(key: str) -> Any:
                async with limit:
                    buffer = await (where / key).get()
                return None if buffer is None else buffer.as_numpy_array()

            return await asyncio.gather(*map(fetch, keys))

        return sync(fetch_all())

    def _decode(self, raw: Any) -> np.ndarray:
        array = self.array
        if raw is None:
            return np.full(array.chunks, array.fill_value or 0, array.dtype)
        return np.frombuffer(self.compressor.decode(raw) if self.compressor else raw, array.dtype).reshape(
            array.chunks
        )

    def __getitem__(self, region: Region) -> np.ndarray:
        # For each axis and each chunk along it: its index, and the overlap within the chunk and the block.
        overlaps = [
            [
                (
                    start // size,
                    slice(first - start, stop - start),
                    slice(first - part.start, stop - part.start),
                )
                for start in range(part.start - part.start % size, part.stop, size)
                for first, stop in [(max(start, part.start), min(start + size, part.stop))]
            ]
            for part, size in zip(region, self.array.chunks, strict=True)
        ]
        chunks = [tuple(zip(*chunk, strict=True)) for chunk in itertools.product(*overlaps)]
        stored = iter(self._fetch([index for index, _, _ in chunks]))
        if len(chunks) == 1:
            return self._decode(next(stored))[chunks[0][1]]
        block = np.empty([part.stop - part.start for part in region], self.array.dtype)
        for _, in_chunk, in_block in chunks:
            block[in_block] = self._decode(next(stored))[in_chunk]
        return block


def _unwrapped(storage: Any) -> Any:
    while type(storage).__module__.startswith("xarray") and type(storage).__name__ in _WRAPPERS:
        inner = getattr(storage, _WRAPPERS[type(storage).__name__], None)
        if type(storage).__name__ == "LazilyIndexedArray":
            keys = zip(storage.key.tuple, inner.shape, strict=True)  # type: ignore[union-attr]
            if not all(isinstance(key, slice) and key.indices(size) == (0, size, 1) for key, size in keys):
                return None
        storage = inner
    return storage


def fastest_reader(storage: Any) -> Any:
    """Return something that gives the same slices as this storage, as quickly as possible."""
    array = _unwrapped(storage)
    if (type(array).__module__, type(array).__name__) != ("zarr.core.array", "Array") or array.shards:
        return storage
    if array.filters or len(array.compressors) > 1 or array.dtype != storage.dtype:
        return storage
    compressor = array.compressors[0] if array.compressors else None
    if array.metadata.zarr_format == 2:
        return DirectZarr(array, compressor) if array.metadata.order == "C" else storage

    import numcodecs

    serializer = array.serializer.to_dict()
    endian = serializer.get("configuration", {}).get("endian", "little")
    name = compressor and compressor.to_dict()["name"]
    if serializer["name"] != "bytes" or endian != "little" or name not in (None, "zstd", "blosc", "gzip"):
        return storage
    if array.dtype != array.dtype.newbyteorder("<"):
        return storage
    # These formats describe themselves, so decoding needs none of their settings.
    return DirectZarr(array, name and numcodecs.get_codec({"id": name}))
