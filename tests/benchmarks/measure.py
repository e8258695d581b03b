"""Timing, reporting, and the stores that are read."""

import json
import math
import subprocess
import sys
import time

import xarray as xr

import geomcp_xr


def best_times(*functions, repeats=5):
    """Time each function in turn, several times over, so that a busy moment hurts none more than another."""
    best = [math.inf] * len(functions)
    for _ in range(repeats):
        for i, function in enumerate(functions):
            start = time.perf_counter()
            function()
            best[i] = min(best[i], time.perf_counter() - start)
    return best


def report(what, value, *, at_most=None, at_least=None, unit="×", note=""):
    verdict = ""
    if at_most is not None:
        verdict = f"≤ {at_most:g} {'met' if value <= at_most else 'MISSED'}"
    if at_least is not None:
        verdict = f"≥ {at_least:g} {'met' if value >= at_least else 'MISSED'}"
    print(f"  {what:<64}{value:9.2f} {unit:<3} {verdict:<14}{note}", flush=True)


def in_new_process(code):
    """Run code that prints JSON last, in an interpreter of its own."""
    done = subprocess.run([sys.executable, "-W", "ignore", "-c", code], stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def store(folder, shape, chunks):
    """Return the path of a compressed float32 store with three changes, writing it if need be."""
    path = folder / "{}x{}-in-{}x{}.zarr".format(*shape, *chunks)
    if not path.exists():
        # Thin chunks are slow to simulate one by one.
        blocks = (
            chunks[0] * max(1, min(50, 2**25 // chunks[1]) // chunks[0]),
            chunks[1] * max(1, 256 // chunks[1]),
        )
        panel = geomcp_xr.simulate(*shape, changes=3, mean=4, seed=0, chunks=blocks, dtype="float32")
        partial = path.with_suffix(".partial")
        panel.drop_vars(["time", "series"]).to_zarr(
            partial, mode="w", encoding={"simulated": {"chunks": chunks}}
        )
        partial.rename(path)
    return path


def opened(path):
    return xr.open_zarr(path)["simulated"]
