"""The mapping against the time that it takes merely to read."""

import gc
import importlib.util
import pickle
import time
from contextlib import suppress

import dask
import dask.array
import numpy as np
import xarray as xr
import zarr

from geomcp_xr import simulate

from .measure import best_times, opened, report, store

# Each is 0.8 GB: shape, chunks, and the target for `detect`.
LAYOUTS = {
    "chunks span time": ((2000, 100_000), (2000, 2500), 1.2),
    "chunks along time": ((2000, 100_000), (20, 100_000), 2.2),
    "chunks along both": ((2000, 100_000), (200, 12_500), 2.2),
    "one step a chunk, 10⁶ cells": ((200, 1_000_000), (1, 1_000_000), 2.2),
    "tall, 10³ samples": ((200_000, 1000), (2000, 1000), 2.2),
    "chunks of 100 kB": ((2000, 100_000), (100, 250), 2.2),
}


def read_everything(array):
    array.data.map_blocks(lambda block: block[:1, :1].copy(), chunks=(1, 1)).compute()


def plain_xarray(array):
    z = array.astype(float) - array.min("time")
    dask.compute(z.sum("series"), (z**2).sum("series"))


def against_the_floor(folder):
    for name, (shape, chunks, target) in LAYOUTS.items():
        path = store(folder, shape, chunks)
        array = opened(path)
        floor, detect, mad, plain = best_times(
            lambda a=array: read_everything(a),
            lambda a=array: a.geomcp.detect(),
            lambda a=array: a.geomcp.detect(scale="mad"),
            lambda a=array: plain_xarray(a),
            repeats=4,
        )
        rates = f"floor {array.nbytes / floor / 1e9:.2f} GB/s, detect {array.nbytes / detect / 1e9:.2f} GB/s"
        report(f"{name}: detect over the floor", detect / floor, at_most=target, note=rates)
        report(f"{name}: faster than plain xarray", plain / detect, at_least=2 if target > 2 else None)
        report(f"{name}: scale='mad' over the floor", mad / floor, at_most=12)
        if importlib.util.find_spec("zarrs"):
            with zarr.config.set({"codec_pipeline.path": "zarrs.ZarrsCodecPipeline"}):
                rust = opened(path)
                rust_floor, rust_detect = best_times(
                    lambda a=rust: read_everything(a), rust.geomcp.detect, repeats=4
                )
            report(
                f"{name}: floor with zarrs over without",
                rust_floor / floor,
                note=f"detect {rust_detect / detect:.2f} ×",
            )


def in_memory(_):
    def as_in_the_paper(values):
        shifted = values - values.min(axis=0) + 1
        cosine = shifted.sum(axis=1) / (np.linalg.norm(shifted, axis=1) * np.sqrt(shifted.shape[1]))
        return np.linalg.norm(shifted - 1, axis=1), np.arccos(cosine)

    def from_two_sums(values):
        z = values - values.min(axis=0)
        total, squares, p = z.sum(axis=1), (z**2).sum(axis=1), z.shape[1]
        return np.sqrt(squares), np.arctan2(np.sqrt(squares - total**2 / p), (total + p) / np.sqrt(p))

    array = simulate(500, 20_000, seed=0)
    for name, plain in (("the paper's formulas", as_in_the_paper), ("S and Q", from_two_sums)):
        ours, theirs = best_times(array.geomcp.map, lambda f=plain: f(array.values), repeats=30)
        what = f"map of 500 × 20,000, faster than {name} in NumPy"
        report(what, theirs / ours, at_least=4, note=f"{ours * 1e3:.1f} ms")


class GraphBuilt(Exception):
    pass


def graph(folder):
    """Stop at the first graph that reaches the scheduler."""

    def build(array):
        graphs = []

        def catch(graph, keys, **_):
            graphs.append((time.perf_counter() - start, graph))
            raise GraphBuilt

        # As in timeit: a full collection, whose cost follows all that is alive, hits only the longer run.
        gc.collect()
        gc.disable()
        start = time.perf_counter()
        with dask.config.set(scheduler=catch), suppress(GraphBuilt):
            array.geomcp.map()
        gc.enable()
        return graphs[0]

    def stored(n_chunks):
        layout = {"shape": (n_chunks, 10**6), "chunks": (100, 10**4), "dtype": "float32"}
        return dask.array.from_zarr(zarr.create_array(folder / f"{n_chunks}.zarr", overwrite=True, **layout))

    for name, make in (("a store", stored), ("a computed array", lambda n: stored(n) + 1)):
        few, many = (xr.DataArray(make(n), dims=("time", "x")) for n in (10_000, 100_000))
        short, long = (min(build(array)[0] for _ in range(2)) for array in (few, many))
        report(
            f"graph for 100,000 chunks over 10,000, {name}", long / short, at_most=15, note=f"{long:.1f} s"
        )
        buffers = []
        pickle.dumps(build(few)[1], protocol=5, buffer_callback=buffers.append)
        report(f"arrays embedded in it, {name}", len(buffers), at_most=0, unit="")
