"""What every call that reads data must do, whatever the chunks, the order of dimensions and the scheduler."""

import os
import signal
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import dask
import numpy as np
import pytest
import scipy.sparse
import xarray as xr

from geomcp_xr import GeomCPWarning
from geomcp_xr._engine.running import lazy

from .helpers import as_cube, counted, quietly, saved, shifted_panel, small_limits


def the_cube():
    cube = as_cube(shifted_panel())
    cube[:, 0, :2] = np.nan  # land
    cube[40:43, 3, 4] = np.nan
    return cube


@cache
def changes(**options):
    with quietly():
        return the_cube().geomcp.detect(**options)


def heat_map(array):
    if "lat" in array.dims:  # its rows follow the array's dimensions
        array = array.transpose(..., "lat", "lon")
    figure = array.geomcp.plot(changes())
    return xr.DataArray(figure.axes[0].collections[0].get_array().filled(np.nan))


class Call(NamedTuple):
    run: Callable
    # How often it reads each chunk of a store too large to be held whole, if that is chunked along time.
    reads_along_time: int
    lazy: bool = False
    reads_spanning_time: int = 1
    tolerance: float = 1e-7


POOLED_SCAN = {"reads_spanning_time": 1, "tolerance": 1e-5}
CALLS = {
    "map": Call(lambda a: a.geomcp.map(), 2),
    "detect": Call(lambda a: a.geomcp.detect(scale="std", weights=np.cos(np.deg2rad(a["lat"]))), 2),
    "detect mad": Call(lambda a: a.geomcp.detect(scale="mad"), 1),
    "detect season": Call(lambda a: a.geomcp.detect(season=7), 1),
    "detect over": Call(lambda a: a.geomcp.detect(over="lon"), 2),
    "scan": Call(lambda a: a.geomcp.scan(weights=a["lon"] ** 2 + 1), 1, **POOLED_SCAN),
    "scan season": Call(lambda a: a.geomcp.scan(season=7, trend=True), 1, **POOLED_SCAN),
    "scan over": Call(lambda a: a.geomcp.scan(over="lon"), 1, **POOLED_SCAN),
    # Its rows follow the array's dimensions.
    "scan each": Call(lambda a: a.transpose(..., "lat", "lon").geomcp.scan(over=[]), 1, tolerance=1e-5),
    "break_map": Call(lambda a: a.geomcp.break_map(trend=True), 1, lazy=True, tolerance=1e-5),
    "inspect": Call(lambda a: a.geomcp.inspect(threshold=30), 1),
    "edivisive": Call(lambda a: a.geomcp.edivisive(n_changepoints=1), 1),
    "explain": Call(lambda a: a.geomcp.explain(changes()), 1, lazy=True),
    "explain season": Call(lambda a: a.geomcp.explain(changes(season=7)), 1, lazy=True),
    "segment_means": Call(lambda a: a.geomcp.segment_means(changes()), 1, lazy=True),
    "segment_means over": Call(lambda a: a.geomcp.segment_means(changes(over="lon")), 1, lazy=True),
    "segment_means robust": Call(lambda a: a.geomcp.segment_means(changes(), robust=True), 1, lazy=True),
    "fitted": Call(lambda a: a.geomcp.fitted(changes(season=7)), 1, lazy=True, tolerance=1e-5),
    "homogenize": Call(lambda a: a.geomcp.homogenize()[["index", "adjusted"]], 1, tolerance=1e-5),
    "plot": Call(heat_map, 1),
}
every_call = pytest.mark.parametrize("name", CALLS)


@pytest.fixture(autouse=True)
def _regroup_small_arrays(monkeypatch):
    monkeypatch.setattr(lazy, "GATHERED_BYTES", 20_000)


def answer(name, array):
    with quietly():
        return CALLS[name].run(array).compute()


@cache
def expected(name):
    return answer(name, the_cube())


def assert_agrees(name, result):
    wanted = expected(name)
    if isinstance(wanted, xr.DataArray):
        result, wanted = result.to_dataset(name="values"), wanted.to_dataset(name="values")
    assert set(result.variables) == set(wanted.variables)
    for key, variable in wanted.variables.items():
        xr.testing.assert_allclose(
            result.variables[key].transpose(*variable.dims), variable, rtol=CALLS[name].tolerance
        )


def test_the_table_has_every_call():
    public = {name for name in dir(xr.DataArray.geomcp) if not name.startswith("_")}
    # `log_ratios` takes two dimensions alone, and its own tests hold it to the same.
    assert public - {"log_ratios"} == {name.split()[0] for name in CALLS}


