import hashlib
import os
import re
import sys

import pytest
from hypothesis import HealthCheck, settings

from .helpers import shifted_panel
from .reference import ROOT

# numba notices a change to a kernel's own file, but not to the files of what the kernel calls.
_compiled = (path.read_bytes() for path in sorted((ROOT / "geomcp_xr").rglob("*.py")))
_digest = hashlib.sha256(
    b"".join(text for text in _compiled if re.search(rb"_jit import|formula_of|\bgls\b", text))
)
os.environ.setdefault("NUMBA_CACHE_DIR", str(ROOT / ".numba_cache" / _digest.hexdigest()[:12]))
os.environ["MPLBACKEND"] = "agg"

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
