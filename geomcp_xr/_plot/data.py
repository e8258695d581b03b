"""Figures of the data itself, with a result's changepoints."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._engine import Stretches, as_dask, quiet_copy
from .._errors import listed
from .._input.inputs import Inputs, check_dimension
from .._input.values.arrays import with_dense_blocks
from .._io.segments import Threshold
from .._methods.summaries.models import fit_as_chosen
from .._results.saved import SavedResult
from .._statistics.outliers import are_far
from .canvas import Frame, place_names, value_title
from .cohort import plot_calls
from .heat import plot_heat_map
from .marks import changes_key, mark_changes
from .results import fitted_ends, levels_key
from .steps import StepAxis

MOST_LINES = 16
_MOST_POINTS = 200_000
_CYCLE = "#56B4E9"
_PART = "geomcp_part"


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


def _draw_profile(
    axes: Axes, steps: StepAxis, values: np.ndarray, segments: Stretches, ends: np.ndarray, is_far: np.ndarray
) -> None:
    """Draw points, and their segments where there are any. Outliers stand at the edge, and do not set it."""
    shown = np.flatnonzero(np.isfinite(values))
    if not len(usual := values[shown[~is_far[shown]]]):
        return
    low, high = (
        np.nanmin([np.quantile(usual, 0.001), *ends.ravel()]),
        np.nanmax([np.quantile(usual, 0.999), *ends.ravel()]),
    )
    low, high = low - (margin := 0.15 * (high - low) or 1), high + margin
    some, size = shown[:: len(shown) // _MOST_POINTS + 1], float(np.clip(150 / np.sqrt(len(shown)), 1, 5))
    axes.plot(steps.at(some), values[some], ".", color="0.55", markersize=size, mew=0, rasterized=True)
    for beyond, edge, marker in ((values < low, low, "v"), (values > high, high, "^")):
        axes.plot(
            steps.at(np.flatnonzero(beyond)),
            np.full(beyond.sum(), edge),
            marker,
            color="0.4",
            markersize=3,
            clip_on=False,
            in_layout=False,
        )
    steps.draw_levels(axes, *steps.without_gaps(segments, ends, shown), color="black")
    axes.set_ylim(low, high)


def _plot_series(array: xr.DataArray, saved: SavedResult, steps: StepAxis, frame: Frame) -> Figure:
    others, n_lines = [dim for dim in array.dims if dim != saved.dim], array.size // steps.n_steps
    if n_lines > MOST_LINES:
        raise ValueError(
            f"series selects {n_lines:,} series. Choose up to {MOST_LINES}, or none for a heat map."
        )
    inputs, axis = Inputs(array, saved.dim), saved.axis
    rows = np.moveaxis(as_dask(inputs.fields[0], inputs.describe).compute(), inputs.fields[0].axes.time, -1)
    parts = array[_PART].variable.set_dims({dim: array.sizes[dim] for dim in others}).values.ravel()
    figure, panels = frame.panels(n_lines, 1, (10, 1.6 + 1.1 * n_lines))
    for axes, row, part, names in zip(
        panels, rows.reshape(n_lines, -1), parts, place_names(array, others), strict=True
    ):
        values, segments = quiet_copy(row), saved.segments_of(part)
        values[np.isinf(values)], edges = np.nan, np.r_[segments.start, steps.n_steps][None]
        lines, cycle = (
            fit_as_chosen(values[None], axis, edges, saved.choices[[part]])[:, 0] if axis.cycles else (0, 0)
        )
        plain = values - cycle
        is_far = are_far(plain[None], edges)[0] if steps.is_genome else np.zeros(len(values), bool)
        ends = fitted_ends(
            np.where(is_far, np.nan, plain), segments, saved.trend_times if saved.choices[part, 0] else None
        )
        if steps.is_genome:
            _draw_profile(axes, steps, values, segments, ends, is_far)
        else:
            steps.draw_series(axes, values, color="0.5")
            if np.any(cycle):
                steps.draw_series(axes, np.where(np.isnan(values), np.nan, lines + cycle), color=_CYCLE)
            steps.draw_levels(axes, segments, ends, color="black")
        mark_changes(axes, steps, saved, part)
        axes.set_ylabel("\n".join(names), rotation=0, ha="right", va="center", fontsize="small")
    if not frame.given:
        figure.supylabel(value_title(array), fontsize="medium")
    elif not others:
        panels[0].set_ylabel(value_title(array), rotation=90, ha="center", va="bottom")
    drawn = saved.of_parts(parts)
    note = " without the season" if "season" in saved.dataset.attrs else ""
    cycle_key = [Line2D([], [], color=_CYCLE, label="with the fitted cycle")] * bool(note)
    frame.add_key(figure, [*changes_key(drawn, intervals=True), levels_key(drawn, note), *cycle_key])
    steps.finish(panels)
    return figure


def plot_data(
    array: xr.DataArray,
    result: xr.Dataset,
    series: Mapping[Hashable, object] | Sequence[object] | None,
    threshold: Threshold | None,
    frame: Frame,
) -> Figure:
    saved = SavedResult(result)
    array, steps = saved.matching(with_dense_blocks(array)), StepAxis(saved.dataset, saved.dim)
    if threshold is not None:
        if series is not None:
            raise ValueError(
                "threshold draws the share of all series. Leave out `series`, or select them first."
            )
        return plot_calls(array, saved.dataset, threshold, steps, frame)
    if series is None and array.size > steps.n_steps:
        return plot_heat_map(array, saved, steps, frame)
    array = array.assign_coords({_PART: (saved.kept, np.arange(saved.n_parts).reshape(saved.kept_shape))})
    others = [dim for dim in array.dims if dim != saved.dim]
    return _plot_series(array if series is None else _choose(array, others, series), saved, steps, frame)