@every_call
@pytest.mark.parametrize(
    "arrange",
    [
        lambda cube: cube.transpose("lon", "lat", "time").copy(),
        lambda cube: cube.chunk(time=(3, 90, 107), lon=(4, 1, 5)),
        lambda cube: cube.transpose("lon", "time", "lat").chunk(lat=2),
        lambda cube: cube.chunk(time=(90, 0, 110), lon=(0, 10)),
    ],
    ids=["turned", "uneven chunks", "turned and chunked", "empty chunks"],
)
def test_chunks_and_order_do_not_matter(name, arrange):
    with small_limits(20_000, 10_000):
        assert_agrees(name, answer(name, arrange(the_cube())))


@pytest.mark.parametrize("name", [name for name in CALLS if " " not in name and name != "detect"])
def test_blocks_may_be_sparse_matrices(name):
    dense = the_cube().fillna(0).isel(lat=0, drop=True)
    blocks = dense.chunk(time=30).data.map_blocks(scipy.sparse.csr_matrix)
    xr.testing.assert_allclose(answer(name, dense.copy(data=blocks)), answer(name, dense))


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return saved(the_cube(), tmp_path_factory.mktemp("contract"), (70, 5, 6))


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "dashboard_address": "127.0.0.1:0",
        "set_as_default": False,
    }
    with distributed.Client(host="127.0.0.1", **options) as client:
        yield client


@every_call
@pytest.mark.parametrize("on_cluster", [False, True], ids=["sync", "cluster"])
def test_the_scheduler_does_not_matter(request, name, stored, on_cluster):
    scheduler = request.getfixturevalue("client") if on_cluster else "sync"
    with dask.config.set(scheduler=scheduler), small_limits(20_000, 10_000):
        assert_agrees(name, answer(name, stored))


@pytest.mark.parametrize(
    ("name", "task"),
    [
        ("detect mad", "geomcp-spill-"),
        ("scan", "geomcp-read"),
        ("break_map", "geomcp-map"),
        ("explain season", "geomcp-map"),
    ],
)
def test_a_worker_killed_midway_does_not_matter(tmp_path, client, name, task):
    from distributed import WorkerPlugin

    class DieOnce(WorkerPlugin):
        """Kills the first worker to finish such a task, and so loses all that it holds."""

        def transition(self, key, start, finish, **_):
            if task in str(key) and (start, finish) == ("executing", "memory"):
                with suppress(FileExistsError), open(tmp_path / "killed", "x"):
                    os.kill(os.getpid(), signal.SIGKILL)

    array = saved(the_cube(), tmp_path / "store", (25, 5, 10))
    client.wait_for_workers(2, timeout=120)
    client.register_plugin(DieOnce(), name="die once")
    # The new worker is sent Dask's settings, so these cannot hold the client itself.
    settings = {"scheduler": "distributed", "temporary-directory": str(tmp_path)}
    with client.as_current(), dask.config.set(settings), small_limits(20_000, 10_000):
        result = answer(name, array)
    client.unregister_worker_plugin("die once")
    assert (tmp_path / "killed").exists()
    assert_agrees(name, result)
    assert not list(tmp_path.glob("geomcp-*"))


@every_call
@pytest.mark.parametrize(
    ("chunks", "opening"),
    [((200, 2, 5), {}), ((25, 5, 10), {}), ((25, 5, 10), {"chunks": None})],
    ids=["spanning time", "along time", "along time without Dask"],
)
def test_how_often_each_chunk_is_read(name, chunks, opening):
    array, reads = counted(the_cube(), chunks, **opening)
    with small_limits(20_000, 10_000), quietly():
        result = CALLS[name].run(array)
        assert not (CALLS[name].lazy and reads)
        assert_agrees(name, result.compute())
    assert set(reads.values()) == {
        CALLS[name].reads_spanning_time if chunks[0] == 200 else CALLS[name].reads_along_time
    }
    assert not array.variable._in_memory


@every_call
def test_marks_of_no_data_are_gaps(name):
    marked = the_cube().fillna(-77).assign_attrs(nodata=-77)
    assert_agrees(name, answer(name, marked.chunk(time=70)))


# These follow a search, which has warned already, or only draw.
SEARCHES = [name for name in CALLS if name.split()[0] not in ("explain", "segment_means", "fitted", "plot")]


@pytest.mark.parametrize("name", SEARCHES)
def test_an_undeclared_fill_is_named(name):
    with pytest.warns(GeomCPWarning) as record:
        CALLS[name].run(the_cube().fillna(-999.9))
    assert any("--fill-value=-999.9" in str(warning.message) for warning in record)


@pytest.mark.parametrize("name", [name for name in SEARCHES if name.split()[0] != "map"])
def test_dates_out_of_order_are_named(name):
    with pytest.warns(GeomCPWarning) as record:
        CALLS[name].run(the_cube()[np.r_[1, 0, 2:200]])
    assert any("`.sortby('time')`" in str(warning.message) for warning in record)
