"""The figure of a break map: the date and size of each series' strongest change."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from .canvas import MOST_BINS, FigureSize, add_key, axis_title, label_rows, new_figure, rows_height
from .maps import Map, Timing
from .marks import ACCENT

_SIZES = {"shift": "its shift", "slope_change": "its change of slope"}


def _strongest(breaks: xr.Dataset) -> tuple[xr.Dataset, int]:
    """Compute, at once, the first rank of what is drawn. Of a vast grid, take only every so many cells."""
    names = [
        name for name in breaks.data_vars if name in ("index", *_SIZES) or str(name).startswith("changepoint")
    ]
    breaks = breaks[names].isel(rank=0, missing_dims="ignore")
    index = breaks["index"]
    stride = math.ceil(math.sqrt(index.size) / MOST_BINS) if index.ndim == 2 else 1
    return breaks.isel(dict.fromkeys(index.dims, slice(None, None, stride))).compute(), stride


def _reach(sizes: np.ndarray) -> float:
    """Return a size that nearly all stay within, so that one wild series does not pale the rest."""
    sizes = np.abs(sizes[np.isfinite(sizes)])
    return float(np.percentile(sizes, 98) or sizes.max() or 1) if len(sizes) else 1.0


def _plot_maps(
    grid: Map, series: np.ndarray, timing: Timing, sizes: dict[str, np.ndarray], figsize: FigureSize
) -> Figure:
    n_panels = 1 + len(sizes)
    figsize = figsize or (11, grid.height(10 / n_panels) + 2.2)
    figure, panels = new_figure(1, n_panels, figsize, sharey=True)
    grid.draw_timing(panels[0], series, timing)
    for axes, (title, values) in zip(panels[1:], sizes.items(), strict=True):
        reach = _reach(values)
        bar = grid.draw(axes, series, values, title, cmap="RdBu_r", vmin=-reach, vmax=reach, extend="both")
        bar.ax.locator_params(nbins=4)
        axes.set_ylabel("")
    add_key(figure, [grid.key()])
    return figure


def _plot_rows(
    breaks: xr.Dataset,
    dims: Sequence[Hashable],
    series: np.ndarray,
    timing: Timing,
    sizes: dict[str, np.ndarray],
    figsize: FigureSize,
) -> Figure:
    n_rows = breaks["index"].size
    widths = [2] + [1] * len(sizes)
    figure, panels = new_figure(
        1, len(widths), figsize or (10, 1 + rows_height(n_rows)), sharey=True, width_ratios=widths
    )
    dot = float(np.clip(60 / math.sqrt(len(series) + 1), 1, 6))
    panels[0].plot(timing.values, series, "o", color=ACCENT, markersize=dot, mew=0, rasterized=dot == 1)
    panels[0].set_xlabel(f"{timing.name} of the strongest change")
    timing.label(panels[0].xaxis)
    for axes, (title, values) in zip(panels[1:], sizes.items(), strict=True):
        axes.axvline(0, color="0.5", linewidth=0.8)
        axes.plot(values, series, "o", color="0.2", markersize=dot, mew=0, rasterized=dot == 1)
        axes.set_xlabel(title)
        axes.locator_params(axis="x", nbins=4)
    label_rows(panels[0], breaks, dims)
    for axes in panels:
        axes.grid(axis="y", color="0.92")
    return figure


def plot_break_map(breaks: xr.Dataset, figsize: FigureSize) -> Figure:
    breaks, stride = _strongest(breaks)
    dims = breaks["index"].dims
    series = np.flatnonzero(breaks["index"].values >= 0)
    changed = {name: v.transpose(*dims).values.ravel()[series] for name, v in breaks.items()}
    runs = {
        name: ("series", values) for name, values in changed.items() if str(name).startswith("changepoint_")
    }
    timing = Timing(xr.DataArray(changed["changepoint"], runs, "series"), changed["index"], breaks)
    sizes = {
        axis_title(title, {"units": breaks[name].attrs.get("units", "")}): changed[name]
        for name, title in _SIZES.items()
        if name in breaks
    }
    if grid := Map.of(breaks, dims):
        figure = _plot_maps(grid, series, timing, sizes, figsize)
    else:
        figure = _plot_rows(breaks, dims, series, timing, sizes, figsize)
    sampled = f", one in {stride} along each side" if stride > 1 else ""
    share = f"{len(series):,} of {breaks['index'].size:,} series changed{sampled}"
    figure.axes[0].set_title(share if len(series) else "no changepoints", loc="left", fontsize="medium")
    return figure
