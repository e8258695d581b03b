"""The figure of a penalty path."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._errors import counted
from .canvas import Frame, literal
from .marks import ACCENT


def plot_path(path: xr.Dataset, frame: Frame) -> Figure:
    names = list(dict.fromkeys(path["series"].values.tolist()))
    figure, panels = frame.panels(1, len(names), (5 * len(names), 3.8))
    for axes, name in zip(panels, names, strict=True):
        own = path[["n_changepoints", "cost", "penalty_min", "penalty_max", "is_elbow"]]
        own = own.isel(solution=path["series"].values == name)
        counts, costs = own["n_changepoints"].values, own["cost"].values
        # Counts fall along a path, so where they do not, another part's path begins.
        for rows in np.split(np.arange(len(counts)), np.flatnonzero(np.diff(counts) >= 0) + 1):
            axes.plot(counts[rows], costs[rows], "o-", color="0.35", markersize=3.5, linewidth=1)
        elbows = np.flatnonzero(own["is_elbow"].values)
        label = "elbow"
        if len(elbows) == 1:
            low, high = (own[bound].values[elbows[0]] for bound in ("penalty_min", "penalty_max"))
            count = counts[elbows[0]]
            label = f"elbow: {counted(int(count), 'changepoint')},\npenalty {low:.4g} to {high:.4g}"
        axes.plot(
            counts[elbows],
            costs[elbows],
            "o",
            color=ACCENT,
            fillstyle="none",
            markersize=12,
            mew=2,
            label=label,
        )
        axes.set(title=literal(name), xlabel="number of changepoints", ylabel="cost")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.legend(frameon=False)
    return figure
