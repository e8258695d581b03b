"""Timing, reporting, and the stores that are read."""

import json
import math
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numcodecs
import numpy as np
import xarray as xr
import zarr
from zarr.codecs import ZstdCodec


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


def store(folder, shape, chunks, period=None, n_changes=None, missing=0):
    """Return the path of a compressed float32 store with three changes in mean, writing it if need be.

    With a `period`, in steps, each series also has its own cycle in mean and in spread.
    With `n_changes` it has so many instead, evenly spaced, each in the next series. A share may be `missing`.
    The chunks are made and written here, in a third of the time that `simulate` and `to_zarr` take.
    """
    kind = (f"-cycle-{period}" if period else "") + (f"-changes-{n_changes}" if n_changes else "")
    kind += f"-missing-{missing}" if missing else ""
    path = folder / "{}x{}-in-{}x{}{}.zarr".format(*shape, *chunks, kind)
    if path.exists():
        return path
    partial = path.with_suffix(".partial")
    layout = {"shape": shape, "chunks": chunks, "dtype": "float32", "fill_value": np.nan}
    group = zarr.open_group(partial, mode="w")
    group.create_array("simulated", compressors=ZstdCodec(), dimension_names=("time", "series"), **layout)
    changes = np.array([0.22, 0.47, 0.81]) * shape[0]

    def write(index):
        values = np.random.Generator(np.random.SFC64(index)).standard_normal(chunks, np.float32)
        steps = index[0] * chunks[0] + np.arange(chunks[0])
        if period:
            lags = (index[1] * chunks[1] + np.arange(chunks[1])) / shape[1]
            wave = np.sin(2 * np.pi * (steps[:, None] / period + lags), dtype=np.float32)
            values = values * (1 + wave / 3) + 5 * wave
        if n_changes:
            n_passed = (steps[:, None] * n_changes + shape[0] // 2) // shape[0]
            series = index[1] * chunks[1] + np.arange(chunks[1])
            values += np.float32(2) * ((n_passed + series) // shape[1] % 2)
        else:
            values += np.float32(4 / math.sqrt(shape[1]) * changes.searchsorted(steps, "right"))[:, None]
        if missing:
            values[np.random.default_rng(index).random(chunks, np.float32) < missing] = np.nan
        file = partial / "simulated/c/{}/{}".format(*index)
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(numcodecs.Zstd().encode(values))

    with ThreadPoolExecutor(2) as pool:
        list(
            pool.map(write, np.ndindex(*(math.ceil(n / size) for n, size in zip(shape, chunks, strict=True))))
        )
    zarr.consolidate_metadata(partial)
    return partial.rename(path)


def opened(path):
    return xr.open_zarr(path)["simulated"]
