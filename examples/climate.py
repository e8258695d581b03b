"""When a monthly or yearly climate field changed, and where.

By default this reads modelled air temperatures from the package iris-sample-data (Met Office, UK Open
Government Licence), which comes with the `examples` extra.
"""

import argparse
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import geomcp_xr  # noqa: F401

MOST_MAPS = 12

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("path", type=Path, nargs="?", help="a netCDF file or zarr store")
parser.add_argument("--var", help="the variable (default: the largest along time)")
parser.add_argument("--out", type=Path, default=Path(), help="a folder for the figures")
arguments = parser.parse_args()
if arguments.path is None:
    import iris_sample_data

    arguments.path = Path(iris_sample_data.path) / "A1B_north_america.nc"

dataset = xr.open_dataset(arguments.path, chunks={})
along_time = [array for array in dataset.values() if "time" in array.dims]
if not along_time:
    sys.exit(f"{arguments.path} has no variable along 'time'.")
field = dataset[arguments.var] if arguments.var else max(along_time, key=lambda array: array.size)
field = field.squeeze(drop=True).unify_chunks()
latitudes = [name for name in field.coords if "lat" in str(name).lower() and field[name].ndim]
if field.ndim != 3 or not latitudes:
    sys.exit(f"{field.name!r} has {field.dims}. This example maps a field of time, latitude and longitude.")

# Computed first: left lazy, it would keep every chunk in memory until the last had been averaged.
climatology = field.groupby("time.month").mean().compute()
anomalies = (field.groupby("time.month") - climatology).drop_vars("month").assign_attrs(field.attrs)
area = np.cos(np.deg2rad(field[latitudes[0]].astype(float)))

result = anomalies.geomcp.detect("time", weights=area, method="joint", cost="ar1")
print(f"{result.sizes['changepoint']} changes; lag-1 autocorrelation {result.attrs['rho_distance']:.2f}")
arguments.out.mkdir(parents=True, exist_ok=True)
result.geomcp.plot().savefig(arguments.out / "climate.png", dpi=90)

if result.sizes["changepoint"]:
    print(result[["index", "score", "index_lower", "index_upper"]].reset_coords(drop=True).to_dataframe())
    strongest = result.isel(changepoint=np.sort(np.argsort(-result["score"].values)[:MOST_MAPS]))
    shifts = anomalies.geomcp.explain(strongest)["mean_shift"].compute()
    count, limit = len(shifts), float(abs(shifts).quantile(0.99))
    shape = -(-count // 3), min(count, 3)
    figure, grid = plt.subplots(*shape, figsize=(10, 1 + 2 * shape[0]), squeeze=False, layout="constrained")
    for axes, shift in zip(grid.flat, shifts, strict=False):
        style = {"vmin": -limit, "vmax": limit, "cmap": "RdBu_r", "add_colorbar": False}
        mesh = shift.plot(ax=axes, y=area.dims[0], **style)
        axes.set(
            title=shift["changepoint"].dt.strftime("%B %Y").item(), xlabel="", ylabel="", facecolor="0.8"
        )
    for axes in grid.flat[count:]:
        axes.set_visible(False)
    figure.colorbar(mesh, ax=grid, label=f"mean shift [{shifts.attrs.get('units', '1')}]", extend="both")
    figure.supxlabel("longitude", fontsize="medium")
    figure.supylabel("latitude", fontsize="medium")
    figure.savefig(arguments.out / "climate-maps.png", dpi=90)
