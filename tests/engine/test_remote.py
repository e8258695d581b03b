"""A store behind an HTTP server."""

import dask
import pytest
import xarray as xr
from zarr.codecs import TransposeCodec

from geomcp_xr._engine import failures

from ..helpers import assert_same, saved
from ..server import served

pytest.importorskip("aiohttp")

READERS = pytest.mark.parametrize(
    "encoding", [{}, {"filters": [TransposeCodec(order=(1, 0))]}], ids=["direct", "zarr"]
)


@pytest.fixture(autouse=True)
def _short_waits(monkeypatch):
    monkeypatch.setattr(failures, "RETRY_DELAYS", (0.001,) * 4)


@READERS
@pytest.mark.parametrize("status", [429, 503, "hang up"])
def test_what_is_transient_is_asked_for_again(tmp_path, panel, clean, encoding, status):
    saved(panel, tmp_path, (100, 25), **encoding)
    with served(tmp_path, answer=lambda _, count: status if count < 3 else None) as server:
        assert_same(xr.open_zarr(server.url)["field"].geomcp.detect(), clean)


@READERS
@pytest.mark.parametrize(
    ("status", "attempts", "words"),
    [(403, 1, "HTTP 403 Forbidden.*credentials"), (503, 5, "HTTP 503 Service Unavailable.*again later")],
)
def test_a_refusal_is_not_called_corruption(tmp_path, panel, encoding, status, attempts, words):
    saved(panel, tmp_path, (200, 25), **encoding)
    with served(tmp_path, answer=lambda path, _: status if path.endswith("0/1") else None) as server:
        array = xr.open_zarr(server.url)["field"]
        with pytest.raises(OSError, match=words):
            array.geomcp.detect()
        assert server.requests["/field/c/0/1"] == attempts
        with pytest.raises(OSError, match=words):
            (array + 1).geomcp.detect()


def test_as_many_requests_wait_as_there_are_threads(tmp_path, panel, clean):
    saved(panel, tmp_path, (5, 50))
    with served(tmp_path, latency=0.3) as server, dask.config.set(num_workers=40):
        assert_same(xr.open_zarr(server.url)["field"].geomcp.detect(), clean)
    assert server.most_waiting > 20
    assert set(server.requests.values()) == {1}


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (PermissionError(13, "Permission denied"), "right to read"),
        (FileNotFoundError("gone"), "still there"),
        (OSError(5, "Input/output error"), "system"),
        (OSError(-101, "NetCDF: HDF error"), "corrupt"),
        (TimeoutError(), "connection"),
    ],
)
def test_each_failure_has_its_own_remedy(error, words):
    assert words in failures.diagnose(error).remedy
