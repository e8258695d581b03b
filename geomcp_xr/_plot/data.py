"""Figures of the data itself, with a result's changepoints."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._calls.explain import explain
from .._engine import Stretches
from .._errors import listed
from .._labels.inputs import Inputs, check_dimension
from .._labels.saved import SavedResult
from .._labels.values import units_of, with_dense_blocks
from .._summaries.envelope import Envelope, read_envelope
from .canvas import (
    MOST_BINS,
    FigureSize,
    add_key,
    axis_title,
    label_rows,
    new_figure,
    place_names,
    rows_height,
)
from .marks import ACCENT, changes_key, mark_changes, mark_rows
from .results import levels_key
from .steps import StepAxis, bin_starts

MOST_LINES = 16
_MOST_ROWS = 400
# More lines across a whole heat map would hide it. They are then drawn only across the series that changed.
_MOST_UPRIGHTS, _MOST_EXPLAINED_ROWS = 20, 150
# An array this small is read once, however often the figure looks at it.
_LOADED_BYTES = 64 * 2**20
# Without its darkest ends, on which a black line could not be seen.
_HEAT = ListedColormap(colormaps["RdBu_r"](np.linspace(0.12, 0.88, 256)))
_PART = "geomcp_part"


def _envelope(array: xr.DataArray, dim: Hashable, most_series: int) -> Envelope:
    inputs = Inputs(array, dim)
    with inputs.naming_places():
        return read_envelope(inputs.fields[0], MOST_BINS, most_series)


def _value_title(array: xr.DataArray) -> str:
    name = "value" if array.name is None else array.name
    return axis_title(name, {**array.attrs, "units": units_of(array.variable) or ""})


def _keeping_dimension(labels: Any) -> Any:
    if isinstance(labels, slice):
        return labels
    return list(np.asarray(labels)) if np.ndim(labels) else [labels]


def _choose(array: xr.DataArray, others: list[Hashable], series: object) -> xr.DataArray:
    if not isinstance(series, Mapping):
        if len(others) != 1:
            raise ValueError(
                f"series={series!r} must be a mapping that names the dimensions: {listed(others)}."
            )
        series = {others[0]: series}
    for dim in series:
        check_dimension(array, dim, "series")
        if dim not in others:
            raise ValueError(f"series cannot select along {dim!r}, which holds the steps.")
    # Without labels, a series is named by its position in the whole array.
    positions = {f"geomcp_position_{dim}": (dim, np.arange(array.sizes[dim])) for dim in series}
    try:
        chosen = array.assign_coords(positions).sel(
            {dim: _keeping_dimension(labels) for dim, labels in series.items()}
        )
    except (KeyError, IndexError) as error:
        raise ValueError(f"series={series!r} names a label that the array does not have.") from error
    return chosen.assign_coords(
        {dim: chosen[name].values for name, (dim, _) in positions.items() if dim not in array.coords}
    )


def _levels(array: xr.DataArray, saved: SavedResult, segments: list[Stretches]) -> list[np.ndarray]:
    """Return, for each series, the fitted values at the ends of its own segments."""
    from .._engine import summarise_stretches
    from .._summaries.levels import SegmentEnds
    from .._summaries.seasons import without_cycle

    inputs, counts = Inputs(array, saved.dim, over=[]), [len(own.start) for own in segments]
    field = without_cycle(inputs.fields[0], saved.cycle, inputs.describe, in_spread=False)
    _, start, stop = map(np.concatenate, zip(*segments, strict=True))
    summary = SegmentEnds(
        Stretches(np.repeat(np.arange(len(counts)), counts), start, stop), saved.trend_times
    )
    return np.split(
        summarise_stretches(field, summary, inputs.describe).compute(), np.cumsum(counts)[:-1], axis=1
    )


def _plot_lines(array: xr.DataArray, saved: SavedResult, steps: StepAxis, figsize: FigureSize) -> Figure:
    others, n_lines = [dim for dim in array.dims if dim != saved.dim], array.size // steps.n_steps
    if n_lines > MOST_LINES:
        raise ValueError(
            f"series selects {n_lines:,} series. Choose up to {MOST_LINES}, or none for a heat map."
        )
    array = array.compute() if array.nbytes <= _LOADED_BYTES else array
    envelope = _envelope(array, saved.dim, n_lines)
    parts = array[_PART].variable.set_dims({dim: array.sizes[dim] for dim in others}).values.ravel()
    segments = [saved.segments_of(part) for part in parts]
    levels = _levels(array, saved, segments)
    figure, panels = new_figure(n_lines, 1, figsize or (10, 1.6 + 1.1 * n_lines))
    for line, (axes, names) in enumerate(zip(panels, place_names(array, others), strict=True)):
        steps.draw_envelope(axes, envelope.low[:, line], envelope.high[:, line], color="0.5")
        steps.draw_levels(axes, segments[line], levels[line], color="black")
        mark_changes(axes, steps, saved, parts[line])
        axes.set_ylabel("\n".join(names), rotation=0, ha="right", va="center", fontsize="small")
    figure.supylabel(_value_title(array), fontsize="medium")
    drawn = saved.of_parts(parts)
    note = " without the season" if "season" in saved.dataset.attrs else ""
    add_key(figure, [*changes_key(drawn, intervals=True), levels_key(drawn, note)])
    steps.finish(panels)
    return figure


def _mark_heat_map(axes: Axes, array: xr.DataArray, saved: SavedResult, steps: StepAxis) -> list[Artist]:
    """Draw the changes across the rows that they belong to, and return a key to them."""
    n_rows, count = array.size // steps.n_steps, len(saved.index)
    if saved.n_parts > 1:
        mark_rows(axes, steps, saved.index, saved.part, (saved.n_parts, n_rows // saved.n_parts), "black")
        return [Line2D([], [], color="black", label=f"changepoints ({count:,})")]
    if count > _MOST_UPRIGHTS and n_rows <= _MOST_EXPLAINED_ROWS and array.nbytes <= _LOADED_BYTES:
        steps.draw_uprights(axes, saved.index, (1, 1.025), color=ACCENT, linewidth=0.8, clip_on=False)
        changed = explain(array.reset_coords(drop=True), saved.dataset)["changed"].values
        change, row = np.nonzero(changed.reshape(count, n_rows))
        mark_rows(axes, steps, saved.index[change], row, (n_rows, 1), "black")
        return [
            Line2D([], [], color=ACCENT, label=f"changepoints ({count:,})"),
            Line2D([], [], color="black", label="in the series that carry them"),
        ]
    width = float(np.clip(120 / max(count, 1), 0, 2.6))
    steps.draw_uprights(axes, saved.index, color="white", linewidth=width, zorder=1.4)
    mark_changes(axes, steps, saved, intervals=False)
    return changes_key(saved, intervals=False)


def _plot_heat_map(array: xr.DataArray, saved: SavedResult, steps: StepAxis, figsize: FigureSize) -> Figure:
    # The rows of one part lie together.
    others = [*saved.kept, *(dim for dim in array.dims if dim != saved.dim and dim not in saved.kept)]
    array = array.compute() if array.nbytes <= _LOADED_BYTES else array
    array = array.transpose(saved.dim, *others) if saved.kept else array
    envelope = _envelope(array, saved.dim, _MOST_ROWS)
    finite = np.concatenate([bound[np.isfinite(bound)] for bound in (envelope.low, envelope.high)])
    if not len(finite):
        raise ValueError("All values are missing, so there is nothing to draw.")
    lowest, centre, highest = np.percentile(finite, [1, 50, 99])
    extremes = np.where(envelope.high - centre >= centre - envelope.low, envelope.high, envelope.low)
    reach = max(highest - centre, centre - lowest) or np.ptp(finite) or 1

    n_series = array.size // steps.n_steps
    columns = steps.at(np.r_[bin_starts(steps.n_steps, len(extremes)), steps.n_steps])
    rows = np.r_[bin_starts(n_series, extremes.shape[1]), n_series] - 0.5
    figure, (axes,) = new_figure(1, 1, figsize or (11, 1 + max(rows_height(n_series), 3.5)))
    mesh = axes.pcolormesh(
        columns, rows, extremes.T, cmap=_HEAT, vmin=centre - reach, vmax=centre + reach, rasterized=True
    )
    reduced = "\nmost extreme value in each cell" if extremes.size < array.size else ""
    figure.colorbar(mesh, label=_value_title(array) + reduced, extend="both", pad=0.01)
    axes.set_facecolor("0.8")
    add_key(figure, _mark_heat_map(axes, array, saved, steps))
    label_rows(axes, array, others)
    steps.finish([axes])
    return figure


def plot_data(
    array: xr.DataArray,
    result: xr.Dataset,
    series: Mapping[Hashable, object] | Sequence[object] | None,
    figsize: FigureSize,
) -> Figure:
    saved = SavedResult(result)
    array = saved.matching(with_dense_blocks(array))
    array = array.assign_coords({_PART: (saved.kept, np.arange(saved.n_parts).reshape(saved.kept_shape))})
    steps = StepAxis(result, saved.dim)
    others = [dim for dim in array.dims if dim != saved.dim]
    if series is not None:
        return _plot_lines(_choose(array, others, series), saved, steps, figsize)
    return (_plot_heat_map if array.size > steps.n_steps else _plot_lines)(array, saved, steps, figsize)
