"""When a climate field changed, and when each of its cells did. docs/climate.md explains the steps.

By default this reads modelled air temperatures from the package iris-sample-data (Met Office, UK Open
Government Licence), which comes with the `examples` extra.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import xarray as xr

import geomcp_xr  # noqa: F401

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("path", type=Path, nargs="?", help="a netCDF file or zarr store")
parser.add_argument("--var", help="the variable (default: the largest along time)")
parser.add_argument("--out", type=Path, default=Path(), help="a folder for the table and the figures")
arguments = parser.parse_args()
if arguments.path is None:
    import iris_sample_data

    arguments.path = Path(iris_sample_data.path) / "A1B_north_america.nc"

dataset = xr.open_dataset(arguments.path, chunks={}, decode_coords="all")
along_time = [array for array in dataset.values() if "time" in array.dims]
if not along_time:
    sys.exit(f"{arguments.path} has no variable along 'time'.")
field = dataset[arguments.var] if arguments.var else max(along_time, key=lambda array: array.size)
field = field if field.indexes["time"].is_monotonic_increasing else field.sortby("time")
latitudes = [field[name] for name in ("lat", "latitude") if name in field.coords]
area = np.cos(np.deg2rad(latitudes[0].astype(float))) if latitudes else None

result = field.geomcp.scan(weights=area)
table = result.geomcp.table()
print(table[["changepoint", "changepoint_lower", "changepoint_upper", "kind", "p_value"]].to_string())

arguments.out.mkdir(parents=True, exist_ok=True)
table.to_csv(arguments.out / "climate.csv", index=False)
result.geomcp.plot().savefig(arguments.out / "climate.png", dpi=90)
breaks = field.geomcp.break_map()
breaks.geomcp.plot().savefig(arguments.out / "climate-maps.png", dpi=90)
