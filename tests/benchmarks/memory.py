"""Peak resident memory, each figure from a process of its own, and a cluster of small workers."""

import os
import threading
import time
from contextlib import contextmanager
from functools import partial
from unittest import mock

import dask
import numpy as np

from .measure import best_times, in_new_process, opened, report, store

# Shape and chunks at 0.8 GB and at 8 GB.
GROWTH = {
    "chunks span time": (((2000, 100_000), (2000, 2500)), ((2000, 1_000_000), (2000, 2500))),
    "chunks along time": (((2000, 100_000), (20, 100_000)), ((20_000, 100_000), (20, 100_000))),
    "chunks along both": (((2000, 100_000), (200, 12_500)), ((5000, 400_000), (200, 12_500))),
    "one step a chunk, 10⁶ cells": (((200, 1_000_000), (1, 1_000_000)), ((2000, 1_000_000), (1, 1_000_000))),
}

WORKER_SETTINGS = {
    "as Dask starts them": {},
    "without trimming": {"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None},
}

# VmHWM and not getrusage, whose peak a process inherits from its parent. Linux only.
PROBE = """
import json, time, dask, xarray, geomcp_xr
from geomcp_xr._twins import SEARCH, SWEEPS
SEARCH.work = SWEEPS.work = 1e12
dask.config.set(num_workers=2)
whole = xarray.open_zarr({path!r})["simulated"]
for array in whole[:200, :100], whole:
    start = time.perf_counter()
    {call}
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(json.dumps([int(peak.split()[1]) * 1024 / 1e9, time.perf_counter() - start]))
"""


def peak_of(path, call):
    """Return the peak in GB and the seconds of a statement about `array`."""
    return in_new_process(PROBE.format(path=str(path), call=call))


def peak_and_time(folder, shape, chunks, scale=None):
    return peak_of(store(folder, shape, chunks), f"array.geomcp.detect(scale={scale!r})")


def growth(folder):
    for scale in (None, "mad"):
        peak_and_time(folder, (200, 100), (200, 100), scale)  # compiling takes memory too
    for name, (small, large) in GROWTH.items():
        for scale in (None, "mad"):
            (before, _), (after, seconds) = (
                peak_and_time(folder, *layout, scale) for layout in (small, large)
            )
            what = f"{name}, scale={scale!r}"
            report(f"{what}: 8 GB over 0.8 GB", after / before, at_most=1.3)
            report(f"{what}: peak at 8 GB", after, at_most=1.2, unit="GB", note=f"{seconds:.0f} s")
    for name, chunks in (("time", (50, 100_000)), ("space", (5000, 1000))):
        peak, _ = peak_and_time(folder, (5000, 100_000), chunks)
        report(f"2 GB store chunked along {name}: peak", peak, at_most=0.9, unit="GB")


def tall(folder):
    for name, chunks in (("steps", lambda n: (100_000, 32)), ("series", lambda n: (n, 1))):
        (_, short), (peak, long) = (peak_and_time(folder, (n, 32), chunks(n)) for n in (10**6, 10**7))
        report(f"10⁷ × 32 chunked along {name}: peak", peak, at_most=2.5, unit="GB")
        report(
            f"10⁷ × 32 chunked along {name}: time over 10⁶", long / short, at_most=15, note=f"{long:.1f} s"
        )


@contextmanager
def small_workers():
    from distributed import Client

    # Dask sets the workers' variables in this process too, which would slow all later measurements.
    with (
        mock.patch.dict(os.environ),
        Client(n_workers=2, threads_per_worker=1, memory_limit="1GB", dashboard_address=None) as client,
    ):
        yield client


def spilled_megabytes(client):
    metrics = client.run(lambda dask_worker: dict(dask_worker.data.cumulative_metrics)).values()
    return sum(counts.get(("disk-write", "bytes"), 0) for counts in metrics) / 1e6


def trimming(folder):
    """Dask makes its workers hand freed memory back at once, so each chunk lands on fresh pages."""
    array = opened(store(folder, *GROWTH["one step a chunk, 10⁶ cells"][0]))
    (threads,) = best_times(array.geomcp.detect, repeats=2)
    for name, config in WORKER_SETTINGS.items():
        with dask.config.set(config), small_workers() as client:
            (workers,) = best_times(array.geomcp.detect, repeats=2)
            note = f"{workers:.1f} s; {spilled_megabytes(client):.0f} MB spilled"
        report(f"two workers {name}, over two threads", workers / threads, note=note)


def with_a_worker_killed(client, call, after):
    killer = threading.Timer(after, os.kill, (min(client.run(os.getpid).values()), 9))
    killer.start()
    wounded = call()
    killer.join()
    client.wait_for_workers(2)
    return wounded


def _differences_with_a_worker_killed(client, detect, whole, after):
    wounded = with_a_worker_killed(client, detect, after)
    differences = len(np.setxor1d(whole["index"], wounded["index"]))
    return differences + np.count_nonzero(~np.isclose(whole["distance"], wounded["distance"], rtol=1e-12))


def cluster(folder):
    """Each layout at 8 GB, and each kind of pass with a worker killed."""
    cases = [
        ("chunks span time", "mad", False),
        ("chunks along time", None, True),
        ("chunks along both", "mad", True),
        ("one step a chunk, 10⁶ cells", None, False),
    ]
    with small_workers() as client:
        for name, scale, kill in cases:
            detect = partial(opened(store(folder, *GROWTH[name][1])).geomcp.detect, scale=scale)
            start = time.perf_counter()
            whole = detect()
            seconds, what = time.perf_counter() - start, f"{name}, scale={scale!r}"
            report(
                f"{what}: spilled", spilled_megabytes(client), at_most=0, unit="MB", note=f"{seconds:.0f} s"
            )
            if kill:
                differences = _differences_with_a_worker_killed(client, detect, whole, 0.6 * seconds)
                report(f"{what}: differences, worker killed", differences, at_most=0, unit="")
