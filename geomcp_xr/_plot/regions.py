"""The figure of a scan of a grid: its evidence, and beneath that a map of each change."""

import math

import numpy as np
import xarray as xr
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._input.coordinates import label_text
from .._results.schema import optional
from .breaks import reach_of
from .canvas import axis_title, literal
from .maps import Map

# So many changes get a map, the strongest first, with so many in a row.
MOST_MAPS, _IN_A_ROW = 6, 3


def _measure(change: xr.Dataset) -> tuple[np.ndarray, str]:
    """Return what shows a change of this kind best, with 0 for none, and its title."""
    kind = change.attrs["kind"]
    if kind == "slope" and (bend := optional(change, "slope_change")) is not None:
        return bend.values, axis_title("change of slope", {"units": bend.attrs.get("units", "")})
    if kind in ("mean", "slope") and (shift := optional(change, "mean_shift")) is not None:
        return shift.values, axis_title("shift", {"units": shift.attrs.get("units", "")})
    with np.errstate(divide="ignore"):
        return np.log2(change["std_ratio"].values), "doublings of the spread"


def plot_regions(explained: xr.Dataset, kinds: np.ndarray, grid: Map) -> tuple[Figure, Axes]:
    """Draw what `explain` says of some changes. Return the figure, and its empty top panel."""
    n_columns, n_rows = min(len(kinds), _IN_A_ROW), math.ceil(len(kinds) / _IN_A_ROW)
    height = grid.height(9 / max(n_columns, 2)) + 1.6
    figure = pyplot.figure(figsize=(11, 3 + n_rows * height), layout="constrained")
    top, bottom = figure.subfigures(2, height_ratios=[3, n_rows * height], squeeze=False)[:, 0]
    panels = bottom.subplots(n_rows, n_columns, squeeze=False).ravel()
    for number, axes in enumerate(panels):
        if number >= len(kinds):
            axes.set_axis_off()
            continue
        change = explained.isel(changepoint=number).assign_attrs(kind=kinds[number])
        (values, title), marks = _measure(change), optional(change, "changed")
        assert marks is not None
        series = np.flatnonzero(np.isfinite(values))
        reach = reach_of(values[marks.values] if marks.any() else values)
        grid.draw(
            axes, series, values.ravel()[series], title, cmap="RdBu_r", vmin=-reach, vmax=reach, extend="both"
        )
        grid.outline(axes, marks.values)
        when = literal(label_text(change["changepoint"].values[()]))
        axes.set_title(
            f"{when}, {kinds[number]}: {int(marks.sum()):,} cells outlined", loc="left", fontsize="medium"
        )
    return figure, top.subplots()
