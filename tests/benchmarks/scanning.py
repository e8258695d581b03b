"""`scan` and `break_map`: against the time that it takes merely to read, against peers, and in memory."""

import shutil
import time

import dask
import numpy as np
import xarray as xr

from .measure import best_times, opened, report, store
from .memory import GROWTH, WORKER_SETTINGS, peak_of, small_workers, with_a_worker_killed
from .reading import read_everything
from .seasons import daily

# 2 GB: the chunks, and the target.
SHAPE = (5000, 100_000)
LAYOUTS = {"chunks span time": ((5000, 1000), 3.5), "chunks along time": ((50, 100_000), 6)}
RAW = {"season": "year", "trend": True}
DAILY_CHUNKS = (3650, 1360)


def against_the_floor(folder):
    for name, (chunks, target) in LAYOUTS.items():
        array = opened(store(folder, SHAPE, chunks))
        array[:100, :100].geomcp.scan()
        floor, scan = best_times(lambda a=array: read_everything(a), array.geomcp.scan, repeats=2)
        report(f"{name}: scan over the floor", scan / floor, at_most=target, note=f"{scan:.1f} s")
    array = opened(store(folder, (5000, 20_000), (5000, 1000), n_changes=3))
    floor, scan = best_times(lambda: read_everything(array), array.geomcp.scan, repeats=2)
    report("changes in single series: scan over the floor", scan / floor, note=f"{scan:.1f} s")
    raw = daily(folder, DAILY_CHUNKS)
    raw[:800, :100].geomcp.scan(**RAW)
    floor, scan = best_times(lambda: read_everything(raw), lambda: raw.geomcp.scan(**RAW), repeats=1)
    report("scan with season and trend, over the floor", scan / floor, at_most=4.5, note=f"{scan:.1f} s")


def with_gaps(folder):
    whole, cloudy = (daily(folder, DAILY_CHUNKS, missing) for missing in (0, 0.3))
    times = best_times(lambda: whole.geomcp.scan(**RAW), lambda: cloudy.geomcp.scan(**RAW), repeats=1)
    report(
        "… with 30% missing, over that with none", times[1] / times[0], at_most=1.5, note=f"{times[1]:.1f} s"
    )


def against_skchange(_):
    from skchange.detectors import SeededBinarySegmentation
    from skchange.interval_scorers import ESACScore

    values = np.random.default_rng(0).normal(size=(3000, 1000))
    values[1000:, :30] += 0.5
    values[2000:, 30:300] -= 0.2
    array, peer = xr.DataArray(values, dims=("time", "series")), SeededBinarySegmentation(ESACScore())
    array.geomcp.scan(), peer.fit_predict(values[:100])
    (ours,), (theirs,) = (
        best_times(array.geomcp.scan),
        best_times(lambda: peer.fit_predict(values), repeats=1),
    )
    report("3000 × 1000: faster than skchange's ESAC", theirs / ours, at_least=25, note=f"{ours:.3f} s")


def _growth(folder, what, call, most=1):
    peak_of(store(folder, (800, 100), (800, 100)), call)  # compiling takes memory too
    for name, layouts in GROWTH.items():
        (before, _), (after, seconds) = (peak_of(store(folder, *layout), call) for layout in layouts)
        report(f"{what}, {name}: 8 GB over 0.8 GB", after / before, at_most=1.3)
        report(f"{what}, {name}: peak at 8 GB", after, at_most=most, unit="GB", note=f"{seconds:.0f} s")


def memory(folder):
    _growth(folder, "scan", "array.geomcp.scan()")


def seasonal_memory(folder):
    _growth(folder, "season and trend", "array.geomcp.scan(season=50, trend=True)")


def tall(folder):
    """A change every thousand steps, each in one series."""
    peak, long = peak_of(
        path := store(folder, (10**7, 32), (100_000, 32), n_changes=10**4), "array.geomcp.scan()"
    )
    report("10⁷ × 32 with 10,000 changes: peak", peak, at_most=3, unit="GB")
    _, of_detect = peak_of(path, "array.geomcp.detect()")
    report("… its time over that of detect", long / of_detect, at_most=5, note=f"{long:.0f} s")


