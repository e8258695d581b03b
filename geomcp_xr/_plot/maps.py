"""Maps of one value for each series: on a grid, or at stations."""

import math
import warnings
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.colors import ListedColormap
from matplotlib.dates import date2num
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from .._errors import import_extra
from .._input.coordinates import is_cftime, label_text
from .._input.geography import EAST, NORTH, X, Y, is_named, named_pair
from .._results.schema import optional
from .canvas import axis_title, label_positions, literal
from .steps import label_dates

UNCHANGED, _NO_DATA = "0.78", "/////"
# Over fewer years, a model calendar's dates are written out.
_FEWEST_YEARS = 4
# A strip so many times as long as it is wide could not be read to scale.
_THINNEST = 8


class Timing:
    """When some changes came, as numbers that can be drawn to scale or coloured."""

    def __init__(self, labels: xr.DataArray, index: np.ndarray, result: xr.Dataset) -> None:
        self._labels, self._index = labels.values, index
        self.name = literal(result.attrs.get("dim", "step"))
        self._is_date, self._by_index = self._labels.dtype.kind == "M", False
        if self._is_date:
            self.values = date2num(self._labels)
        elif self._labels.dtype.kind in "iuf" and "by" not in result.attrs:
            self.values = self._labels.astype(float)
        elif (years := _years(self._labels)) is not None and np.ptp(years) >= _FEWEST_YEARS:
            self.values = years
        else:
            self.values, self._by_index = index.astype(float), True
        self._runs = labels.coords.get(f"changepoint_{result.attrs.get('by')}")

    @property
    def limits(self) -> tuple[float, float]:
        low, high = (self.values.min(), self.values.max()) if len(self.values) else (0, 1)
        return (low, high) if low < high else (low - 2, high + 2)

    def label(self, axis: Any) -> None:
        if not len(self.values):
            axis.set_ticks([])
        elif self._is_date:
            label_dates(axis, most=6)
        elif self._by_index:
            marks = np.linspace(*self.limits, 3)
            shown = np.unique(np.abs(self._index - marks[:, None]).argmin(axis=1))
            runs = (
                [""] * len(shown)
                if self._runs is None
                else [f"{label_text(r)}: " for r in self._runs.values[shown]]
            )
            texts = [
                literal(run + label_text(label)) for run, label in zip(runs, self._labels[shown], strict=True)
            ]
            axis.set_ticks(self.values[shown], texts)
        else:
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.10g}"))


def _years(labels: np.ndarray) -> np.ndarray | None:
    if not is_cftime(labels):
        return None
    dates = xr.DataArray(labels).dt
    return (dates.year + (dates.dayofyear - 1) / dates.days_in_year).values


def _geographic(data: xr.Dataset, dims: Sequence[Hashable]) -> list[xr.DataArray] | None:
    """Return a longitude and a latitude for each position along these dimensions, if there are such."""
    pair = named_pair(data, dims, (EAST, NORTH)) or (
        named_pair(data, dims, (X, Y)) if len(dims) == 1 else None
    )
    return [c.transpose(*dims) for c in pair] if pair and all(c.ndim == len(dims) for c in pair) else None


def _is_ordered(labels: np.ndarray) -> bool:
    return labels.dtype.kind in "iuf" and bool(
        (labels[1:] > labels[:-1]).all() or (labels[1:] < labels[:-1]).all()
    )


