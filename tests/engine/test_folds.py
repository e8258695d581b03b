"""The engine's contract, with no statistic on top."""

import gc
import weakref
from contextlib import suppress
from dataclasses import dataclass, replace

import dask
import numpy as np
import pytest
import xarray as xr

from geomcp_xr import GeomCPWarning
from geomcp_xr._engine import BadData, Fold, Reader, map_series
from geomcp_xr._engine.running import folding, lazy
from geomcp_xr._input.inputs import Inputs

from ..helpers import as_cube, counted, nothing_computed, small_limits


def annotated(cube):
    with dask.annotate(retries=1):
        return counted(cube, (30, 5, 10))[0]


LAYOUTS = {
    "memory": lambda cube: cube,
    "spanning": lambda cube: counted(cube, (200, 2, 3))[0],
    "along-time": lambda cube: counted(cube, (30, 5, 10))[0],
    "no-dask": lambda cube: counted(cube, (30, 3, 4), chunks=None)[0],
    "computed": lambda cube: counted(cube, (30, 3, 10))[0] + 0,
    "computed and spanning": lambda cube: counted(cube, (200, 2, 3))[0] + 0,
    "annotated": annotated,
    "annotated and computed": lambda cube: annotated(cube) + 0,
    "transposed": lambda cube: cube.transpose("lon", "time", "lat").chunk(time=70, lon=(3, 1, 6)),
}
every_layout = pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)


@pytest.fixture(autouse=True)
def _small(monkeypatch):
    monkeypatch.setattr(lazy, "GATHERED_BYTES", 20_000)
    monkeypatch.setattr(lazy, "_CALL_BYTES", 5000)
    with small_limits():
        yield


@dataclass(frozen=True)
class Rebuild(Fold[np.ndarray]):
    """Adds every weighted value at its own place."""

    shape: tuple[int, int]
    claimed_bytes: int = 0

    def start(self, block):
        return np.zeros(self.shape)

    def add(self, state, block):
        assert not block.values.flags.writeable
        state[block.steps, block.series_indices] += block.values * (
            1 if block.weights is None else block.weights
        )

    def merge(self, state, other):
        state += other
        return state

    def state_bytes(self, n_steps, n_series):
        return self.claimed_bytes


@every_layout
@pytest.mark.parametrize("over", [None, ["lon"]])
def test_every_value_comes_once_with_its_place_and_weight(panel, layout, over):
    array = layout(as_cube(panel))
    weights = array["lat"] + array["lon"] + 100
    (field,) = Inputs(array, "time", over, weights).fields
    with Reader([replace(field, decode=np.negative)]) as reader:
        states = reader.fold_series(Rebuild((200, field.n_series)), "")
    expected = (-array * weights).transpose(*["lat"] * bool(over), "time", ...).values
    assert list(states) == list(np.ndindex(field.parts_shape))
    np.testing.assert_array_equal(np.reshape(list(states.values()), expected.shape), expected)


def test_folds_of_whole_series_share_one_read(panel):
    array, reads = counted(panel, (10, 50))
    with Reader(Inputs(array, "time").fields) as reader:
        for _ in range(3):
            np.testing.assert_array_equal(reader.fold_series(Rebuild(panel.shape), "")[()], panel)
    assert set(reads.values()) == {1}


@every_layout
@pytest.mark.parametrize(("n_threads", "memory", "most"), [(2, 1e12, 2), (8, 7e9, 2), (8, 2e9, 1)])
def test_huge_states_are_no_more_than_threads_and_memory_allow(
    panel, monkeypatch, layout, n_threads, memory, most
):
    monkeypatch.setattr(folding, "memory_limit", lambda: memory)
    started = []

    class Counted(Rebuild):
        def start(self, block):
            started.append(weakref.ref(state := super().start(block)))
            return state

    array = layout(as_cube(panel))
    with dask.config.set(num_workers=n_threads), Reader(Inputs(array, "time").fields) as reader:
        state = reader.fold_series(Counted(panel.shape, 10**9), "")[()]
    np.testing.assert_array_equal(state, array.transpose("time", ...).values.reshape(panel.shape))
    assert len(started) <= most
    assert any(state is first() for first in started)


