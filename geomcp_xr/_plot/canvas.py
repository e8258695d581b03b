"""What the figures share: their frame, the axis of steps, and the marks for changepoints."""

from collections.abc import Hashable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from .._labels.coordinates import carried_coordinates, label_text, printable, run_edges

FigureSize = tuple[float, float] | None

# More bins than a figure has pixels across, so that reducing changes nothing that can be seen.
MOST_BINS = 2000
# Okabe and Ito's colours, with a dash pattern each for print.
SOURCE_STYLES: dict[str, tuple[str, Any]] = {
    "distance": ("#0072B2", "--"),
    "angle": ("#009E73", "-."),
    "both": ("#D55E00", "-"),
    "joint": ("#D55E00", "-"),
    "changepoint": ("#D55E00", "-"),
}


def literal(text: Any) -> str:
    """Keep matplotlib from reading a user's text as mathematics."""
    return printable(str(text)).replace("$", r"\$")


def axis_title(name: Any, attrs: dict[Any, Any]) -> str:
    units = attrs.get("units", "1")
    return literal(attrs.get("long_name", name)) + ("" if units in ("1", "") else f" [{literal(units)}]")


def new_figure(n_rows: int, n_columns: int, figsize: tuple[float, float]) -> tuple[Figure, list[Axes]]:
    figure, grid = plt.subplots(
        n_rows, n_columns, figsize=figsize, sharex=n_rows > 1, squeeze=False, layout="constrained"
    )
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, list(grid.flat)


def label_positions(axis: Any, labels: np.ndarray, most: int, span: int = 1) -> None:
    """Write labels on an axis whose coordinates are positions, each label covering `span` of them."""

    def text(position: float, _: Any) -> str:
        i = round(position) // span
        return literal(label_text(labels[i])) if 0 <= i < len(labels) else ""

    if span > 1:
        axis.set_ticks(np.arange(0, len(labels), -(-len(labels) // most)) * span + (span - 1) / 2)
    else:
        axis.set_major_locator(MaxNLocator(most, integer=True))
    axis.set_major_formatter(FuncFormatter(text))


def bin_starts(size: int, n_bins: int) -> np.ndarray:
    """Return where each bin begins, when item i falls in bin i * n_bins // size."""
    return -(-np.arange(n_bins) * size // n_bins)


class StepAxis:
    """Dates and numbers that only rise, or only fall, are drawn to scale; other labels by their position."""

    def __init__(self, data: xr.DataArray | xr.Dataset, dim: Hashable, by: Hashable | None = None) -> None:
        coords = carried_coordinates(data, [dim], leave=["segment"]).coords
        self.n_steps = data.sizes[dim]
        self._labels = coords[dim].values if dim in coords else np.arange(self.n_steps)
        self._title = axis_title(dim, coords[dim].attrs if dim in coords else {})
        if dim in coords and "time_zone" in coords[dim].attrs:
            self._title += " (UTC)"
        self._runs = None
        # A single run's name would say nothing of where a step lies.
        if by in coords and len(edges := run_edges(coords, dim, by, self.n_steps)) > 2:
            self._runs = edges
            self._labels, self._title = coords[by].values, axis_title(by, coords[by].attrs)
        later, earlier = self._labels[1:], self._labels[:-1]
        self._to_scale = (
            self._runs is None
            and self._labels.dtype.kind in "iufM"
            and bool((later > earlier).all() or (later < earlier).all())
        )

    def at(self, positions: np.ndarray) -> np.ndarray:
        positions = np.minimum(positions, self.n_steps - 1)
        return self._labels[positions] if self._to_scale else positions

    def draw_envelope(self, axes: Axes, low: np.ndarray, high: np.ndarray, **style: Any) -> None:
        """Draw a line through the least and the greatest value of each bin."""
        steps = self.at(bin_starts(self.n_steps, len(low)))
        if len(low) < self.n_steps:
            steps, low = np.repeat(steps, 2), np.column_stack([low, high]).ravel()
        axes.plot(steps, low, linewidth=0.7, **style)

    def draw_series(self, axes: Axes, values: np.ndarray, **style: Any) -> None:
        starts = bin_starts(self.n_steps, min(self.n_steps, MOST_BINS))
        self.draw_envelope(axes, np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts), **style)

    def draw_uprights(self, axes: Axes, positions: np.ndarray, **style: Any) -> None:
        if len(positions) > MOST_BINS:
            positions = positions[np.unique(positions * MOST_BINS // self.n_steps, return_index=True)[1]]
        axes.vlines(self.at(positions), 0, 1, transform=axes.get_xaxis_transform(), **style)

    def finish(self, panels: list[Axes]) -> None:
        """Label the lowest panel, and mark the runs on all."""
        axes = panels[-1]
        axes.set_xlabel(self._title)
        if self.n_steps > 1:
            axes.set_xlim(*self.at(np.array([0, self.n_steps])))
        if self._runs is not None:
            for panel in panels:
                self.draw_uprights(panel, self._runs[1:-1], color="0.6", linewidth=0.5)
            centres = (self._runs[:-1] + self._runs[1:]) // 2
            names = [literal(label_text(label)) for label in self._labels[centres]]
            shown: list[int] = []
            for run, name in enumerate(names):  # as many as have room
                if not shown or centres[run] - centres[shown[-1]] > (len(name) + 1) * self.n_steps / 130:
                    shown.append(run)
            axes.set_xticks(centres[shown], [names[run] for run in shown], fontsize="small")
        elif not self._to_scale:
            label_positions(axes.xaxis, self._labels, most=6)
        elif self._labels.dtype.kind == "M":
            locator = AutoDateLocator()
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))


def mark_changes(
    panels: list[Axes], steps: StepAxis, result: xr.Dataset, *, intervals: bool = True
) -> list[Line2D]:
    """Draw each changepoint in the style of its source, with its interval, and return a key to them."""
    index = result["index"].values
    sources = result["source"].values if "source" in result else np.full(len(index), "changepoint")
    key = []
    for source, (colour, dashes) in SOURCE_STYLES.items():
        chosen = sources == source
        if not chosen.any():
            continue
        label = (
            f"{source} ({chosen.sum():,})" if source != "changepoint" else f"changepoints ({chosen.sum():,})"
        )
        key.append(Line2D([], [], color=colour, linestyle=dashes, label=label))
        for axes in panels:
            # Very many lines would hide the series, so they thin out.
            width = float(np.clip(60 / len(index), 0.3, 1.2))
            steps.draw_uprights(
                axes, index[chosen], color=colour, linestyle=dashes, linewidth=width, zorder=1.5
            )
            if intervals and "index_lower" in result and len(index) <= MOST_BINS:
                lower, upper = (
                    steps.at(result[name].values[chosen]) for name in ("index_lower", "index_upper")
                )
                spans = list(zip(lower, upper - lower, strict=True))
                axes.broken_barh(
                    spans, (0, 1), transform=axes.get_xaxis_transform(), color=colour, alpha=0.18, linewidth=0
                )
    return key


def add_key(figure: Figure, handles: list[Any]) -> None:
    if handles:
        labels = [handle.get_label() for handle in handles]
        figure.legend(handles, labels, loc="outside upper center", ncols=min(len(handles), 6), frameon=False)
