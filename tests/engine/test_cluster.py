"""A real cluster of worker processes on loopback."""

import json
import os
import pickle
import signal

import dask
import dask.array
import numpy as np
import pytest
import xarray as xr
import zarr

from geomcp_xr._cli import main
from geomcp_xr._engine import Reader
from geomcp_xr._engine.planning.scheduler import Scheduler
from geomcp_xr._engine.planning.tiling import Tiling
from geomcp_xr._engine.running import lazy
from geomcp_xr._input.inputs import Inputs

from ..helpers import SHIFT, assert_mapped, assert_same, found, noise, saved, small_limits
from .test_folds import Rebuild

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
    # Two passes and one result, beside the empty task that comes before each scattering.
    assert (len(sent), len(received)) == (2 + 2, 1 + 2)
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

    dying = array.chunk(time=10, x=5000).data.map_blocks(die_on_the_second_read, meta=np.empty((0, 0)))
    with small_limits(2**19, 2**18):
        result = array.copy(data=dying).geomcp.map(weights=weights)
    assert len((tmp_path / "reads").read_text()) > 2
    assert_mapped(result, array.geomcp.map(weights=weights))


def changes_in(path):
    return found(xr.open_zarr(path)["field"].geomcp.detect(weights=xr.DataArray(np.ones(20_000), dims="x")))


def test_calls_that_fill_the_cluster_leave_their_threads_to_the_reading(client, tmp_path):
    array = noise(20, 20_000).rename("field")
    array[12:] += 1
    saved(array, tmp_path, (10, 10_000))
    futures = client.map(changes_in, [tmp_path] * 3, pure=False)
    distributed.wait(futures, timeout=100)
    assert client.gather(futures) == [changes_in(tmp_path)] * 3


def test_large_weights_wake_an_adaptive_cluster():
    array, weights = noise(10, 20_000), xr.DataArray(np.linspace(1, 2, 20_000), dims="x")
    with distributed.LocalCluster(0, processes=False, dashboard_address=None) as cluster:
        cluster.adapt(minimum=0, maximum=1, interval="50ms")
        with distributed.Client(cluster):
            result = array.chunk(x=5000).geomcp.map(weights=weights)
    assert_mapped(result, array.geomcp.map(weights=weights))


def test_the_callers_retries_hold(client, tmp_path, panel, clean):
    def fail_once(block):
        if not (tmp_path / "failed").exists():
            (tmp_path / "failed").touch()
            raise RuntimeError("once")
        return block

    with dask.annotate(retries=2):
        flaky = panel.chunk(x=25).data.map_blocks(fail_once, meta=np.empty((0, 0)))
    assert_same((panel.copy(data=flaky) + 0).geomcp.detect(), clean)
    persisted = panel.chunk(x=25).persist()
    with dask.annotate(retries=2):
        annotated = persisted + 0
    assert_same(annotated.geomcp.detect(), clean)


def test_a_store_opened_for_one_worker_is_read_there(client, tmp_path, panel, clean):
    saved(panel, tmp_path, (20, 50))
    chosen = min(client.nthreads())
    with dask.annotate(workers=[chosen]):
        array = xr.open_zarr(tmp_path)["field"]
    with small_limits(), distributed.get_task_stream() as stream:
        assert_same(array.geomcp.detect(), clean)
    assert {task["worker"] for task in stream.data if "geomcp-read" in str(task["key"])} == {chosen}


def test_tasks_and_memory_follow_the_workers(client, tmp_path, monkeypatch):
    store = zarr.create_array(tmp_path, shape=(20_000, 100_000), chunks=(20, 100_000), dtype="f4")
    (field,) = Inputs(xr.DataArray(dask.array.from_zarr(store), dims=("time", "x")), "time").fields
    scheduler = Scheduler([field])
    assert scheduler.n_threads == 2
    scheduler._workers = [{"nthreads": 8, "memory_limit": 2**30}] * 16
    del scheduler.n_threads
    monkeypatch.setattr("geomcp_xr._memory.memory_limit", lambda: 1000)
    assert len(Tiling(field, scheduler, whole_series=False).batches(range(1000), 4 * 10**6)) >= 16 * 8
    scheduler._workers = [{"nthreads": 8, "memory_limit": 10**7}]
    with pytest.raises(ValueError, match=r"One chunk.*on a worker"):
        Tiling(field, scheduler, whole_series=False)


@pytest.mark.parametrize("annotations", [{}, {"retries": 1}], ids=["plain", "annotated"])
@pytest.mark.parametrize("computed", [False, True])
def test_series_are_regrouped_in_one_read(client, tmp_path, panel, monkeypatch, computed, annotations):
    monkeypatch.setattr(lazy, "GATHERED_BYTES", 20_000)
    with dask.annotate(**annotations):
        array = saved(panel, tmp_path, (20, 50))
    with small_limits():
        mapped = lazy.map_series(
            Inputs(array + 0 if computed else array, "time").fields[0],
            lambda block: block.values[-2:],
            2,
            str,
        )
    assert any("p2p" in str(key) for key in mapped.dask)
    np.testing.assert_array_equal(mapped, panel[-2:])


def test_a_lazy_result_made_before_the_cluster(client, tmp_path, panel, monkeypatch):
    monkeypatch.setattr(lazy, "GATHERED_BYTES", 20_000)
    array = saved(panel, tmp_path, (20, 50))
    with small_limits(), dask.config.set(scheduler="threads"):
        stored, computed = (
            lazy.map_series(Inputs(a, "time").fields[0], lambda block: block.values[-2:], 2, str)
            for a in (array, array + 0)
        )
    np.testing.assert_array_equal(stored, panel[-2:])
    with pytest.raises(RuntimeError, match="before the call"):
        computed.compute()
    monkeypatch.setattr(lazy, "TOLERATED_READS", 3)
    with small_limits(), dask.config.set(scheduler="threads"):
        large = lazy.map_series(Inputs(array, "time").fields[0], lambda block: block.values[-2:], 2, str)
    with pytest.raises(RuntimeError, match="before the call"):
        large.compute()


def test_a_state_that_no_worker_can_merge_is_refused(client, panel):
    reader = Reader(Inputs(panel.chunk(x=25), "time").fields)
    with reader, pytest.raises(ValueError, match=r"partial results.*on a worker"):
        reader.fold_series(Rebuild(panel.shape, 10**14), "")
