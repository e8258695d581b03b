"""The mapping against the time that it takes merely to read."""

import gc
import importlib.util
import pickle
import time
from contextlib import suppress
from unittest import mock

import dask
import dask.array
import numpy as np
import xarray as xr
import zarr

from geomcp_xr import simulate

from ..server import served
from .measure import best_times, opened, report, store

# Each is 0.8 GB, but for the last, which Dask is slow to read: shape, chunks, and the target for `detect`.
LAYOUTS = {
    "chunks span time": ((2000, 100_000), (2000, 2500), 1.2),
    "chunks along time": ((2000, 100_000), (20, 100_000), 2.2),
    "chunks along both": ((2000, 100_000), (200, 12_500), 2.2),
    "one step a chunk, 10⁶ cells": ((200, 1_000_000), (1, 1_000_000), 2.2),
    "tall, 10³ samples": ((200_000, 1000), (2000, 1000), 2.2),
    "chunks of 100 kB": ((2000, 12_500), (100, 250), 2.2),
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
        floor, detect, mad = best_times(
            lambda a=array: read_everything(a),
            lambda a=array: a.geomcp.detect(),
            lambda a=array: a.geomcp.detect(scale="mad"),
            repeats=3,
        )
        (plain,) = best_times(lambda a=array: plain_xarray(a), repeats=2)
        rates = f"floor {array.nbytes / floor / 1e9:.2f} GB/s, detect {array.nbytes / detect / 1e9:.2f} GB/s"
        report(f"{name}: detect over the floor", detect / floor, at_most=target, note=rates)
        report(f"{name}: faster than plain xarray", plain / detect, at_least=2 if target > 2 else None)
        report(f"{name}: scale='mad' over the floor", mad / floor, at_most=12)
        if importlib.util.find_spec("zarrs"):
            with zarr.config.set({"codec_pipeline.path": "zarrs.ZarrsCodecPipeline"}):
                rust = opened(path)
                rust_floor, rust_detect = best_times(
                    lambda a=rust: read_everything(a), rust.geomcp.detect, repeats=2
                )
            report(
                f"{name}: floor with zarrs over without",
                rust_floor / floor,
                note=f"detect {rust_detect / detect:.2f} ×",
            )


def _ordinary(folder):
    """Stores chunked along time as they are met in practice, each of 10⁸ values."""
    plain = opened(store(folder, (1000, 100_000), (20, 100_000)))

    def rewritten(name, **encoding):
        if not (folder / name).exists():
            steps = encoding.get("shards", plain.encoding["chunks"])[0]
            plain.drop_encoding().chunk(time=steps).to_zarr(folder / name, encoding={"simulated": encoding})
        return opened(folder / name)

    packing = {"dtype": "int16", "scale_factor": 0.001, "_FillValue": -32768}
    return {
        "a selection, x[3:, 1:]": plain[3:, 1:],
        "int16 with scale_factor": rewritten("packed.zarr", chunks=(20, 100_000), **packing),
        "shards of 16 MB": rewritten("shards.zarr", chunks=(20, 50_000), shards=(40, 100_000)),
        "shards of 80 MB": rewritten("large-shards.zarr", chunks=(20, 100_000), shards=(200, 100_000)),
    }


def ordinary_stores(folder):
    for name, array in _ordinary(folder).items():
        floor, detect = best_times(lambda a=array: read_everything(a), array.geomcp.detect, repeats=4)
        report(f"{name}: detect over the floor", detect / floor, at_most=1.8, note=f"{detect:.2f} s")


def own_decoder(folder):
    """Our decoder beside zarr's reading with the zarrs pipeline, for each kind of store that ours takes."""
    plain = store(folder, (1000, 100_000), (20, 100_000))
    _ordinary(folder)
    paths = {
        "chunks of 8 MB": plain,
        "chunks of 100 kB": store(folder, *LAYOUTS["chunks of 100 kB"][:2]),
        "shards of 16 MB": folder / "shards.zarr",
        "shards of 80 MB": folder / "large-shards.zarr",
    }

    def with_zarrs(path):
        with (
            zarr.config.set({"codec_pipeline.path": "zarrs.ZarrsCodecPipeline"}),
            mock.patch("geomcp_xr._engine.storage.source.fastest", lambda view, _: view),
        ):
            opened(path).geomcp.detect()

    for name, path in paths.items():
        ours, theirs = best_times(
            lambda p=path: opened(p).geomcp.detect(), lambda p=path: with_zarrs(p), repeats=4
        )
        report(f"{name}: detect with zarrs, over ours", theirs / ours, at_least=1, note=f"{ours:.2f} s")


def slow_store(folder):
    """Every chunk takes 0.2 s to come from a server on loopback, and 64 threads wait for them."""
    layouts = {
        "chunks span time": ((200, 64_000), (200, 125), 1),
        "chunks along time": ((512, 20_000), (1, 20_000), 1),
        "chunks along time, two passes": ((512, 40_000), (1, 40_000), 2),
    }
    for name, (shape, chunks, n_passes) in layouts.items():
        path = store(folder, shape, chunks)
        with served(path, "simulated", latency=0.2) as server, dask.config.set(num_workers=64):
            array = opened(server.url)
            summing, detect = best_times(array.data.sum().compute, array.geomcp.detect, repeats=2)
        note = f"{detect:.1f} s"
        report(f"{name}: each pass over Dask's sum", detect / n_passes / summing, at_most=1.3, note=note)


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
