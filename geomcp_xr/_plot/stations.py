"""The figure of a homogenized network: what was taken out of each station, and when."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from .._results.schema import optional
from .canvas import MOST_BINS, Frame, axis_title, label_rows, rows_height
from .maps import UNCHANGED
from .marks import HEAT, mark_rows
from .steps import StepAxis, bin_starts

# Up to so many stations, the figure grows so that each has its name.
_MOST_NAMED = 160


def plot_stations(result: xr.Dataset, adjusted: xr.DataArray, frame: Frame) -> Figure:
    dims = [dim for dim in result["index"].dims if dim != "rank"]
    (dim,) = (name for name in adjusted.dims if name not in dims)
    steps, starts = StepAxis(result, dim), bin_starts(result.sizes[dim], MOST_BINS // 2)
    index, shift = (
        result[name].transpose("rank", *dims).values.reshape(result.sizes["rank"], -1)
        for name in ("index", "shift")
    )
    if (ratio := optional(result, "ratio")) is not None:
        shift = np.log(ratio.transpose("rank", *dims).values.reshape(shift.shape))
    seen = adjusted.notnull().transpose(*dims, dim).values.reshape(index.shape[1], -1)
    offsets = np.where(np.logical_or.reduceat(seen, starts, axis=1), np.float32(0), np.nan)
    for start, size in zip(index, np.nan_to_num(shift), strict=True):
        offsets -= size[:, None] * (starts < start[:, None])
    offsets = offsets if ratio is None else 100 * np.expm1(offsets)

    n_rows, sizes = len(offsets), np.abs(offsets[np.abs(offsets) > 0])
    reach = float(np.percentile(sizes, 98)) if len(sizes) else 1.0
    figure, (axes,) = frame.panels(1, 1, (11, 1.2 + max(rows_height(n_rows, _MOST_NAMED), 3)))
    columns, rows = steps.at(np.r_[starts, steps.n_steps]), np.arange(n_rows + 1) - 0.5
    mesh = axes.pcolormesh(columns, rows, offsets, cmap=HEAT, vmin=-reach, vmax=reach, rasterized=True)
    title = axis_title(
        "offset from the latest segment", {"units": adjusted.attrs.get("units", "") if ratio is None else "%"}
    )
    figure.colorbar(mesh, ax=axes, label=title, extend="both", pad=0.01)
    axes.set_facecolor(UNCHANGED)
    rank, station = np.nonzero(index >= 0)
    mark_rows(axes, steps, index[rank, station].astype(int), station, (n_rows, 1), "black")
    key = [
        Line2D([], [], color="black", label=f"breaks ({len(rank):,})"),
        Patch(color=UNCHANGED, label="no data"),
    ]
    if (counts := optional(result, "n_neighbours")) is not None and len(
        alone := np.flatnonzero(counts.transpose(*dims) == 0)
    ):
        key += axes.plot(
            0 * alone + 0.5, alone, "x", color="0.3", transform=axes.get_yaxis_transform(), label="left alone"
        )
    frame.add_key(figure, key)
    label_rows(axes, result, dims, _MOST_NAMED)
    steps.finish([axes])
    return figure
