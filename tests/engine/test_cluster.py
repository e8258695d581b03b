"""A real cluster of worker processes on loopback."""

import json
import os
import pickle
import signal

import dask
import numpy as np
import pytest
import xarray as xr

from geomcp_xr._cli import main

from ..helpers import SHIFT, assert_mapped, assert_same, found, noise, saved, small_limits

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(**options) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster) as client:
        client.wait_for_workers(2)
        yield client


@pytest.mark.parametrize("scale", [None, "std", "mad"])
@pytest.mark.parametrize("chunks", [(200, 1), (25, 25)])
def test_same_result_with_true_progress(client, tmp_path, panel, chunks, scale, capsys):
    array, weights = saved(panel, tmp_path / "a.zarr", chunks), panel["x"] + 1.0
    spill = dask.config.set({"temporary-directory": tmp_path / "spill"})
    with spill, small_limits(), distributed.get_task_stream() as stream:
        result = array.geomcp.detect(scale=scale, weights=weights, progress=True)
    assert_same(result, panel.geomcp.detect(scale=scale, weights=weights))
    assert any("geomcp-read" in str(task["key"]) for task in stream.data)
    assert not list(tmp_path.glob("spill/*"))
    for line in capsys.readouterr().err.strip("\n").split("\n"):
        assert line.count("100%") == 1
        assert line.count("%") > 2


def test_minima_and_weights_stay_out_of_the_graph_and_the_client(client, tmp_path, monkeypatch):
    array = noise(40, 40_000).rename("field")
    weights = xr.DataArray(np.linspace(1, 2, 40_000), dims="x")
    stored, sent, received = saved(array, tmp_path, (10, 10_000)), [], []
    submit, fetch = client._graph_to_futures, distributed.Future.result

    def watch_graph(expr, *args, **kwargs):
        sent.append(len(pickle.dumps(expr)))
        return submit(expr, *args, **kwargs)

    def watch_result(future):
        received.append(len(pickle.dumps(value := fetch(future))))
        return value

    monkeypatch.setattr(client, "_graph_to_futures", watch_graph)
    monkeypatch.setattr(distributed.Future, "result", watch_result)
    with small_limits(2**20, 2**19):
        result = stored.geomcp.map(scale="std", weights=weights)
    assert_mapped(result, array.geomcp.map(scale="std", weights=weights))
    assert (len(sent), len(received)) == (2, 1)
    assert max(*sent, *received) < weights.nbytes / 10


def test_other_calls_and_errors(client, tmp_path, panel, clean):
    array = saved(panel, tmp_path, (50, 25))
    xr.testing.assert_allclose(array.geomcp.explain(clean).compute(), panel.geomcp.explain(clean))
    assert found(array.geomcp.edivisive(n_changepoints=1)) == [SHIFT]
    assert_same(array.persist().geomcp.detect(), clean)
    with pytest.raises(ValueError, match=r"infinite.*x=7"):
        array.where(array["x"] != 7, np.inf).geomcp.detect()
    (tmp_path / "field/c/1/1").write_bytes(b"junk")
    with pytest.raises(OSError, match="x=25 to 49"):
        array.geomcp.detect()
    with pytest.raises(OSError, match="truncated or corrupt"):
        (array + 1).geomcp.detect()


def test_the_command_uses_a_scheduler(cluster, tmp_path, panel, capsys):
    panel.to_netcdf(tmp_path / "a.nc")
    before = cluster.scheduler.n_tasks
    assert main(["detect", str(tmp_path / "a.nc"), "--scheduler", cluster.scheduler_address, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["changepoints"][0]["index"] == SHIFT
    assert cluster.scheduler.n_tasks > before


def test_a_worker_killed_in_the_second_pass(client, tmp_path):
    array = noise(40, 20_000)
    weights = xr.DataArray(np.linspace(1, 2, 20_000), dims="x")

    def die_on_the_second_read(block, block_id=None):
        if block_id == (2, 1):
            with open(tmp_path / "reads", "a") as file:
                file.write(".")
            if (tmp_path / "reads").read_text() == "..":
                os.kill(os.getpid(), signal.SIGKILL)
        return block

    lazy = array.chunk(time=10, x=5000).data.map_blocks(die_on_the_second_read, meta=np.empty((0, 0)))
    with small_limits(2**19, 2**18):
        result = array.copy(data=lazy).geomcp.map(weights=weights)
    assert len((tmp_path / "reads").read_text()) > 2
    assert_mapped(result, array.geomcp.map(weights=weights))
