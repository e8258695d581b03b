"""What a new process pays before its first answer."""

import numpy as np

from .measure import in_new_process, report

PROBE = """
import json, time
marks = [time.perf_counter()]
import xarray, dask.array, numpy
marks.append(time.perf_counter())
import geomcp_xr
marks.append(time.perf_counter())
values = numpy.random.default_rng(0).normal(size=(200, 50))
xarray.DataArray(values, dims=("time", "x")).chunk(x=25).geomcp.detect()
marks.append(time.perf_counter())
print(json.dumps(numpy.diff(marks).tolist()))
"""


def startup(_):
    in_new_process(PROBE)
    base, importing, detecting = np.min([in_new_process(PROBE) for _ in range(3)], axis=0)
    report("import, over that of xarray and dask.array", importing / base, at_most=0.1)
    report(
        "first detect with a warm cache, over the same",
        detecting / base,
        at_most=1.5,
        note=f"{detecting:.2f} s",
    )
