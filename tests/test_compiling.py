"""When a process compiles, and what becomes of the cache in awkward places."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from .helpers import python
from .reference import ROOT

NOTICE = "compiling"
# The quickest kernels to compile, of which one calls a function in another file.
COSTS = """
import numpy as np
from geomcp_xr._methods.geomcp.search.costs.base import _segment_costs
from geomcp_xr._methods.geomcp.search.costs.moments import running_moments
from geomcp_xr._methods.geomcp.search.costs.normal import NormalTable
table = NormalTable(running_moments(np.array([[0.0], [4.0]])), 0.01)
print(round(_segment_costs(table, np.array([0]), np.array([2]))[0], 4))
"""
COST = "2.7726\n"  # 2 log 4
CALLS = """
import geomcp_xr
array = geomcp_xr.simulate(120, 6, changes=[61], mean=12, seed=0)
array[5, 0] = float("nan")
results = [array.geomcp.detect(), array.geomcp.detect(trend=True, cost="ar1", method="joint")]
results.append(array.geomcp.scan())
results.append(array.geomcp.break_map(season=12, trend=True).isel(rank=0)[["index"]].compute().median())
array.geomcp.segment_means(results[2]).compute(), array.geomcp.explain(results[2]).compute()
"""
AS_IF_LARGE = """
from geomcp_xr import _twins
_twins.SEARCH.work = _twins.SWEEPS.work = 1e12
whole = array[:, 1:].geomcp
results += [whole.scan(), whole.detect(season=12)]
results += [whole.edivisive(n_changepoints=1), whole.inspect(threshold=9)]
"""
ALL_FOUND = "61 61 61 61 61 61 61 61\n"
PRINT = "print(*(int(result['index'].values.item()) for result in results))"


def run(code, folder, **variables):
    environment = {key: value for key, value in os.environ.items() if "CACHE" not in key} | variables
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout, NOTICE in done.stderr


def install(folder):
    ignored = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(ROOT / "geomcp_xr", folder / "geomcp_xr", ignore=ignored, dirs_exist_ok=True)


def test_small_arrays_compile_nothing(tmp_path):
    assert run(CALLS + PRINT, ROOT, NUMBA_CACHE_DIR=str(tmp_path)) == ("61 61 61 61\n", False)
    assert not list(tmp_path.rglob("*.nbi"))


def test_everything_runs_without_the_compiler():
    assert run(CALLS + AS_IF_LARGE + PRINT, ROOT, NUMBA_DISABLE_JIT="1") == (ALL_FOUND, False)


def test_every_call_compiles():
    assert (
        run(CALLS + AS_IF_LARGE + PRINT, ROOT, NUMBA_CACHE_DIR=os.environ["NUMBA_CACHE_DIR"])[0] == ALL_FOUND
    )


def test_the_cache_is_shared_mended_and_outdated(tmp_path):
    package = install(tmp_path)
    with ThreadPoolExecutor(2) as pool:
        assert set(pool.map(lambda _: run(COSTS, tmp_path)[0], range(2))) == {COST}
    assert run(COSTS, tmp_path) == (COST, False)

    for path in package.rglob("*.nb[ic]"):
        path.write_bytes(b"")
    assert run(COSTS, tmp_path) == (COST, True)
    assert run(COSTS, tmp_path) == (COST, False)

    called = package / "_methods/geomcp/search/costs/arithmetic.py"
    called.write_text(called.read_text().replace("np.log(2)", "np.log(4)"))
    assert run(COSTS, tmp_path) == ("5.5452\n", True)


def test_an_upgrade_over_an_earlier_versions_cache(tmp_path):
    called = install(tmp_path) / "_methods/geomcp/search/costs/arithmetic.py"
    called.write_text(called.read_text().replace("np.log(2)", "np.log(4)"))
    assert run(COSTS, tmp_path) == ("5.5452\n", True)
    for path in tmp_path.rglob("*.py"):  # as pip does, which leaves the cache
        path.unlink()
    install(tmp_path)
    assert run(COSTS, tmp_path) == (COST, True)


@pytest.mark.skipif(sys.platform == "win32", reason="limits the size of files")
def test_a_full_disk(tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))\n"
    assert run(full + COSTS, ROOT, NUMBA_CACHE_DIR=str(tmp_path), PYTHONDONTWRITEBYTECODE="1") == (COST, True)
    assert not list(tmp_path.rglob("*.nbc"))


def test_nowhere_to_write_a_cache(tmp_path):
    package = install(tmp_path)
    # Files in the way of every cache folder, since permissions do not bind root.
    for blocker in (
        tmp_path / "home",
        *(init.parent / "__pycache__" for init in package.rglob("__init__.py")),
    ):
        blocker.touch()
    assert run(COSTS, tmp_path, HOME=str(tmp_path / "home"))[0] == COST
    assert not list(tmp_path.rglob("*.nbi"))


def test_another_processor_names_its_code_differently():
    code = "from geomcp_xr._jit import _KEY; print(_KEY)"
    assert python(code) != python(
        code, env=os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    )
