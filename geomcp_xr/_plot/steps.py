"""The axis of steps, and what is drawn along it."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from .._engine import Stretches
from .._input.coordinates import carried_coordinates, holds_dates, label_text, run_edges
from .canvas import MOST_BINS, axis_title, label_positions, literal

# Where more of the observations lie between two gaps, all get dots, so that they look alike.
_MOST_LONE_SHARE = 0.1
# No segment is drawn across a gap of this share of the axis, and of so many usual spacings.
_GAP_SHARE, _GAP_SPACINGS = 0.01, 10
# Among more chromosomes than this, their names lose their prefix.
_FEW_RUNS = 8
_CHR = re.compile(r"^chr(?=.)", re.IGNORECASE)
_POSITION = re.compile(r"start|(^|_)(pos|position|bp|bin|probe|variants)$", re.IGNORECASE)


def bin_starts(size: int, most_bins: int = MOST_BINS) -> np.ndarray:
    """Return where each bin begins, when item i falls in bin i * n_bins // size. No bin is empty."""
    n_bins = min(size, most_bins)
    return -(-np.arange(n_bins) * size // n_bins)


def label_dates(axis: Any, most: int | None = None) -> None:
    locator = AutoDateLocator() if most is None else AutoDateLocator(minticks=3, maxticks=most)
    axis.set_major_locator(locator)
    axis.set_major_formatter(ConciseDateFormatter(locator))


class StepAxis:
    """Dates and numbers that are in order are drawn to scale; other labels by their position."""

    def __init__(self, data: xr.Dataset, dim: Hashable) -> None:
        coords = carried_coordinates(data, [dim], leave=["segment"]).coords
        self.dim, self.n_steps, by = dim, data.sizes[dim], data.attrs.get("by")
        self._labels = coords[dim].values if dim in coords else np.arange(self.n_steps)
        self._title = axis_title(dim, coords[dim].attrs if dim in coords else {})
        if dim in coords and "time_zone" in coords[dim].attrs:
            self._title += " (UTC)"
        self._runs = None
        # A single run's name would say nothing of where a step lies.
        if by in coords and len(edges := run_edges(coords, dim, by, self.n_steps)) > 2:
            self._runs = edges
            self._labels, self._title = coords[by].values, axis_title(by, coords[by].attrs)
        is_placed = by in coords or _POSITION.search(str(dim))
        self.is_genome = bool(is_placed) and not (dim in coords and holds_dates(coords[dim].variable))
        later, earlier = self._labels[1:], self._labels[:-1]
        self._to_scale = (
            self._runs is None
            and self._labels.dtype.kind in "iufM"
            and bool((later >= earlier).all() != (later <= earlier).all())
        )

    def at(self, positions: np.ndarray) -> np.ndarray:
        positions = np.minimum(positions, self.n_steps - 1)
        return self._labels[positions] if self._to_scale else positions

    def draw_envelope(self, axes: Axes, low: np.ndarray, high: np.ndarray, **style: Any) -> None:
        """Draw a line through the least and the greatest value of each bin. Lone bins get dots."""
        steps, seen = self.at(bin_starts(self.n_steps, len(low))), np.pad(~np.isnan(low), 1)
        alone = seen[1:-1] & ~seen[:-2] & ~seen[2:]
        if alone.sum() > _MOST_LONE_SHARE * seen.sum():
            alone = seen[1:-1]
        if len(low) < self.n_steps:
            steps, alone, low = np.repeat(steps, 2), np.repeat(alone, 2), np.column_stack([low, high]).ravel()
        axes.plot(steps, low, linewidth=0.7, **style)
        if alone.any():
            axes.plot(steps[alone], low[alone], ".", markersize=5, markeredgewidth=0, **style)

    def draw_series(self, axes: Axes, values: np.ndarray, **style: object) -> None:
        starts = bin_starts(self.n_steps)
        self.draw_envelope(axes, np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts), **style)

    def without_gaps(
        self, segments: Stretches, ends: np.ndarray, seen: np.ndarray
    ) -> tuple[Stretches, np.ndarray]:
        """Cut segments, and their values as `draw_levels` takes them, to the steps that are seen."""
        spacing, segment = (
            np.abs(np.diff(self.at(seen).astype(float))),
            segments.start.searchsorted(seen, "right") - 1,
        )
        widest = max(_GAP_SHARE * spacing.sum(), _GAP_SPACINGS * np.median(spacing)) if len(spacing) else 0
        cuts = np.flatnonzero((spacing > widest) | (np.diff(segment) > 0))
        first, last, segment = seen[np.r_[0, cuts + 1]], seen[np.r_[cuts, -1]], segment[np.r_[cuts, -1]]
        along = (np.array([first, last]) - segments.start[segment]) / (segments.stop - segments.start - 1)[
            segment
        ].clip(1)
        # A level is drawn up to the step after its last, which here would lie beyond the gap.
        stop = np.where(np.r_[spacing[cuts] > widest, False] & (last > first), last, last + 1)
        return Stretches(segments.part[segment], first, stop), ends[0, segment] + along * (ends[1] - ends[0])[
            segment
        ]

    def draw_levels(self, axes: Axes, segments: Stretches, ends: np.ndarray, **style: object) -> None:
        """Draw a line along each segment, given its values at the first step and the last as (2, segment)."""
        if len(segments.start) <= MOST_BINS:
            is_flat = ends[0] == ends[1]  # a level reaches up to the next change
            steps = axes.convert_xunits(self.at(np.stack([segments.start, segments.stop - 1 + is_flat])))
            axes.add_collection(LineCollection(np.stack([steps, ends]).T, linewidth=1.8, zorder=3, **style))  # type: ignore[arg-type]
            axes.autoscale_view()

    def draw_uprights(
        self, axes: Axes, positions: np.ndarray, span: tuple[float, float] = (0, 1), **style: Any
    ) -> None:
        if len(positions) > MOST_BINS:
            positions = positions[np.unique(positions * MOST_BINS // self.n_steps, return_index=True)[1]]
        axes.vlines(self.at(positions), *span, transform=axes.get_xaxis_transform(), **style)

    def finish(self, panels: list[Axes]) -> None:
        """Label the lowest panel, and mark the runs on all."""
        axes = panels[-1]
        axes.set_xlabel(self._title)
        if self.n_steps > 1:
            axes.set_xlim(*self.at(np.array([0, self.n_steps])))
        if self._runs is not None:
            for panel in panels:
                self.draw_uprights(panel, self._runs[1:-1], color="0.75", linewidth=0.6, zorder=1)
            centres = (self._runs[:-1] + self._runs[1:]) // 2
            names = [literal(label_text(label)) for label in self._labels[centres]]
            names = [_CHR.sub("", name) for name in names] if len(names) > _FEW_RUNS else names
            # A name that has no room in the first row goes into a second.
            rows: list[list[int]] = [[], []]
            for run, name in enumerate(names):
                room = (len(name) + 1) * self.n_steps / 130
                next((row for row in rows if not row or centres[run] - centres[row[-1]] > room), []).append(
                    run
                )
            shown = sorted(rows[0] + rows[1])
            labels = ["\n" * (run in rows[1]) + names[run] for run in shown]
            axes.set_xticks(centres[shown], labels, fontsize="small")
        elif not self._to_scale:
            label_positions(axes.xaxis, self._labels, most=6)
        elif self._labels.dtype.kind == "M":
            label_dates(axes.xaxis)
