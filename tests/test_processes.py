"""Repeated calls, threads, interrupts, and processes in awkward places."""

import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import xarray as xr

from geomcp_xr._threads import side_by_side

from .helpers import SHIFT, assert_same, found, noise, python, saved


@pytest.mark.parametrize("call", ["detect", "inspect", "edivisive"])
def test_a_second_answer_is_fresh_and_the_input_untouched(panel, call):
    original, method = panel.copy(deep=True), getattr(panel.geomcp, call)
    options = {"detect": {"scale": "mad"}, "inspect": {"threshold": 30}, "edivisive": {"n_changepoints": 1}}[
        call
    ]
    assert found(method(**options)) == [SHIFT]
    xr.testing.assert_identical(panel, original)
    panel[:] = original.values[::-1]
    assert found(method(**options)) == [200 - SHIFT]


def test_a_store_rewritten_in_place_is_read_afresh(tmp_path, panel):
    array = saved(panel, tmp_path, (50, 25))
    assert found(array.geomcp.detect()) == [SHIFT]
    panel.copy(data=panel.values[::-1]).to_zarr(tmp_path, mode="r+")
    assert found(array.geomcp.detect()) == [200 - SHIFT]


def test_four_threads_at_once():
    arrays = [
        (noise(6000, 8, seed) + (xr.DataArray(range(6000), dims="time") > 900 * seed)) for seed in range(8)
    ]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda array: array.chunk(x=3).geomcp.detect(), arrays))
    for array, result in zip(arrays, results, strict=True):
        assert_same(result, array.geomcp.detect())


def test_importing_loads_nothing_heavy():
    code = (
        "import sys, geomcp_xr; print(*{'numba', 'ruptures', 'matplotlib', 'distributed'} & set(sys.modules))"
    )
    assert python(code).split() == []


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_a_search_of_hours_can_be_interrupted():
    code = (
        "import os, signal, threading, geomcp_xr\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "mapped = geomcp_xr.simulate(2_000_000, 2, changes=0, seed=0).geomcp.map()\n"
        "mapped.head(time=99).geomcp.segment(search='pelt-classic', penalty=99)\n"
        "threading.Timer(1.5, os.kill, (os.getpid(), signal.SIGINT)).start()\n"
        "mapped.geomcp.segment(search='pelt-classic', penalty=99)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=200)
    assert done.returncode == -signal.SIGINT
    assert "side_by_side" in done.stderr


def test_a_search_has_one_thread_of_blas_and_gives_the_others_back():
    code = """
import os
os.environ["OPENBLAS_NUM_THREADS"] = "2"
import numpy, threadpoolctl, xarray
blas = threadpoolctl.ThreadpoolController().select(internal_api="openblas", threading_layer="pthreads")
from geomcp_xr._methods.scan import stretches

def counts():
    return {each["num_threads"] for each in blas.info()}

def watched(*arguments):
    during.append(counts())
    return search(*arguments)

before, during, search, stretches.search = counts(), [], stretches.search, watched
panel = xarray.DataArray(numpy.random.default_rng(0).normal(size=(99, 40)), dims=("time", "x"))
panel[50:] += 3
panel.geomcp.scan()
panel.chunk(x=5).geomcp.break_map().compute(num_workers=3)
print(len(during) >= 2, set().union(*during) <= {1}, counts() == before)
"""
    assert python(code).split() == ["True"] * 3


def test_a_helper_thread_starts_none_of_its_own():
    def threads_of_inner_work(_):
        return {threading.get_ident(), *side_by_side(lambda _: threading.get_ident(), range(3), long=True)}

    assert list(map(len, side_by_side(threads_of_inner_work, range(2), long=True))) == [1, 1]
