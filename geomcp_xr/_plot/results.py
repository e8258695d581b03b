"""Figures of a result with few parts: its mapped series, its evidence or its scores."""

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from .._engine import Stretches
from .._results.mapped import MappedSeries
from .._results.saved import SavedResult
from .._results.schema import optional
from .canvas import Frame, axis_title, literal, place_names
from .marks import ACCENT, changes_key, mark_changes
from .steps import StepAxis, bin_starts

# More than so many parts are drawn as rows or as a map.
MOST_PARTS = 6
_MOST_NAMED_PARTS = 10
_COVERAGE_HEIGHT = 0.8
# Stronger evidence would press the threshold against the floor, so beyond it the scale is logarithmic.
_MOST_LINEAR_EVIDENCE = 8


def levels_key(saved: SavedResult, note: str = "") -> Line2D:
    label = (
        "fitted line" if saved.dataset.attrs.get("trend") else "segment mean" if len(saved.index) else "mean"
    )
    return Line2D(
        [], [], color="black", label=label + note + ("" if len(saved.index) else " (no changepoints)")
    )


def _panels(
    dataset: xr.Dataset, steps: StepAxis, heights: list[float], frame: Frame
) -> tuple[Figure, list[Axes]]:
    """Return panels of these heights, and beneath them one that shows the coverage, if there is any."""
    coverage = optional(dataset, "coverage") if frame.fitting(len(heights) + 1) > len(heights) else None
    heights = heights + [_COVERAGE_HEIGHT] * (coverage is not None)
    figure, panels = frame.panels(len(heights), 1, (10, 1 + sum(heights)), height_ratios=heights)
    if coverage is not None:
        share = coverage.mean([dim for dim in coverage.dims if dim != steps.dim]).values
        starts = bin_starts(steps.n_steps)
        share = np.add.reduceat(share, starts) / np.diff(starts, append=steps.n_steps)
        edges = steps.at(np.r_[starts, steps.n_steps])
        panels[-1].fill_between(edges, np.r_[share, share[-1]], step="post", color="0.7", linewidth=0)
        panels[-1].set(ylabel="coverage", ylim=(0, 1), yticks=[0, 1])
        panels[-1].yaxis.set_major_formatter(PercentFormatter(1))
    return figure, panels


def fitted_ends(values: np.ndarray, segments: Stretches, time: np.ndarray | None) -> np.ndarray:
    from .._methods.summaries.levels import SegmentEnds

    summary, whole = SegmentEnds(segments, time), slice(None)
    sums = summary.sums(np.ascontiguousarray(values[:, None]), segments.start, segments.stop, whole)
    return summary.finish(sums, whole)[..., 0]


def plot_mapped(dataset: xr.Dataset, saved: SavedResult | None, frame: Frame) -> Figure:
    mapped = MappedSeries(dataset, None, None)
    steps, kept = StepAxis(dataset, mapped.dim), saved.kept if saved else mapped.dims[:-1]
    figure, panels = _panels(dataset, steps, [2, 2], frame)
    names, time = place_names(dataset, kept), saved.trend_times if saved else None
    for axes, (name, variable) in zip(panels, mapped.load().items(), strict=False):
        axes.set_ylabel(axis_title(name, variable.attrs))
        for part, values in enumerate(variable.transpose(*kept, ...).values.reshape(len(names), -1)):
            colours = [f"C{part % 10}"] * 2 if len(names) > 1 else ["0.45", "black"]
            steps.draw_series(axes, values, color=colours[0], alpha=0.5 if len(names) > 1 else 1)
            if saved:
                segments = saved.segments_of(part)
                steps.draw_levels(axes, segments, fitted_ends(values, segments, time), color=colours[1])
                mark_changes(axes, steps, saved, part, colour=colours[1] if len(names) > 1 else None)
    key: list[Artist] = []
    if 1 < len(names) <= _MOST_NAMED_PARTS:
        key += [Line2D([], [], color=f"C{part}", label=", ".join(own)) for part, own in enumerate(names)]
    if saved:
        key += [
            *changes_key(saved, intervals=True, colour="0.5" if len(names) > 1 else None),
            levels_key(saved),
        ]
    steps.finish(panels)
    frame.add_key(figure, key)
    return figure


def plot_evidence(saved: SavedResult, evidence: xr.DataArray, frame: Frame) -> Figure:
    steps = StepAxis(saved.dataset, saved.dim)
    figure, panels = _panels(saved.dataset, steps, [max(2.6 / saved.n_parts, 1.2)] * saved.n_parts, frame)
    curves = evidence.transpose(*saved.kept, saved.dim).values.reshape(saved.n_parts, -1)
    top = 1.1 * float(curves[np.isfinite(curves)].max(initial=1.2))
    for part, (axes, names) in enumerate(zip(panels, place_names(saved.dataset, saved.kept), strict=False)):
        # Only its peaks matter, and an infinite one, in data without noise, should show too.
        starts = bin_starts(steps.n_steps)
        peaks = np.fmax.reduceat(np.minimum(curves[part], top), starts)
        steps.draw_envelope(axes, peaks, peaks, color="0.25")
        threshold = axes.axhline(1, color="black", linestyle=":", linewidth=1.2, label="threshold")
        mark_changes(axes, steps, saved, part)
        if top > _MOST_LINEAR_EVIDENCE:
            axes.set_yscale("symlog", linthresh=1, linscale=0.5, subs=range(2, 10))
            axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.set(ylim=(0, top), ylabel="\n".join([*names, "evidence"]))
    if not len(saved.index):
        threshold.set_label("threshold (no changepoints)")
    steps.finish(panels)
    frame.add_key(figure, [*changes_key(saved, intervals=True), threshold])
    return figure


def plot_scores(saved: SavedResult, frame: Frame) -> Figure:
    """Draw a result that has nothing along the steps, such as a comparator's."""
    steps, scores = StepAxis(saved.dataset, saved.dim), saved.dataset["score"].values
    figure, panels = _panels(saved.dataset, steps, [2], frame)
    axes, method = panels[0], literal(saved.dataset.attrs.get("method", ""))
    axes.vlines(steps.at(saved.index), 0, scores, color=ACCENT)
    axes.plot(steps.at(saved.index), scores, "o", color=ACCENT)
    axes.set(ylabel="score", ylim=(0, None), title=f"{method}: {len(scores)} found")
    steps.finish(panels)
    return figure