def cluster(folder):
    scan = opened(store(folder, *GROWTH["chunks span time"][0])).geomcp.scan
    with small_workers() as client:
        scan()
        start = time.perf_counter()
        whole = scan()
        wounded = with_a_worker_killed(client, scan, 0.4 * (time.perf_counter() - start))
    differences = len(np.setxor1d(whole["index"], wounded["index"]))
    differences += np.count_nonzero(~np.isclose(whole["evidence"], wounded["evidence"], 1e-4, 1e-4))
    report("scan: differences, worker killed", differences, at_most=0, unit="")


def landsat_like(n_pixels):
    """Like Ohio's stack: 1066 scenes in 37 years, 65% cloudy, with a cycle and a clearing."""
    rng = np.random.default_rng(0)
    days = np.sort(rng.choice(37 * 365, 1066, replace=False))
    values = 0.4 + 0.2 * np.sin(2 * np.pi * days / 365.25)[:, None] + rng.normal(0, 0.05, (1066, n_pixels))
    values[800:, ::4] -= 0.25
    values[rng.random(values.shape) < 0.65] = np.nan
    dates = np.datetime64("1984-01-01", "ns") + days.astype("m8[D]")
    return xr.DataArray(values.astype(np.float32), {"time": dates}, ("time", "pixel"))


def against_rbeast(_):
    import Rbeast

    stack = landsat_like(4000)
    years = (stack["time"].dt.year + stack["time"].dt.dayofyear / 365.25).values
    options = {"time": years, "deltat": 1 / 24, "period": 1.0, "quiet": True}
    stack[:, :10].geomcp.break_map(**RAW).compute()
    ours, theirs = best_times(
        lambda: stack.geomcp.break_map(**RAW).compute(scheduler="sync"),
        lambda: [Rbeast.beast_irreg(pixel, **options) for pixel in stack.values.T[:20]],
        repeats=2,
    )
    ours, theirs = ours / 4000, theirs / 20
    note = f"{ours * 1e3:.2f} ms and {theirs * 1e3:.0f} ms"
    report("break_map, a pixel on one core: faster than Rbeast", theirs / ours, at_least=200, note=note)


def break_map(folder):
    raw, saved = daily(folder, DAILY_CHUNKS), folder / "breaks.zarr"
    raw[:800, :10].geomcp.break_map(**RAW).compute()

    def write_map():
        raw.geomcp.break_map(**RAW).to_zarr(saved, mode="w")

    (floor,) = best_times(lambda: read_everything(raw), repeats=2)
    (mapped,) = best_times(write_map, repeats=1)
    report(
        "break_map with season and trend, over the floor", mapped / floor, at_most=15, note=f"{mapped:.0f} s"
    )
    for name, config in WORKER_SETTINGS.items():
        with dask.config.set(config), small_workers():
            (apart,) = best_times(write_map, repeats=1)
        report(f"… on two workers {name}, over two threads", apart / mapped, note=f"{apart:.0f} s")
    shutil.rmtree(saved)


def break_map_of_many_changes(folder):
    call = "(array + 5 * (xarray.DataArray(range(len(array)), dims='time') * 4 // len(array) % 2)).geomcp"
    peak, seconds = peak_of(
        store(folder, (300, 14_000), (300, 3500)), f"{call}.break_map().compute(num_workers=4)"
    )
    report(
        "break_map of 14,000 × 300 with three changes each: peak",
        peak,
        at_most=1,
        unit="GB",
        note=f"{seconds:.0f} s",
    )


def break_map_memory(folder):
    saved = folder / "breaks.zarr"
    call = f"array.geomcp.break_map(season=50, trend=True).to_zarr({str(saved)!r}, mode='w')"
    _growth(folder, "break_map", call, most=None)
    shutil.rmtree(saved)
