"""What went wrong when storage raises, and whether to ask again."""

import itertools
import random
import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from http.client import responses
from typing import NamedTuple

from ..._errors import message_of, without_secrets
from ..faults import BadData, Fault, Unreadable
from ..field import Region

# Seconds before each further attempt.
RETRY_DELAYS = (0.25, 0.5, 1, 2, 4, 8)

_STORAGE_MODULES = (
    "zarr",
    "numcodecs",
    "netCDF4",
    "h5netcdf",
    "h5py",
    "backends",
    "fsspec",
    "aiohttp",
    "rioxarray",
)
_TRANSIENT_STATUS = (408, 429, 500, 502, 503, 504)
# By name, since aiohttp, botocore, fsspec and requests need not be installed.
_CONNECTION_ERRORS = {
    "ConnectionError",
    "TimeoutError",
    "ClientConnectionError",
    "ClientPayloadError",
    "HTTPClientError",
    "FSTimeoutError",
}
_TRY_LATER = "Try again later, or with fewer threads."
_CHECK_ACCESS = "Check your credentials and your right to read it."


class Failure(NamedTuple):
    cause: str
    remedy: str
    transient: bool = False
    # Whether it is likely to lie in one chunk, which is then worth finding.
    in_a_chunk: bool = False

    def at(self, variable: int, region: Region | None) -> Unreadable:
        return Unreadable(Fault(f"The data could not be read ({self.cause})", variable, region, self.remedy))


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__


def _http_status(error: BaseException) -> int | None:
    """Find the status where aiohttp, gcsfs, Azure, requests, botocore or obstore put it."""
    if stated := re.search(r"non-2xx status code: (\d{3})", str(error)):
        return int(stated[1])
    response = getattr(error, "response", None)
    found = [vars(error).get(name) for name in ("status", "code", "status_code")]
    found.append(getattr(response, "status_code", None))
    if isinstance(response, dict):
        found.append(response.get("ResponseMetadata", {}).get("HTTPStatusCode"))
    return next((status for status in found if isinstance(status, int) and 400 <= status < 600), None)


def diagnose(error: BaseException) -> Failure:
    causes = list(itertools.islice(_causes(error), 8))
    if status := next(filter(None, map(_http_status, causes)), None):
        # The error's own text holds the address, which may be signed.
        cause = f"the server answered HTTP {status} {responses.get(status, '')}".rstrip()
        if status in _TRANSIENT_STATUS:
            return Failure(cause, _TRY_LATER, transient=True)
        return Failure(cause, _CHECK_ACCESS if status in (401, 403, 407) else "Check the store's address.")
    cause = without_secrets(f"{type(error).__name__}: {message_of(error)}")
    kinds = {kind.__name__ for link in causes for kind in type(link).__mro__}
    if "GenericError" in kinds and "HTTP error" in cause:  # obstore's, whose text holds the address
        cause, kinds = "no answer came", _CONNECTION_ERRORS
    if kinds & _CONNECTION_ERRORS:
        return Failure(cause, f"The connection failed. {_TRY_LATER}", transient=True)
    if "PermissionError" in kinds:
        return Failure(cause, _CHECK_ACCESS)
    if "ChunkNotFoundError" in kinds:
        remedy = (
            "Complete the store, or set zarr's `array.read_missing_chunks` to True to read the fill value."
        )
        return Failure("a chunk was never written", remedy, in_a_chunk=True)
    if "FileNotFoundError" in kinds:
        return Failure(cause, "Check that the file is still there, and that every worker can see it.")
    if isinstance(error, OSError) and (error.errno or 0) > 0:  # netCDF's own codes are negative
        return Failure(cause, "The system refused or failed to read the file.")
    return Failure(cause, "A chunk may be truncated or corrupt.", in_a_chunk=True)


def retry_delay(error: Exception, attempt: int) -> float:
    """Return how long to wait after an attempt, counted from 0. Raise its error if waiting will not help."""
    if attempt >= len(RETRY_DELAYS) or not diagnose(error).transient:
        raise error
    # Spread out, so that requests which failed together do not return together.
    return RETRY_DELAYS[attempt] * random.SystemRandom().uniform(0.5, 1)


@contextmanager
def naming_storage_errors() -> Iterator[None]:
    """Explain an error that storage raised inside the caller's own graph, where its place is unknown."""
    try:
        yield
    except (BadData, MemoryError):
        raise
    except Exception as error:
        files = [frame.filename.replace("\\", "/") for frame in traceback.extract_tb(error.__traceback__)]
        if not any(f"/{module}/" in file for file in files for module in _STORAGE_MODULES):
            raise
        raise diagnose(error).at(0, None) from error
