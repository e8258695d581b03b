import os
import sys

import pytest
from hypothesis import HealthCheck, settings

from geomcp_xr import _twins

from .helpers import shifted_panel
from .reference import ROOT

os.environ.setdefault("NUMBA_CACHE_DIR", str(ROOT / ".numba_cache"))
os.environ["MPLBACKEND"] = "agg"
# For the workers of `pytest -n`, whose cores the idle threads of BLAS would spin on.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def panel():
    return shifted_panel()


@pytest.fixture(scope="session")
def clean():
    return shifted_panel().geomcp.detect()


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(autouse=True)
def _as_in_a_new_process(monkeypatch):
    """Each test begins on NumPy, and turns to the kernels as soon as it would with a warm cache."""
    for twins in (_twins.SWEEPS, _twins.SEARCH):
        monkeypatch.setattr(twins, "work", 0)
    monkeypatch.setattr(_twins, "_is_cached", lambda _: True)
    monkeypatch.setattr("geomcp_xr._jit._Cache.has_announced", True)


@pytest.fixture
def compiled(_as_in_a_new_process):
    for twins in (_twins.SWEEPS, _twins.SEARCH):
        twins.count(twins.worth)
