"""Figures of the data itself, with a result's changepoints."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from .._errors import listed
from .._labels.coordinates import label_text
from .._labels.inputs import Inputs, check_dimension
from .._labels.saved import SavedResult
from .._labels.values import units_of
from .._summaries.envelope import Envelope, read_envelope
from .canvas import (
    MOST_BINS,
    FigureSize,
    StepAxis,
    add_key,
    axis_title,
    bin_starts,
    label_positions,
    literal,
    mark_changes,
    new_figure,
)

_MOST_LINES = 16
_MOST_ROWS = 400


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


def _choose(array: xr.DataArray, others: list[Hashable], series: Any) -> xr.DataArray:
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
    try:
        return array.sel({dim: _keeping_dimension(labels) for dim, labels in series.items()})
    except (KeyError, IndexError) as error:
        raise ValueError(f"series={series!r} names a label that the array does not have.") from error


def _plot_lines(array: xr.DataArray, saved: SavedResult, steps: StepAxis, figsize: FigureSize) -> Figure:
    sizes = {dim: size for dim, size in array.sizes.items() if dim != saved.dim}
    n_lines = math.prod(sizes.values())
    if n_lines > _MOST_LINES:
        raise ValueError(
            f"series selects {n_lines:,} series. Choose up to {_MOST_LINES}, or none for a heat map."
        )
    envelope = _envelope(array, saved.dim, n_lines)
    figure, panels = new_figure(n_lines, 1, figsize or (10, 1.4 + n_lines))
    for line, (axes, position) in enumerate(zip(panels, np.ndindex(*sizes.values()), strict=True)):
        steps.draw_envelope(axes, envelope.low[:, line], envelope.high[:, line], color="0.3")
        names = (
            literal(f"{dim}={label_text(array[dim].values[i])}")
            for dim, i in zip(sizes, position, strict=True)
        )
        axes.set_ylabel("\n".join(names), rotation=0, ha="right", va="center", fontsize="small")
    figure.supylabel(_value_title(array), fontsize="medium")
    add_key(figure, mark_changes(panels, steps, saved.dataset))
    steps.finish(panels)
    return figure


def _plot_heat_map(array: xr.DataArray, saved: SavedResult, steps: StepAxis, figsize: FigureSize) -> Figure:
    envelope = _envelope(array, saved.dim, _MOST_ROWS)
    finite = np.concatenate([bound[np.isfinite(bound)] for bound in (envelope.low, envelope.high)])
    if not len(finite):
        raise ValueError("All values are missing, so there is nothing to draw.")
    lowest, centre, highest = np.percentile(finite, [1, 50, 99])
    extremes = np.where(envelope.high - centre >= centre - envelope.low, envelope.high, envelope.low)
    reach = max(highest - centre, centre - lowest) or np.ptp(finite) or 1

    others = [dim for dim in array.dims if dim != saved.dim]
    n_series = array.size // steps.n_steps
    columns = steps.at(np.r_[bin_starts(steps.n_steps, len(extremes)), steps.n_steps])
    rows = np.r_[bin_starts(n_series, extremes.shape[1]), n_series] - 0.5
    figure, (axes,) = new_figure(1, 1, figsize or (10, 4.5))
    mesh = axes.pcolormesh(
        columns, rows, extremes.T, cmap="RdBu_r", vmin=centre - reach, vmax=centre + reach, rasterized=True
    )
    reduced = "\nmost extreme value in each cell" if extremes.size < array.size else ""
    figure.colorbar(mesh, label=_value_title(array) + reduced, extend="both", pad=0.01)
    axes.set_facecolor("0.8")
    # The rows run through the first dimension slowest, so its labels mark them.
    first = array[others[0]]
    label_positions(axes.yaxis, first.values, most=25 if first.size <= 25 else 8, span=n_series // first.size)
    inner = "".join(f", then {literal(dim)}" for dim in others[1:])
    axes.set_ylabel(axis_title(others[0], first.attrs) + inner)
    steps.draw_uprights(
        axes,
        saved.index,
        color="white",
        linewidth=float(np.clip(120 / max(len(saved.index), 1), 0, 2.6)),
        zorder=1.4,
    )
    add_key(figure, mark_changes([axes], steps, saved.dataset, intervals=False))
    steps.finish([axes])
    return figure


def plot_data(
    array: xr.DataArray,
    result: xr.Dataset,
    series: Mapping[Hashable, Any] | Sequence[Any] | None,
    figsize: FigureSize,
) -> Figure:
    saved = SavedResult(result)
    array = saved.matching(array)
    steps = StepAxis(result, saved.dim, result.attrs.get("by"))
    others = [dim for dim in array.dims if dim != saved.dim]
    if series is not None:
        return _plot_lines(_choose(array, others, series), saved, steps, figsize)
    return (_plot_heat_map if array.size > steps.n_steps else _plot_lines)(array, saved, steps, figsize)
