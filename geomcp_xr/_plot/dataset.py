"""Choosing the figure for a Dataset."""

import xarray as xr
from matplotlib.figure import Figure

from .._results.falling import is_falling, turned
from .._results.saved import SavedResult, is_break_map
from .._results.schema import check_format, optional
from .breaks import plot_break_map
from .canvas import Frame
from .parts import plot_parts
from .path import plot_path
from .results import MOST_PARTS, plot_evidence, plot_mapped, plot_scores
from .stations import plot_stations


def plot_dataset(dataset: xr.Dataset, frame: Frame) -> Figure:
    check_format(dataset)
    if is_break_map(dataset):
        dataset = turned(dataset, dataset.attrs["dim"]) if is_falling(dataset) else dataset
        if (adjusted := optional(dataset, "adjusted")) is not None and "rank" in dataset.dims:
            return plot_stations(dataset, adjusted, frame)
        return plot_break_map(dataset, frame)
    if "is_changepoint" in dataset:
        return plot_path(dataset, frame)
    if "index" in dataset and "segment" in dataset.coords:
        saved = SavedResult(dataset)
        if saved.n_parts <= MOST_PARTS and "distance" in dataset:
            return plot_mapped(saved.dataset, saved, frame)
        if saved.n_parts <= MOST_PARTS and (evidence := optional(dataset, "evidence")) is not None:
            return plot_evidence(saved, evidence, frame)
        return (plot_parts if saved.kept else plot_scores)(saved, frame)
    if "distance" in dataset:
        return plot_mapped(dataset, None, frame)
    raise ValueError(
        "This Dataset is not a result, a break map, mapped series or a `crops` path. To draw data, call "
        "`array.geomcp.plot(result)` on one of its variables."
    )
