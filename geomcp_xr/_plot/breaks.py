"""The figure of a break map: the date and size of each series' strongest change."""

import math
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from .._input.coordinates import label_text
from .._results.schema import optional
from .canvas import MOST_BINS, Frame, axis_title, label_rows, rows_height
from .maps import Map, Timing
from .marks import ACCENT

_SIZES = {"shift": "its shift", "slope_change": "its change of slope", "slope": "the last slope"}


class Size(NamedTuple):
    title: str
    series: np.ndarray  # that have one, by their positions in C order
    values: np.ndarray


def _strongest(breaks: xr.Dataset) -> tuple[xr.Dataset, int]:
    """Compute the first rank and band of what is drawn. Of a vast grid, take only every so many cells."""
    wanted = ("index", "n_observed", "has_trend", *_SIZES)
    names = [
        name
        for name in breaks.data_vars
        if str(name).removeprefix("geomcp_") in wanted or str(name).startswith("changepoint")
    ]
    breaks = breaks[names]
    breaks = breaks.isel({dim: 0 for dim in breaks.dims if dim == "rank" or dim not in breaks["index"].dims})
    index = breaks["index"]
    stride = math.ceil(math.sqrt(index.size) / MOST_BINS) if index.ndim == 2 else 1
    return breaks.isel(dict.fromkeys(index.dims, slice(None, None, stride))).compute(), stride


def _sizes(breaks: xr.Dataset, band: str) -> Iterator[Size]:
    has_trend = optional(breaks, "has_trend")
    for name, title in _SIZES.items():
        if (variable := optional(breaks, name)) is not None and (
            name == "shift" or has_trend is None or has_trend.any()
        ):
            values = variable.transpose(*breaks["index"].dims).values.ravel()
            series = np.flatnonzero(np.isfinite(values))
            units = variable.attrs.get(
                "units", "per year" if "per year" in variable.attrs.get("long_name", "") else ""
            )
            yield Size(axis_title(title + band, {"units": units}), series, values[series])


def reach_of(sizes: np.ndarray) -> float:
    """Return a size that nearly all stay within, so that one wild series does not pale the rest."""
    sizes = np.abs(sizes[np.isfinite(sizes)])
    return float(np.percentile(sizes, 98) or sizes.max() or 1) if len(sizes) else 1.0


def _plot_maps(grid: Map, series: np.ndarray, timing: Timing, sizes: list[Size], frame: Frame) -> Figure:
    n_panels = 1 + len(sizes)
    n_rows = 1 + (n_panels > 3)
    size = 11, n_rows * (grid.height(10 * n_rows / n_panels / 1.1) + 1.3) + 0.9
    figure, panels = frame.panels(n_rows, n_panels // n_rows, size, sharex=False, sharey=True)
    grid.draw_timing(panels[0], series, timing)
    for axes, (title, variable, values) in zip(panels[1:], sizes, strict=True):
        reach = reach_of(values)
        bar = grid.draw(axes, variable, values, title, cmap="RdBu_r", vmin=-reach, vmax=reach, extend="both")
        bar.ax.locator_params(nbins=4)
        axes.set_ylabel("")
    frame.add_key(figure, grid.key())
    return figure


def _plot_rows(
    breaks: xr.Dataset,
    dims: Sequence[Hashable],
    series: np.ndarray,
    timing: Timing,
    sizes: list[Size],
    frame: Frame,
) -> Figure:
    n_rows = breaks["index"].size
    widths = [2] + [1] * len(sizes)
    figure, panels = frame.panels(
        1, len(widths), (10, 1 + rows_height(n_rows)), sharey=True, width_ratios=widths
    )
    dot = float(np.clip(60 / math.sqrt(len(series) + 1), 1, 6))
    panels[0].plot(timing.values, series, "o", color=ACCENT, markersize=dot, mew=0, rasterized=dot == 1)
    panels[0].set_xlabel(f"{timing.name} of the strongest change")
    timing.label(panels[0].xaxis)
    for axes, (title, variable, values) in zip(panels[1:], sizes, strict=True):
        axes.axvline(0, color="0.5", linewidth=0.8)
        axes.plot(values, variable, "o", color="0.2", markersize=dot, mew=0, rasterized=dot == 1)
        axes.set_xlabel(title)
        axes.locator_params(axis="x", nbins=4)
    if (counts := optional(breaks, "n_observed")) is not None and len(empty := np.flatnonzero(counts == 0)):
        place = panels[0].get_yaxis_transform()
        frame.add_key(
            figure, panels[0].plot(0 * empty + 0.5, empty, "x", color="0.5", transform=place, label="no data")
        )
    label_rows(panels[0], breaks, dims)
    for axes in panels:
        axes.grid(axis="y", color="0.92")
    return figure


def plot_break_map(breaks: xr.Dataset, frame: Frame) -> Figure:
    bands = [dim for dim in breaks["shift"].dims if dim not in breaks["index"].dims]
    band = "".join(f", {dim}={label_text(breaks[dim].values[0])}" for dim in bands)
    breaks, stride = _strongest(breaks)
    dims = breaks["index"].dims
    series = np.flatnonzero(breaks["index"].values >= 0)
    changed = {name: v.transpose(*dims).values.ravel()[series] for name, v in breaks.items()}
    runs = {
        name: ("series", values) for name, values in changed.items() if str(name).startswith("changepoint_")
    }
    timing = Timing(xr.DataArray(changed["changepoint"], runs, "series"), changed["index"], breaks)
    sizes = list(_sizes(breaks, band))
    sizes = sizes[: frame.fitting(1 + len(sizes)) - 1]
    if grid := Map.of(breaks, dims):
        figure = _plot_maps(grid, series, timing, sizes, frame)
    else:
        figure = _plot_rows(breaks, dims, series, timing, sizes, frame)
    sampled = f", one in {stride} along each side" if stride > 1 else ""
    counts = optional(breaks, "n_observed")
    n_series = breaks["index"].size if counts is None else np.count_nonzero(counts)
    share = f"{len(series):,} of {n_series:,} series changed{sampled}"
    (frame.given or figure.axes)[0].set_title(
        share if len(series) else "no changepoints", loc="left", fontsize="medium"
    )
    return figure