class Map:
    """Where the series lie: `x` and `y` hold one value for each, or for each column and row of a grid."""

    def __init__(
        self, x: xr.DataArray, y: xr.DataArray, sizes: dict[Hashable, int], data: xr.Dataset
    ) -> None:
        self._labels, self._sizes = (x, y), sizes
        self._crs = next((c.attrs["crs_wkt"] for c in data.coords.values() if "crs_wkt" in c.attrs), None)
        counts = optional(data, "n_observed")
        self._is_empty = None if counts is None else counts.squeeze().transpose(*sizes).values.ravel() == 0
        self._is_grid, self._by_dimension = len(sizes) == 2, x.dims != y.dims
        self._x, self._y = (
            np.arange(c.size) if self._by_dimension and not _is_ordered(c.values) else c.values
            for c in (x, y)
        )
        if x.ndim == 2:  # or cells at the date line would be drawn across the world
            self._x = np.unwrap(np.unwrap(self._x, period=360, axis=0), period=360, axis=1)
        self._is_to_scale = all(is_named(c, names) for c, names in ((x, EAST + X), (y, NORTH + Y)))

    @classmethod
    def of(cls, data: xr.Dataset, dims: Sequence[Hashable]) -> "Map | None":
        """Return None unless the dimensions are those of a grid, or one of stations with their places."""
        sizes = {dim: data.sizes[dim] for dim in dims if data.sizes[dim] > 1}
        places = _geographic(data, list(sizes)) if sizes else None
        if len(sizes) != 2:
            return cls(places[0], places[1], sizes, data) if places and len(sizes) == 1 else None
        if places and all(np.isfinite(c).all() for c in places):
            curved = cls(places[0], places[1], sizes, data)
            # A grid that holds a pole cannot be laid flat by its longitudes.
            if np.abs(np.diff(curved._x, axis=0)).max() < 90:
                return curved
        y, x = (data[dim] for dim in sizes)
        swapped = is_named(y, EAST + X) or is_named(x, NORTH + Y)
        return cls(y, x, sizes, data) if swapped else cls(x, y, sizes, data)

    def height(self, width: float) -> float:
        """Return the inches that a panel of this width needs."""
        return width * float(np.clip(self._proportion, 0.3, 1.2))

    @property
    def _proportion(self) -> float:
        across, up = (np.nanmax(along) - np.nanmin(along) for along in (self._x, self._y))
        return up / across if self._is_to_scale and across else 0.75

    def key(self) -> list[Patch]:
        if self._is_empty is None:
            return [Patch(color=UNCHANGED, label="no change, or no data")]
        empty = Patch(facecolor="white", edgecolor="0.4", hatch=_NO_DATA, label="no data")
        return [Patch(color=UNCHANGED, label="no change"), *[empty] * bool(self._is_empty.any())]

    def _transform(self, axes: Axes) -> dict[str, Any]:
        """Return what tells cartopy's axes where the coordinates lie."""
        if not hasattr(axes, "projection"):
            return {}
        crs = import_extra("cartopy.crs", "plot")
        if is_named(self._labels[0], EAST) or not self._crs:
            return {"transform": crs.PlateCarree()} if is_named(self._labels[0], EAST) else {}
        stated = crs.CRS(self._crs)
        if stated.is_geographic:
            return {"transform": crs.PlateCarree()}
        return {"transform": crs.epsg(code) if (code := stated.to_epsg()) else crs.Projection(stated)}

    def _draw_cells(self, axes: Axes, values: np.ndarray, **style: Any) -> Any:
        cells = values.reshape(list(self._sizes.values()))
        cells = cells.T if self._labels[0].dims == (next(iter(self._sizes)),) else cells
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The input coordinates to pcolormesh")  # a curved grid's
            return axes.pcolormesh(self._x, self._y, cells, shading="nearest", rasterized=True, **style)

    def draw(self, axes: Axes, series: np.ndarray, values: np.ndarray, title: str, **style: Any) -> Colorbar:
        """Colour some series, given by their positions in C order. The rest are grey, or hatched if empty."""
        everywhere = np.full(math.prod(self._sizes.values()), np.nan)
        everywhere[series] = values
        extend, transform = style.pop("extend", "neither"), self._transform(axes)
        is_empty = np.zeros(len(everywhere), bool) if self._is_empty is None else self._is_empty
        if self._is_grid:
            drawn = self._draw_cells(axes, everywhere, **style, **transform)
            self._draw_cells(
                axes, np.where(is_empty, np.nan, 0), cmap=ListedColormap([UNCHANGED]), zorder=0.9, **transform
            )
            if is_empty.any():
                axes.patch.set(hatch=_NO_DATA, edgecolor="0.6", facecolor="white")
        else:
            size = float(np.clip(6000 / len(everywhere), 2, 50))
            axes.scatter(self._x[~is_empty], self._y[~is_empty], size, UNCHANGED, linewidths=0, **transform)
            style |= {"edgecolors": "0.3", "lw": size / 100, **transform}
            drawn = axes.scatter(self._x[series], self._y[series], size, values, **style)
            axes.scatter(
                self._x[is_empty],
                self._y[is_empty],
                size,
                "white",
                edgecolors="0.4",
                lw=0.4,
                hatch=_NO_DATA,
                **transform,
            )
        if not hasattr(axes, "projection"):
            self._label(axes)
        return axes.figure.colorbar(
            drawn,
            ax=axes,
            label=title,
            location="bottom",
            extend=extend,
            shrink=0.9,
            pad=0.1 if hasattr(axes, "projection") else 0.03,
        )

    def outline(self, axes: Axes, marks: np.ndarray) -> None:
        """Draw a line around the marked cells of a grid."""
        if marks.any() and not marks.all():
            cells = marks.T if self._labels[0].dims == (next(iter(self._sizes)),) else marks
            axes.contour(self._x, self._y, cells * 1.0, [0.5], colors="black", linewidths=0.7)

    def _label(self, axes: Axes) -> None:
        x, y = self._labels
        axes.set(xlabel=axis_title(x.name, x.attrs), ylabel=axis_title(y.name, y.attrs))
        axes.spines[:].set_visible(True)
        for axis, labels in ((axes.xaxis, x.values), (axes.yaxis, y.values)):
            if self._by_dimension and not _is_ordered(labels):
                label_positions(axis, labels, most=6)
            else:
                axis.set_major_locator(
                    MaxNLocator(
                        4 if labels.dtype.kind in "iuf" and np.abs(labels).max() > 1e4 else "auto",
                        steps=[1, 2, 5, 10],
                        integer=labels.dtype.kind != "f",
                    )
                )
        if self._is_to_scale and 1 / _THINNEST < self._proportion < _THINNEST:
            axes.set_aspect("equal")

    def draw_timing(self, axes: Axes, series: np.ndarray, timing: Timing) -> None:
        low, high = timing.limits
        title = f"{timing.name} of the strongest change"
        timing.label(
            self.draw(axes, series, timing.values, title, cmap="viridis", vmin=low, vmax=high).ax.xaxis
        )
