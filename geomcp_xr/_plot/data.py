"""Figures of the data itself, with a result's changepoints."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._engine import Stretches, as_dask, quiet_copy
from .._errors import listed
from .._input.inputs import Inputs, check_dimension, pooled_variables
from .._input.values.arrays import with_dense_blocks
from .._io.segments import Threshold
from .._methods.summaries.models import fit_as_chosen
from .._results.saved import SavedResult
from .._statistics.outliers import are_far
from .canvas import Frame, place_names, value_title
from .cohort import plot_calls
from .heat import plot_heat_map
from .marks import ACCENT, changes_key, mark_changes
from .results import fitted_ends, levels_key
from .steps import StepAxis

Series = Mapping[Hashable, object] | Sequence[object] | None

MOST_LINES = 16
# A segment has unusual noise if that is so many times the usual.
_UNUSUAL = 4.0
_MOST_POINTS = 200_000
_CYCLE, _POINTS = "#56B4E9", "0.6"
_PART = "geomcp_part"


def _keeping_dimension(labels: Any) -> Any:
    if isinstance(labels, slice):
        return labels
    return list(np.asarray(labels)) if np.ndim(labels) else [labels]


def _choose(array: xr.DataArray, steps: Hashable, series: object) -> xr.DataArray:
    others = [dim for dim in array.dims if dim != steps]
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


def _limits(values: np.ndarray, segments: Stretches, ends: np.ndarray) -> tuple[float, float]:
    """Return the range of a profile. Segments with unusual noise, such as an empty Y, do not set it."""
    is_seen = np.isfinite(values)
    segment, values = segments.start.searchsorted(np.flatnonzero(is_seen), "right") - 1, values[is_seen]
    sizes = pd.Series(np.abs(values - ends[:, segment].mean(axis=0)))
    noise = sizes.groupby(segment).transform("median").to_numpy()
    is_usual = (noise <= _UNUSUAL * sizes.median()) & (noise >= sizes.median() / _UNUSUAL**2)
    shown = np.r_[
        np.quantile(values[is_usual], [0.001, 0.999]), ends[:, np.unique(segment[is_usual])].ravel()
    ]
    margin = 0.15 * np.ptp(shown) or 1
    return shown.min() - margin, shown.max() + margin


def _draw_profile(
    axes: Axes, steps: StepAxis, values: np.ndarray, segments: Stretches, ends: np.ndarray, is_far: np.ndarray
) -> None:
    """Draw points, and their segments where there are any. What lies out of range stands at the edge."""
    if not len(shown := np.flatnonzero(np.isfinite(values))):
        return
    low, high = _limits(np.where(is_far, np.nan, values), segments, ends)
    some, size = shown[:: len(shown) // _MOST_POINTS + 1], float(np.clip(250 / np.sqrt(len(shown)), 1, 5))
    axes.plot(steps.at(some), values[some], ".", color=_POINTS, markersize=size, mew=0, rasterized=True)
    for beyond, edge, marker in ((values < low, low, "v"), (values > high, high, "^")):
        at = steps.at(np.flatnonzero(beyond))
        axes.plot(
            at, np.full(len(at), edge), marker, color="0.4", markersize=3, clip_on=False, in_layout=False
        )
    steps.draw_levels(axes, *steps.without_gaps(segments, ends, shown), color=ACCENT)
    axes.set_ylim(low, high)


def _draw_series(axes: Axes, steps: StepAxis, saved: SavedResult, part: int, values: np.ndarray) -> None:
    segments, axis = saved.segments_of(part), saved.axis
    values[np.isinf(values)], edges = np.nan, np.r_[segments.start, steps.n_steps][None]
    lines, cycle = (
        fit_as_chosen(values[None], axis, edges, saved.choices[[part]])[:, 0] if axis.cycles else (0, 0)
    )
    plain = values - cycle
    is_far = are_far(plain[None], edges)[0] if steps.is_genome else np.zeros(len(values), bool)
    times = saved.trend_times if saved.choices[part, 0] else None
    ends = fitted_ends(np.where(is_far, np.nan, plain), segments, times)
    if steps.is_genome:  # its segments show its changes, and lines across would bury it
        _draw_profile(axes, steps, values, segments, ends, is_far)
        return
    steps.draw_series(axes, values, color="0.5")
    if np.any(cycle):
        steps.draw_series(axes, np.where(np.isnan(values), np.nan, lines + cycle), color=_CYCLE)
    steps.draw_levels(axes, segments, ends, color="black")
    mark_changes(axes, steps, saved, part)


def _rows(array: xr.DataArray, dim: Hashable) -> np.ndarray:
    inputs = Inputs(array, dim)
    values = np.moveaxis(as_dask(inputs.fields[0], inputs.describe).compute(), inputs.fields[0].axes.time, -1)
    return quiet_copy(values.reshape(-1, array.sizes[dim]))


def _key(saved: SavedResult, steps: StepAxis) -> list[Artist]:
    note = " without the season" if "season" in saved.dataset.attrs else ""
    levels = levels_key(saved, note)
    if steps.is_genome:
        levels.set_color(ACCENT)
        return [levels]
    cycle = [Line2D([], [], color=_CYCLE, label="with the fitted cycle")] * bool(note)
    return [*changes_key(saved, intervals=True), levels, *cycle]


def _plot_series(arrays: list[xr.DataArray], saved: SavedResult, series: Series, frame: Frame) -> Figure:
    """Give each chosen series of each array a panel."""
    steps, numbers = StepAxis(saved.dataset, saved.dim), np.arange(saved.n_parts).reshape(saved.kept_shape)
    arrays = [array.assign_coords({_PART: (saved.kept, numbers)}) for array in arrays]
    arrays = [array if series is None else _choose(array, saved.dim, series) for array in arrays]
    if (n_lines := sum(array.size for array in arrays) // steps.n_steps) > MOST_LINES:
        raise ValueError(
            f"series selects {n_lines:,} series. Choose up to {MOST_LINES}, "
            "or none for a heat map of one array."
        )
    figure, panels = frame.panels(n_lines, 1, (10, 1.6 + 1.1 * max(n_lines, 1.5)))
    free, drawn = iter(panels), []
    for array in arrays:
        others = [dim for dim in array.dims if dim != saved.dim]
        parts = array[_PART].variable.set_dims({dim: array.sizes[dim] for dim in others}).values.ravel()
        for values, part, names in zip(
            _rows(array, saved.dim), parts, place_names(array, others), strict=True
        ):
            _draw_series(axes := next(free), steps, saved, part, values)
            drawn.append(part)
            if n_lines == 1 and not frame.given:
                axes.set_title(", ".join(names), loc="left", fontsize="medium")
            if len(parts) == 1 and (len(arrays) > 1 or not (frame.given and names)):
                axes.set_ylabel(value_title(array))
            else:
                label = "\n".join([value_title(array)] * (len(arrays) > 1) + names)
                axes.set_ylabel(label, rotation=0, ha="right", va="center", fontsize="small")
    if len(arrays) == 1 < n_lines and not frame.given:
        figure.supylabel(value_title(arrays[0]), fontsize="medium")
    frame.add_key(figure, _key(saved.of_parts(np.array(drawn)), steps))
    steps.finish(panels)
    return figure


def plot_variables(dataset: xr.Dataset, result: xr.Dataset, series: Series, frame: Frame) -> Figure:
    saved = SavedResult(result)
    arrays = pooled_variables(saved.matching(dataset), saved.dim)
    return _plot_series([with_dense_blocks(array) for array in arrays], saved, series, frame)


def plot_data(
    array: xr.DataArray,
    result: xr.Dataset,
    series: Series,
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
    return _plot_series([array], saved, series, frame)
