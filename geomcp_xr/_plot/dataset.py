"""Figures of mapped series, of a result, and of a penalty path."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from .._labels.coordinates import label_text
from .._labels.mapped import MappedSeries
from .._labels.saved import SavedResult
from .._labels.schema import check_format
from .canvas import MOST_BINS, FigureSize, StepAxis, add_key, axis_title, literal, mark_changes, new_figure

_MOST_NAMED_LANES = 10


def _draw_levels(axes: Axes, steps: StepAxis, values: np.ndarray, segments: np.ndarray, colour: str) -> None:
    starts = np.flatnonzero(np.diff(segments, prepend=-1))
    if len(starts) <= MOST_BINS:
        counts = np.add.reduceat(~np.isnan(values), starts)
        means = np.add.reduceat(np.nan_to_num(values), starts) / np.where(counts, counts, np.nan)
        axes.hlines(
            means,
            steps.at(starts),
            steps.at(np.r_[starts[1:], len(values)]),
            color=colour,
            linewidth=1.8,
            zorder=3,
        )


def _plot_series(dataset: xr.Dataset, figsize: FigureSize) -> Figure:
    mapped = MappedSeries(dataset, None, None)
    saved = SavedResult(dataset) if "index" in dataset else None
    steps = StepAxis(dataset, mapped.dim, dataset.attrs.get("by"))
    lanes, variables = list(np.ndindex(mapped.shape[:-1])), mapped.load()
    figure, panels = new_figure(2, 1, figsize or (10, 5))
    key: list[Line2D | Patch] = []
    for number, lane in enumerate(lanes):
        colour = f"C{number % 10}" if len(lanes) > 1 else "0.45"
        for axes, (name, variable) in zip(panels, variables.items(), strict=True):
            steps.draw_series(axes, variable.data[lane], color=colour, alpha=0.5 if len(lanes) > 1 else 1)
            axes.set_ylabel(axis_title(name, variable.attrs))
            if saved:
                _draw_levels(
                    axes,
                    steps,
                    variable.data[lane],
                    dataset["segment"].transpose(*mapped.dims).values[lane],
                    colour if len(lanes) > 1 else "black",
                )
        if 1 < len(lanes) <= _MOST_NAMED_LANES:
            names = (
                f"{dim}={label_text(dataset[dim].values[i])}"
                for dim, i in zip(mapped.dims, lane, strict=False)
            )
            key.append(Line2D([], [], color=colour, label=literal(", ".join(names))))
    if saved:
        key += mark_changes(panels, steps, saved.dataset)
        if len(saved.index):
            key.append(Patch(color="0.85", label="95% interval"))
        key.append(
            Line2D(
                [], [], color="black", label="segment mean" if len(saved.index) else "mean (no changepoints)"
            )
        )
    steps.finish(panels)
    add_key(figure, key)
    return figure


def _plot_scores(result: xr.Dataset, figsize: FigureSize) -> Figure:
    """Draw a comparator's result, which has no mapped series."""
    saved = SavedResult(result)
    steps, scores = StepAxis(result, saved.dim), saved.dataset["score"].values
    figure, (axes,) = new_figure(1, 1, figsize or (10, 3))
    axes.vlines(steps.at(saved.index), 0, scores, color="#D55E00")
    axes.plot(steps.at(saved.index), scores, "o", color="#D55E00")
    axes.set(
        ylabel="score",
        ylim=(0, None),
        title=f"{literal(result.attrs.get('method', ''))}: {len(scores)} found",
    )
    steps.finish([axes])
    return figure


def _plot_path(path: xr.Dataset, figsize: FigureSize) -> Figure:
    names = list(dict.fromkeys(path["series"].values.tolist()))
    figure, panels = new_figure(1, len(names), figsize or (5 * len(names), 3.8))
    for axes, name in zip(panels, names, strict=True):
        own = path[["n_changepoints", "cost", "penalty_min", "penalty_max", "is_elbow"]]
        own = own.isel(solution=path["series"].values == name)
        counts, costs = own["n_changepoints"].values, own["cost"].values
        # Counts fall along a path, so where they do not, another lane's path begins.
        for rows in np.split(np.arange(len(counts)), np.flatnonzero(np.diff(counts) >= 0) + 1):
            axes.plot(counts[rows], costs[rows], "o-", color="0.35", markersize=3.5, linewidth=1)
        elbows = np.flatnonzero(own["is_elbow"].values)
        label = "elbow"
        if len(elbows) == 1:
            low, high = (own[bound].values[elbows[0]] for bound in ("penalty_min", "penalty_max"))
            count = counts[elbows[0]]
            label = f"elbow: {count} changepoint{'s' * int(count != 1)},\npenalty {low:.4g} to {high:.4g}"
        axes.plot(
            counts[elbows],
            costs[elbows],
            "o",
            color="#D55E00",
            fillstyle="none",
            markersize=12,
            mew=2,
            label=label,
        )
        axes.set(title=literal(name), xlabel="number of changepoints", ylabel="cost")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.legend(frameon=False)
    return figure


def plot_dataset(dataset: xr.Dataset, figsize: FigureSize) -> Figure:
    check_format(dataset)
    if "is_changepoint" in dataset:
        return _plot_path(dataset, figsize)
    if "distance" in dataset:
        return _plot_series(dataset, figsize)
    if "index" in dataset and "segment" in dataset.coords:
        return _plot_scores(dataset, figsize)
    raise ValueError(
        "This Dataset is not a result, mapped series or a `crops` path. To draw data, call "
        "`array.geomcp.plot(result)` on one of its variables."
    )
