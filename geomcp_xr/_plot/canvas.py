"""What the figures share: their frame, their text, and an axis of rows."""

import math
from collections.abc import Hashable, Sequence
from itertools import product
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from .._input.coordinates import label_text, printable
from .._input.values.arrays import units_of

# More bins than a figure has pixels across, so that reducing changes nothing that can be seen.
MOST_BINS = 2000
# So many rows can each have a label.
MOST_NAMED_ROWS = 45


def literal(text: object) -> str:
    """Keep matplotlib from reading a user's text as mathematics."""
    return printable(str(text)).replace("$", r"\$")


def axis_title(name: object, attrs: dict[Hashable, object]) -> str:
    units = attrs.get("units", "1")
    return literal(attrs.get("long_name", name)) + ("" if units in ("1", "") else f" [{literal(units)}]")


def value_title(array: xr.DataArray, units: bool = True) -> str:
    name = "value" if array.name is None else array.name
    return axis_title(name, {**array.attrs, "units": (units and units_of(array.variable)) or ""})


class Frame:
    """Where a figure is drawn: in one of its own, or in the caller's axes."""

    def __init__(self, figsize: tuple[float, float] | None, ax: object) -> None:
        self.figsize, self.given = figsize, [] if ax is None else list(np.ravel(np.array(ax, object)))
        if not all(isinstance(axes, Axes) for axes in self.given):
            raise TypeError(f"ax={ax!r} must be matplotlib's axes, or a list of them.")
        if self.given and figsize is not None:
            raise ValueError("figsize has no effect with ax, whose figure has its size. Leave it out.")

    def fitting(self, n_panels: int) -> int:
        """Return how many panels to draw, of which all but the first may be left out."""
        return min(len(self.given) or n_panels, n_panels)

    def panels(
        self, n_rows: int, n_columns: int, figsize: tuple[float, float], **layout: Any
    ) -> tuple[Figure, list[Axes]]:
        if self.given:
            if len(self.given) != n_rows * n_columns:
                raise ValueError(
                    f"ax has {len(self.given)} axes, and this figure needs {n_rows * n_columns}. Pass a "
                    "list of so many, or leave it out."
                )
            return self.given[0].figure.figure, self.given
        layout = {"sharex": n_rows > 1, "figsize": self.figsize or figsize, **layout}
        figure, grid = plt.subplots(n_rows, n_columns, squeeze=False, layout="constrained", **layout)
        for axes in grid.flat:
            axes.spines[["top", "right"]].set_visible(False)
        return figure, list(grid.flat)

    def add_key(self, figure: Figure, handles: list[Any]) -> None:
        labels = [handle.get_label() for handle in handles]
        if handles and self.given:
            above: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
            self.given[0].legend(
                handles, labels, fontsize="small", ncols=min(len(handles), 4), frameon=False, **above
            )
        elif handles:
            figure.legend(
                handles, labels, loc="outside upper center", ncols=min(len(handles), 6), frameon=False
            )


def place_names(data: xr.DataArray | xr.Dataset, dims: Sequence[Hashable]) -> list[list[str]]:
    """Return `dim=label` along each of these dimensions, for every position in C order."""
    along = ([literal(f"{dim}={label_text(label)}") for label in data[dim].values] for dim in dims)
    return list(map(list, product(*along)))


def label_positions(axis: Any, labels: np.ndarray, most: int, span: int = 1) -> None:
    """Write labels on an axis whose coordinates are positions, each label covering `span` of them."""

    def text(position: float, _: Any) -> str:
        i = round(position) // span
        return literal(label_text(labels[i])) if 0 <= i < len(labels) else ""

    if span > 1 or len(labels) <= most:
        axis.set_ticks(np.arange(0, len(labels), -(-len(labels) // most)) * span + (span - 1) / 2)
    else:
        axis.set_major_locator(MaxNLocator(most, integer=True))
    axis.set_major_formatter(FuncFormatter(text))


def rows_height(n_rows: int, most_named: int = MOST_NAMED_ROWS) -> float:
    """Return the inches that a panel needs for so many rows."""
    return float(np.clip(0.16 * n_rows, 1.6, None)) if n_rows <= most_named else 4.0


def label_rows(
    axes: Axes, data: xr.DataArray | xr.Dataset, dims: Sequence[Hashable], most_named: int = MOST_NAMED_ROWS
) -> None:
    """Label rows that run through these dimensions in C order, and so by the first."""
    n_rows = math.prod(data.sizes[dim] for dim in dims)
    axes.set_ylim(-0.5, n_rows - 0.5)
    if not dims:
        axes.set_yticks([])
        return
    dims = [dim for dim in dims if data.sizes[dim] > 1] or dims
    first = data[dims[0]]
    few = first.size <= most_named and (first.dtype.kind not in "iuf" or first.size <= most_named - 20)
    label_positions(axes.yaxis, first.values, first.size if few else 8, n_rows // first.size)
    axes.tick_params(axis="y", labelsize="small")
    axes.set_ylabel(axis_title(dims[0], first.attrs) + "".join(f", then {literal(dim)}" for dim in dims[1:]))
    if first.dtype.kind not in "iuf":  # names read from the top, as in a table
        axes.invert_yaxis()
