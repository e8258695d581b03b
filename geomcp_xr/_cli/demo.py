"""`geomcp demo`: known changes in a raw, seasonal climate field, found out of core."""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from .._accessors import DataArrayAccessor
from .._labels.coordinates import label_text
from .._simulation.panels import simulate
from .report import format_table

_MONTHS, _LATS, _LONS = 720, 60, 120
# Where the whole ocean steps, and by how many kelvin.
_STEPS = {204: 0.1, 390: -0.1, 567: 0.1}
_NOISE, _WARMING = 0.5, 0.9


def _sea_temperatures() -> xr.DataArray:
    """Return a lazy monthly field with a continent, seasons, steady warming and some small steps."""
    coords = {
        "time": pd.date_range("1961-01-01", periods=_MONTHS, freq="MS"),
        "lat": np.linspace(-59, 59, _LATS),
        "lon": np.linspace(1.5, 358.5, _LONS),
    }
    panel = simulate(_MONTHS, _LATS * _LONS, changes=0, seed=0, chunks={"time": 60})
    noise = xr.DataArray(panel.data.reshape(_MONTHS, _LATS, _LONS), coords, tuple(coords))
    month, lat, lon = xr.DataArray(np.arange(_MONTHS), dims="time"), noise["lat"], noise["lon"]
    climate = 28 - lat**2 / 150 - lat / 12 * np.cos(2 * np.pi * (month - 1) / 12)
    steps = sum(size * (month >= start) for start, size in _STEPS.items())
    field = _NOISE * noise + climate + _WARMING * month / _MONTHS + steps
    is_sea = ((lat - 20) / 35) ** 2 + ((lon - 90) / 60) ** 2 > 1
    return field.where(is_sea).astype("float32").rename("sst").assign_attrs(units="degC")


def run_demo(_: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory(prefix="geomcp-demo-") as folder:
        store = Path(folder) / "sst.zarr"
        print(
            f"Writing {_MONTHS} months of simulated sea temperatures, {_LATS} x {_LONS} cells, to zarr.\n"
            f"They have seasons, warm steadily, and step {len(_STEPS)} times by less than their noise."
        )
        _sea_temperatures().to_zarr(store, consolidated=False)
        print('Running sst.geomcp.detect(season="year", trend=True).')
        print("The first run also compiles, which can take a minute ...", flush=True)
        sst = xr.open_zarr(store, consolidated=False)["sst"]
        result = DataArrayAccessor(sst).detect(season="year", trend=True, progress=sys.stderr.isatty())

    dates, found = [label_text(date) for date in sst["time"].values], result["index"].values.tolist()
    nearest = {min(found, key=lambda index: abs(index - true)): true for true in _STEPS if found}
    rows = [
        (dates[nearest[index]] if index in nearest else "none", dates[index], kind, f"{score:.0f}")
        for index, kind, score in zip(found, result["kind"].values, result["score"].values, strict=True)
    ]
    rows += [(dates[true], "missed", "", "") for true in _STEPS if true not in nearest.values()]
    print(f"\n{format_table(('true change', 'found', 'kind', 'score'), rows)}")