def ends(block):
    if (bad := np.argwhere(np.isinf(block.values))).size:
        raise BadData(block.fault("Infinite", *bad[0], "Mask it."))
    return np.stack([block.values[0], block.values[-1], block.series_indices])


@every_layout
def test_mapping_series_is_lazy_and_can_be_saved(tmp_path, panel, layout):
    array = layout(as_cube(panel)).isel(lon=slice(1, None))
    inputs = Inputs(array, "time")
    with nothing_computed():
        mapped, same = (
            map_series(inputs.fields[0], ends, 3, inputs.describe),
            lazy.as_dask(inputs.fields[0], str),
        )
    np.testing.assert_array_equal(same, array)
    first, last = array.isel(time=0), array.isel(time=-1)
    xr.DataArray(mapped, name="ends").to_zarr(tmp_path)
    expected = [first, last, np.arange(first.size).reshape(first.shape)]
    np.testing.assert_array_equal(xr.open_zarr(tmp_path)["ends"], expected)


@every_layout
def test_a_lazy_fault_names_its_place(panel, layout):
    cube = as_cube(panel)
    cube[150, 3, 7] = np.inf
    inputs = Inputs(layout(cube), "time")
    with pytest.raises(ValueError, match=r"Infinite(?=.*time=2001-05-31)(?=.*lat=30)(?=.*lon=252)"):
        map_series(inputs.fields[0], ends, 3, inputs.describe).compute()


@pytest.mark.parametrize("computed", [False, True])
def test_mapping_reads_once_and_leaves_no_files(tmp_path, panel, computed):
    array, reads = counted(panel, (10, 50))
    (field,) = Inputs(array + 0 if computed else array, "time").fields
    seen = []

    def watch(block):
        seen.extend(tmp_path.glob("geomcp-*/*"))
        return ends(block)

    with dask.config.set({"temporary-directory": tmp_path}):
        mapped = map_series(replace(field, decode=np.negative), watch, 3, str)
    assert not list(tmp_path.iterdir())
    for n_reads in (1, 2):
        np.testing.assert_array_equal(mapped.compute()[0], -panel[0])
        assert set(reads.values()) == {n_reads}
        assert seen
        assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("computed", [False, True])
def test_mapping_on_a_scheduler_that_may_copy_results(panel, computed):
    array, _ = counted(panel, (10, 50))
    (field,) = Inputs(array + 0 if computed else array, "time").fields
    with dask.config.set(scheduler=lambda *args, **options: dask.get(*args, **options)):
        np.testing.assert_array_equal(map_series(field, ends, 3, str)[1], panel[-1])


def test_a_scheduler_that_cannot_spill_is_warned_of_many_reads(panel, monkeypatch):
    monkeypatch.setattr(lazy, "TOLERATED_READS", 3)
    (field,) = Inputs(counted(panel, (10, 50))[0], "time").fields
    with dask.config.set(scheduler="processes"), pytest.warns(GeomCPWarning, match="read 4 times.*threads"):
        map_series(field, ends, 3, str)


@pytest.mark.parametrize("failure", [RuntimeError, KeyboardInterrupt])
def test_a_failed_mapping_leaves_no_files(tmp_path, panel, failure):
    def fail(_):
        raise failure

    (field,) = Inputs(counted(panel, (10, 50))[0], "time").fields
    with dask.config.set({"temporary-directory": tmp_path, "scheduler": "sync"}), suppress(failure):
        map_series(field, fail, 3, str).compute()
    gc.collect()  # the error's traceback held the tasks' results
    assert not list(tmp_path.iterdir())
