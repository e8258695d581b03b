"""The marks for changepoints, in the style of their source."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from .._results.saved import SavedResult
from .._results.schema import optional
from .canvas import MOST_BINS, literal
from .steps import StepAxis

ACCENT = "#D55E00"
# Without its darkest ends, on which a black line could not be seen.
HEAT = ListedColormap(colormaps["RdBu_r"](np.linspace(0.12, 0.88, 256)))
# Okabe and Ito's colours, with a dash pattern each for print.
_STYLES: dict[str, tuple[str, Any]] = {
    "distance": ("#0072B2", "--"),
    "angle": ("#009E73", "-."),
    "variance": ("#0072B2", "--"),
    "slope": ("#009E73", "-."),
    "correlation": ("#CC79A7", ":"),
    "season": ("#E69F00", (0, (5, 1, 1, 1, 1, 1))),
}
# In so many rows, a line across one row is too short to be seen.
_MOST_RULED_ROWS = 150


class ChangeGroup(NamedTuple):
    chosen: np.ndarray
    colour: str
    dashes: Any
    label: str


def sources(saved: SavedResult, colour: str | None = None) -> Iterator[ChangeGroup]:
    """Group the changes by what changed, or else by the series in which they were found."""
    kinds = optional(saved.dataset, "kind")
    kinds = saved.dataset.get("source") if kinds is None else kinds
    names = np.full(len(saved.index), "changepoints") if kinds is None else kinds.values
    for name in sorted(set(names.tolist()), key=lambda name: (name in _STYLES, name == "angle", name)):
        chosen = names == name
        own_colour, dashes = _STYLES.get(name, (ACCENT, "-"))
        yield ChangeGroup(chosen, colour or own_colour, dashes, f"{literal(name)} ({chosen.sum():,})")


def _intervals(steps: StepAxis, saved: SavedResult, chosen: np.ndarray) -> list[np.ndarray]:
    return [steps.at(saved.dataset[name].values[chosen]) for name in ("index_lower", "index_upper")]


def has_intervals(saved: SavedResult) -> bool:
    return "index_lower" in saved.dataset and 0 < len(saved.index) <= MOST_BINS


def changes_key(
    saved: SavedResult, *, intervals: bool, dashed: bool = True, colour: str | None = None
) -> list[Artist]:
    key: list[Artist] = [
        Line2D([], [], color=source.colour, linestyle=source.dashes if dashed else "-", label=source.label)
        for source in sources(saved, colour)
    ]
    colours = [source.colour for source in sources(saved, colour)]
    band = Patch(
        color=colours[0] if len(colours) == 1 else "0.2", alpha=0.18, linewidth=0, label="95% interval"
    )
    return key + [band] * (intervals and has_intervals(saved))


def mark_changes(
    axes: Axes,
    steps: StepAxis,
    saved: SavedResult,
    part: int | None = None,
    *,
    intervals: bool = True,
    colour: str | None = None,
) -> None:
    """Draw the changes of one part, or of all, from top to bottom, by default coloured by source."""
    own = np.ones(len(saved.index), bool) if part is None else saved.part == part
    # Very many lines would hide the series, so they thin out.
    width = float(np.clip(60 / max(own.sum(), 1), 0.3, 1.2))
    for chosen, shade, dashes, _ in sources(saved, colour):
        if not (chosen := chosen & own).any():
            continue
        steps.draw_uprights(
            axes, saved.index[chosen], color=shade, linestyle=dashes, linewidth=width, zorder=1.5
        )
        if intervals and has_intervals(saved):
            lower, upper = _intervals(steps, saved, chosen)
            spans = list(zip(lower, upper - lower, strict=True))
            axes.broken_barh(
                spans, (0, 1), transform=axes.get_xaxis_transform(), color=shade, alpha=0.18, linewidth=0
            )


def mark_rows(
    axes: Axes, steps: StepAxis, index: np.ndarray, row: np.ndarray, shape: tuple[int, int], colour: str
) -> None:
    """Draw each change across its own row alone. `shape` is the number of rows, and the height of each."""
    n_rows, height = shape
    cells = (row * MOST_BINS // n_rows) * MOST_BINS + index * MOST_BINS // steps.n_steps
    shown = np.unique(cells, return_index=True)[1]
    at, bottom = steps.at(index[shown]), row[shown] * height - 0.5
    if n_rows <= _MOST_RULED_ROWS:
        width = float(np.clip(80 * n_rows / max(len(shown), 1), 0.3, 1.3))
        axes.vlines(at, bottom, bottom + height, color=colour, linewidth=width, zorder=2)
    else:
        size = float(np.clip(200 / np.sqrt(len(shown) + 1), 1, 4))
        axes.plot(at, bottom + height / 2, ".", color=colour, markersize=size, mew=0, rasterized=True)


def mark_row_intervals(axes: Axes, steps: StepAxis, saved: SavedResult, source: ChangeGroup) -> None:
    lower, upper = _intervals(steps, saved, source.chosen)
    rows = saved.part[source.chosen]
    axes.barh(rows, upper - lower, 0.8, lower, color=source.colour, alpha=0.18, linewidth=0)
