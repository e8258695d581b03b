"""A store behind an HTTP server."""

from contextlib import nullcontext

import dask
import numpy as np
import pytest
import xarray as xr
from zarr.codecs import BloscCodec, TransposeCodec
from zarr.storage import ObjectStore

from geomcp_xr._cli import main
from geomcp_xr._engine.storage import failures, fetch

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


@pytest.mark.parametrize(
    "form", ["http://me:made-up@{}/absent.zarr", "http://{}/absent.zarr?signature=made-up"]
)
def test_no_message_holds_the_secrets_of_a_url(tmp_path, capsys, form):
    with served(tmp_path) as server:
        url = form.format(server.url.split("/")[2])
        assert main(["scan", url]) == 1
    said = "".join(capsys.readouterr()) + failures.diagnose(ConnectionError(f"No answer from {url}")).cause
    assert said.count("/absent.zarr") >= 2
    assert "made-up" not in said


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


def test_shards_from_a_server_that_ignores_ranges(tmp_path, panel):
    saved(panel, tmp_path, (25, 50), shards=(200, 50), compressors=[BloscCodec()])
    with served(tmp_path) as server:
        assert_same(xr.open_zarr(server.url)["field"][50:150].geomcp.detect(), panel[50:150].geomcp.detect())


@pytest.mark.parametrize(("start", "stop"), [(4, 20), (-20, None)])
def test_a_ranged_reply_that_is_short_is_refused(start, stop):
    with pytest.raises(OSError, match="range"):
        fetch._as_asked(np.zeros(10, np.uint8), fetch.Request("key", start, stop))


@pytest.mark.parametrize(
    ("status", "words"), [(403, "HTTP 403.*credentials"), (503, None), ("hang up", None)]
)
def test_obstores_failures_are_understood(tmp_path, panel, clean, status, words):
    stores = pytest.importorskip("obstore.store")
    saved(panel, tmp_path, (200, 25))
    with served(tmp_path, answer=lambda _, count: status if count < 3 else None) as server:
        store = stores.HTTPStore(
            server.url, client_options={"allow_http": True}, retry_config={"max_retries": 0}
        )
        array = xr.open_zarr(ObjectStore(store, read_only=True), zarr_format=3)["field"]
        with pytest.raises(OSError, match=words) if words else nullcontext():
            assert_same(array.geomcp.detect(), clean)
