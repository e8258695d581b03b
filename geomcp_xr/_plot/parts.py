"""The figure of a result with many parts of `over`: when they changed, and which did."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._results.saved import SavedResult
from .canvas import MOST_NAMED_ROWS, Frame, label_rows, rows_height
from .maps import Map, Timing
from .marks import changes_key, has_intervals, mark_row_intervals, mark_rows, sources
from .steps import StepAxis, bin_starts

_MOST_BARS = 200


def _draw_counts(axes: Axes, steps: StepAxis, saved: SavedResult) -> None:
    starts = bin_starts(steps.n_steps, _MOST_BARS)
    edges, below = steps.at(np.r_[starts, steps.n_steps]), np.zeros(len(starts) + 1)
    for source in sources(saved):
        bars = starts.searchsorted(saved.index[source.chosen], "right") - 1
        above = below + np.bincount(bars, minlength=len(below))
        axes.fill_between(edges, below, above, step="post", color=source.colour, linewidth=0)
        below = above
    axes.plot(edges[:1], [0])  # gives the axis its units, even without a change
    axes.set(ylabel="changes", ylim=(0, 1.05 * max(below.max(), 1)))
    axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    if not len(saved.index):
        axes.set_title("no changepoints")


def _plot_rows(saved: SavedResult, steps: StepAxis, frame: Frame) -> Figure:
    heights = [0.9, rows_height(saved.n_parts)][-frame.fitting(2) :]
    figure, panels = frame.panels(len(heights), 1, (10, 1 + sum(heights)), height_ratios=heights)
    if len(panels) > 1:
        _draw_counts(panels[0], steps, saved)
    axes, are_few = panels[-1], saved.n_parts <= MOST_NAMED_ROWS
    if are_few:
        for row in range(0, saved.n_parts, 2):
            axes.axhspan(row - 0.5, row + 0.5, color="0.95", linewidth=0, zorder=0)
    for source in sources(saved):
        if are_few and has_intervals(saved):
            mark_row_intervals(axes, steps, saved, source)
        chosen = source.chosen
        mark_rows(axes, steps, saved.index[chosen], saved.part[chosen], (saved.n_parts, 1), source.colour)
    label_rows(axes, saved.dataset, saved.kept)
    steps.finish(panels)
    frame.add_key(figure, changes_key(saved, intervals=are_few, dashed=False))
    return figure


def _plot_maps(saved: SavedResult, steps: StepAxis, grid: Map, frame: Frame) -> Figure:
    by_score = np.argsort(saved.dataset["score"].values, kind="stable")[::-1]
    parts, first = np.unique(saved.part[by_score], return_index=True)
    strongest = saved.dataset.isel(changepoint=by_score[first])
    timing = Timing(strongest["changepoint"], strongest["index"].values, saved.dataset)
    if frame.given:
        figure, (axes,) = frame.panels(1, 1, (0, 0))
        grid.draw_timing(axes, parts, timing)
        return figure
    height = grid.height(4.2)
    figure, panels = plt.subplot_mosaic(
        "ab;cc",
        height_ratios=[height, 1.2],
        figsize=frame.figsize or (10, height + 3.6),
        layout="constrained",
    )
    grid.draw_timing(panels["a"], parts, timing)
    counts = np.bincount(saved.part, minlength=saved.n_parts)[parts]
    most = int(counts.max(initial=1))
    shades = ListedColormap(colormaps["YlOrBr"](np.linspace(0.35, 0.95, min(most, 256))))
    bar = grid.draw(panels["b"], parts, counts, "number of changes", cmap=shades, vmin=0.5, vmax=most + 0.5)
    bar.locator = MaxNLocator(integer=True, min_n_ticks=1)
    _draw_counts(panels["c"], steps, saved)
    panels["c"].spines[["top", "right"]].set_visible(False)
    steps.finish([panels["c"]])
    frame.add_key(figure, [*changes_key(saved, intervals=False, dashed=False), *grid.key()])
    return figure


def plot_parts(saved: SavedResult, frame: Frame) -> Figure:
    steps, grid = StepAxis(saved.dataset, saved.dim), Map.of(saved.dataset, saved.kept)
    if grid and saved.n_parts > MOST_NAMED_ROWS:
        return _plot_maps(saved, steps, grid, frame)
    return _plot_rows(saved, steps, frame)
