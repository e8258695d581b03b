"""`geomcp demo`: known changes in a raw, seasonal climate field, found out of core."""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from .._api.accessors import DataArrayAccessor
from .._input.coordinates import label_text
from .._simulation.panels import simulate
from .report import format_table

_MONTHS, _LATS, _LONS = 360, 18, 36
# Where the whole ocean steps, and by how many kelvin.
_STEPS = {102: 0.25, 285: -0.25}
# And where one bay of four cells does.
_BAY = {195: 1.5}
_NOISE, _WARMING = 0.5, 0.9


def _sea_temperatures() -> xr.DataArray:
    """Return a lazy monthly field with a continent, seasons, steady warming and some steps."""
    coords = {
        "time": pd.date_range("1991-01-01", periods=_MONTHS, freq="MS"),
        "lat": np.linspace(-59, 59, _LATS),
        "lon": np.linspace(1.5, 358.5, _LONS),
    }
    panel = simulate(_MONTHS, _LATS * _LONS, changes=0, seed=0, chunks={"time": 60})
    noise = xr.DataArray(panel.data.reshape(_MONTHS, _LATS, _LONS), coords, tuple(coords))
    month, lat, lon = xr.DataArray(np.arange(_MONTHS), dims="time"), noise["lat"], noise["lon"]
    climate = 28 - lat**2 / 150 - lat / 12 * np.cos(2 * np.pi * (month - 1) / 12)
    steps = sum(size * (month >= start) for start, size in _STEPS.items())
    is_bay = (abs(lat) < 5) & (abs(lon - 180) < 10)
    steps = steps + is_bay * sum(size * (month >= start) for start, size in _BAY.items())
    field = _NOISE * noise + climate + _WARMING * month / _MONTHS + steps
    is_sea = ((lat - 20) / 35) ** 2 + ((lon - 90) / 60) ** 2 > 1
    return field.where(is_sea).astype("float32").rename("sst").assign_attrs(units="degC")


def run_demo(_: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory(prefix="geomcp-demo-") as folder:
        store = Path(folder) / "sst.zarr"
        print(
            f"Writing {_MONTHS} months of simulated sea temperatures, {_LATS} x {_LONS} cells, to zarr.\n"
            "They have seasons and warm. All cells step twice by half their noise, and one bay once."
        )
        _sea_temperatures().to_zarr(store, consolidated=False)
        sst, progress = xr.open_zarr(store, consolidated=False)["sst"], sys.stderr.isatty()
        print("Running sst.geomcp.scan(), which looks for any change,", flush=True)
        scanned = DataArrayAccessor(sst).scan(progress=progress)
        print("and anomalies.geomcp.detect(trend=True), which looks for those that most cells share.")
        anomalies = sst.groupby("time.month") - sst.groupby("time.month").mean().compute()
        detected = DataArrayAccessor(anomalies).detect(trend=True, progress=progress)

    found = [set(result["index"].values.tolist()) for result in (scanned, detected)]
    truth = dict.fromkeys(_STEPS, "ocean") | dict.fromkeys(_BAY, "bay")
    rows = [
        (
            label_text(sst["time"].values[step]),
            truth.get(step, "-"),
            *("found" if step in changes else "-" for changes in found),
        )
        for step in sorted(set(truth).union(*found))
    ]
    print(f"\n{format_table(('date', 'true change', 'scan', 'detect'), rows)}")
