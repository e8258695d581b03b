"""`segment_means` and `explain` with thousands of segments, against one Dask pass."""

import time

import numpy as np

from ..methods.summaries.made import result_with
from .measure import best_times, opened, report, store


def summaries(folder):
    array = opened(store(folder, (10**6, 64), (2**16, 64)))  # 256 MB
    calls = {"segment_means": 10_000, "explain": 4_000}
    for name, n_segments in calls.items():
        result = result_with(array, np.linspace(0, len(array), n_segments + 1)[1:-1])
        call = getattr(array.geomcp, name)
        call(result.isel(changepoint=[0])).compute()  # compiles the kernels
        start = time.perf_counter()
        lazy = call(result)
        planning = time.perf_counter() - start
        floor, running = best_times(array.sum().compute, lazy.compute, repeats=3)
        what, n_tasks = f"{name}, {n_segments:,} segments in 256 MB", len(lazy.__dask_graph__())
        report(f"{what}: planning", planning, at_most=0.5, unit="s", note=f"{n_tasks} tasks")
        report(f"{what}: over the floor", running / floor, at_most=5, note=f"{running:.2f} s")


def against_flox(folder):
    """The same means by flox, with few segments and with many."""
    import flox

    array = opened(store(folder, (10**6, 64), (2**16, 64)))
    for n_segments in (10, 10_000):
        result = result_with(array, np.linspace(0, len(array), n_segments + 1)[1:-1])
        ours, theirs = best_times(
            lambda own=result: array.geomcp.segment_means(own).compute(),
            lambda own=result: flox.groupby_reduce(
                array.data.T, own["segment"].values, func="nanmean", dtype=float
            )[0].compute(),
        )
        report(f"{n_segments:,} segments: flox over segment_means", theirs / ours, at_least=1)
