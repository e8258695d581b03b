"""What a new process pays before its first answer, over importing xarray and dask.array."""

import compileall
import os
import re
import tempfile
from unittest import mock

import numpy as np

from ..reference import ROOT
from .measure import in_new_process, report

PROBE = """
import json, time
marks = [time.perf_counter()]
import xarray, dask.array, numpy
marks.append(time.perf_counter())
import geomcp_xr
marks.append(time.perf_counter())
{}
marks.append(time.perf_counter())
print(json.dumps(numpy.diff(marks).tolist()))
"""
DETECT = "geomcp_xr.simulate(200, 50, seed=0).chunk(series=25).geomcp.detect()"
DEMO = "from geomcp_xr._cli import main; main(['demo'])"


def _cold_and_warm(code):
    with (
        tempfile.TemporaryDirectory() as cache,
        mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache, MPLBACKEND="agg"),
    ):
        return [in_new_process(PROBE.format(code)) for _ in range(2)]


def startup(_):
    # As pip does for xarray, and for any install that is not editable. Python itself may be told not to.
    compileall.compile_dir(ROOT / "geomcp_xr", quiet=1)
    base, importing, detecting = np.min(_cold_and_warm(DETECT), axis=0)
    report("import", importing / base, at_most=0.1, note=f"the imports take {base:.1f} s")
    report("a first small detect", detecting / base, at_most=1.5, note=f"{detecting:.2f} s")
    readme = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    for what, code, most in (("the README's example", readme, 10), ("geomcp demo", DEMO, 15)):
        (base, importing, running), _ = _cold_and_warm(code)
        seconds = importing + running
        report(f"{what}, with nothing compiled", seconds / base, at_most=most, note=f"{seconds:.1f} s")
