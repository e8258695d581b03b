"""`detect` on raw daily data against the time that it takes merely to read."""

import xarray as xr

from .measure import best_times, opened, report, store
from .reading import read_everything

# Ten years of days, 2 GB: the chunks, and the target for `detect(season="year")`.
SHAPE = (3650, 136_000)
LAYOUTS = {"chunks span time": ((3650, 1360), 2), "chunks along time": ((25, 136_000), 3.5)}


def daily(folder, chunks, missing=0):
    array = opened(store(folder, SHAPE, chunks, period=365.25, missing=missing))
    return array.assign_coords(time=xr.date_range("2000", periods=SHAPE[0]))


def against_the_floor(folder):
    for name, (chunks, target) in LAYOUTS.items():
        array = daily(folder, chunks)
        floor, season, trend = best_times(
            lambda a=array: read_everything(a),
            lambda a=array: a.geomcp.detect(season="year"),
            lambda a=array: a.geomcp.detect(season="year", trend=True),
            repeats=3,
        )
        report(f"{name}: season over the floor", season / floor, at_most=target, note=f"{season:.1f} s")
        report(f"{name}: season and trend over the floor", trend / floor, note=f"{trend:.1f} s")
