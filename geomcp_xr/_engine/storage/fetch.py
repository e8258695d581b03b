"""Getting the bytes of a zarr array's objects."""

import asyncio
import itertools
import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import zarr
from zarr.abc.store import RangeByteRequest, SuffixByteRequest
from zarr.core.sync import sync
from zarr.storage import StorePath

from .failures import retry_delay

# An object's bytes, or None for one that was never written.
Fetched = np.ndarray | None


class Request(NamedTuple):
    key: str
    start: int = 0  # negative to count from the end
    stop: int | None = None


def _read_file(folder: str, request: Request) -> Fetched:
    key, start, stop = request
    try:
        with open(os.path.join(folder, key), "rb") as file:
            if start:
                size = os.fstat(file.fileno()).st_size
                file.seek(max(0, size + start) if start < 0 else min(start, size))
            return np.frombuffer(file.read() if stop is None else file.read(stop - start), np.uint8)
    except FileNotFoundError:
        return None


def _as_asked(reply: np.ndarray, request: Request) -> np.ndarray:
    """Return the range that was asked for. A server that ignores `Range` sends the whole object."""
    _, start, stop = request
    if start >= 0 and stop is None:
        return reply
    length = -start if stop is None else stop - start
    some = reply[start:stop] if len(reply) > length else reply
    if len(some) != length:
        raise OSError(f"a request for a range of {length:,} bytes was answered with {len(reply):,}")
    return some


async def _get(where: StorePath, request: Request, limit: asyncio.Semaphore) -> Fetched:
    key, start, stop = request
    span = SuffixByteRequest(-start) if start < 0 else None if stop is None else RangeByteRequest(start, stop)
    async with limit:
        for attempt in itertools.count():
            try:
                buffer = await (where / key).get(byte_range=span)
                break
            except Exception as error:
                await asyncio.sleep(retry_delay(error, attempt))
    return None if buffer is None else _as_asked(buffer.as_numpy_array().view(np.uint8), request)


async def _get_all(where: StorePath, requests: Sequence[Request], in_flight: int) -> list[Fetched]:
    limit = asyncio.Semaphore(max(in_flight, zarr.config.get("async.concurrency") or len(requests)))
    tasks = [asyncio.ensure_future(_get(where, request, limit)) for request in requests]
    try:
        return await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()


def fetch(where: StorePath, requests: Sequence[Request], in_flight: int) -> Iterator[Fetched]:
    """Yield the answers in order. Files are read one at a time; other requests wait so many at once."""
    if type(where.store) is not zarr.storage.LocalStore:
        return iter(sync(_get_all(where, requests, in_flight)) if requests else ())
    folder = os.path.join(where.store.root, where.path)
    if not os.path.isdir(folder):  # or every chunk would pass for never written
        raise FileNotFoundError(f"{folder} cannot be seen from this process")
    return (_read_file(folder, request) for request in requests)
