"""`geomcp demo`: known changes in a simulated climate field, found out of core."""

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

_MONTHS, _LATS, _LONS = 720, 90, 180
_CHANGES = (204, 390, 567)


def _sea_surface_anomalies() -> xr.DataArray:
    """Return a lazy monthly field with a continent, whose mean and variance rise three times."""
    panel = simulate(
        _MONTHS,
        _LATS * _LONS,
        changes=_CHANGES,
        mean=4,
        variance=4,
        seed=0,
        chunks={"time": 60},
        dtype="float32",
    )
    coords = {
        "time": pd.date_range("1961-01-01", periods=_MONTHS, freq="MS"),
        "lat": np.linspace(-89, 89, _LATS),
        "lon": np.linspace(1, 359, _LONS),
    }
    field = xr.DataArray(
        panel.data.reshape(_MONTHS, _LATS, _LONS), coords, tuple(coords), "sst", {"units": "K"}
    )
    return field.where(((field["lat"] - 20) / 45) ** 2 + ((field["lon"] - 90) / 60) ** 2 > 1)


def run_demo(_: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory(prefix="geomcp-demo-") as folder:
        store = Path(folder) / "sst.zarr"
        print(f"Writing {_MONTHS} months of simulated sea temperatures, {_LATS} x {_LONS} cells, to zarr ...")
        _sea_surface_anomalies().to_zarr(store, consolidated=False)
        print(
            'Running sst.geomcp.detect("time", method="joint"); the first run also compiles ...', flush=True
        )
        sst = xr.open_zarr(store, consolidated=False)["sst"]
        result = DataArrayAccessor(sst).detect("time", method="joint", progress=sys.stderr.isatty())

    dates, found = [label_text(date) for date in sst["time"].values], result["index"].values.tolist()
    nearest = {min(found, key=lambda index: abs(index - true)): true for true in _CHANGES if found}
    rows = [
        (dates[nearest[index]] if index in nearest else "none", dates[index], source, f"{score:.0f}")
        for index, source, score in zip(found, result["source"].values, result["score"].values, strict=True)
    ]
    rows += [(dates[true], "missed", "", "") for true in _CHANGES if true not in nearest.values()]
    print(f"\n{format_table(('true change', 'found', 'source', 'score'), rows)}")
