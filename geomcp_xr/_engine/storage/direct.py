"""Decoding zarr chunks in the task's own thread.

zarr passes each chunk between three threads and copies it once more, which leaves cores idle for about as
long as decoding takes. Where `chunk_format` knows the layout, chunks are fetched and decoded here.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import zarr

from .chunk_format import ChunkFormat, ShardIndex
from .fetch import Fetched, Request, fetch

Index = tuple[int, ...]
_ABSENT = 2**64 - 1  # in a shard's index


class _Overlap(NamedTuple):
    """What a chunk and a selection share along one axis."""

    chunk: int
    in_chunk: slice
    in_block: slice


def _overlaps(wanted: range, size: int) -> Iterator[_Overlap]:
    done = 0
    while done < len(wanted):
        chunk, first = divmod(wanted[done], size)
        count = min(len(wanted) - done, len(range(first, size, wanted.step)))
        yield _Overlap(
            chunk, slice(first, first + count * wanted.step, wanted.step), slice(done, done + count)
        )
        done += count


def _cut(raw: np.ndarray, start: int, length: int) -> np.ndarray:
    if start + length > len(raw):
        raise ValueError("a shard is shorter than its index says")
    return raw[start : start + length]


@dataclass
class DirectZarr:
    array: zarr.Array
    format: ChunkFormat
    in_flight: int = 1
    _fill: object = None

    def __call__(self, wanted: Sequence[range]) -> np.ndarray:
        """Read the values at rising positions along each axis."""
        along = map(_overlaps, wanted, self.format.chunk.shape)
        places = {tuple(o.chunk for o in overlaps): overlaps for overlaps in itertools.product(*along)}
        index = self.format.shard_index
        chunks = self._sharded(list(places), index) if index else self._chunks(list(places))
        block = None if len(places) == 1 else np.empty(list(map(len, wanted)), self.format.chunk.dtype)
        for chunk, values in chunks:
            _, in_chunk, in_block = zip(*places[chunk], strict=True)
            if block is None:
                return values[in_chunk]
            block[in_block] = values[in_chunk]
        assert block is not None
        return block

    def _fetch(self, requests: Sequence[Request]) -> Iterator[Fetched]:
        return fetch(self.array.store_path, requests, self.in_flight)

    def _filled(self, value: object) -> np.ndarray:
        return np.broadcast_to(np.asarray(value, self.format.chunk.dtype), self.format.chunk.shape)

    def _never_written(self, chunk: Index) -> np.ndarray:
        """Ask zarr what such a chunk holds. It may be set to raise."""
        if self._fill is None:
            corner = (i * size for i, size in zip(chunk, self.format.chunk.shape, strict=True))
            value = self.array[tuple(corner)]
            # Anything else is data that was written just now, and is no answer for other chunks.
            if not np.array_equal(value, self.array.fill_value or 0, equal_nan=True):
                raise OSError("a chunk was written while it was read")
            self._fill = value
        return self._filled(self._fill)

    def _chunks(self, chunks: list[Index]) -> Iterator[tuple[Index, np.ndarray]]:
        requests = [Request(self.array.metadata.encode_chunk_key(chunk)) for chunk in chunks]
        for chunk, raw in zip(chunks, self._fetch(requests), strict=True):
            yield chunk, self._never_written(chunk) if raw is None else self.format.chunk.decode(raw)

    def _sharded(self, chunks: list[Index], index: ShardIndex) -> Iterator[tuple[Index, np.ndarray]]:
        counts, size = index.encoding.shape[:-1], index.n_bytes
        shards: dict[str, list[Index]] = defaultdict(list)
        for chunk in chunks:
            shard = tuple(i // count for i, count in zip(chunk, counts, strict=True))
            shards[self.array.metadata.encode_chunk_key(shard)].append(chunk)
        # A shard of which most is wanted takes one request. Any other takes its index, and then its chunks.
        whole = {key for key, wanted in shards.items() if 2 * len(wanted) > math.prod(counts)}
        span = (-size, None) if index.at_end else (0, size)
        requests = [Request(key) if key in whole else Request(key, *span) for key in shards]
        later: dict[Index, Request] = {}
        for (key, wanted), raw in zip(shards.items(), self._fetch(requests), strict=True):
            if raw is None:
                yield from ((chunk, self._never_written(chunk)) for chunk in wanted)
                continue
            table = index.encoding.decode(raw[-size:] if index.at_end else raw[:size])
            for chunk in wanted:
                start, length = table[tuple(i % n for i, n in zip(chunk, counts, strict=True))].tolist()
                if start == length == _ABSENT:
                    yield chunk, self._filled(self.array.fill_value)
                elif key in whole:
                    yield chunk, self.format.chunk.decode(_cut(raw, start, length))
                else:
                    later[chunk] = Request(key, start, start + length)
        for (chunk, request), raw in zip(later.items(), self._fetch(list(later.values())), strict=True):
            if raw is None:
                raise FileNotFoundError(f"the shard {request.key} went while it was read")
            yield chunk, self.format.chunk.decode(raw)
