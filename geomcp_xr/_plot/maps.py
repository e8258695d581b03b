"""Maps of one value for each series: on a grid, or at stations."""

import math
import warnings
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.dates import date2num
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from .._labels.coordinates import is_cftime, label_text
from .canvas import axis_title, label_positions, literal
from .steps import label_dates

UNCHANGED = "0.78"
_EAST, _NORTH = ("lon", "longitude", "nav_lon", "xlong"), ("lat", "latitude", "nav_lat", "xlat")
# Over fewer years, a model calendar's dates are written out.
_FEWEST_YEARS = 4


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


def _is_named(coordinate: xr.DataArray, names: Sequence[str]) -> bool:
    return bool({str(coordinate.name).lower(), coordinate.attrs.get("standard_name")} & set(names))


def _geographic(data: xr.Dataset, dims: Sequence[Hashable]) -> list[xr.DataArray] | None:
    """Return a longitude and a latitude for each position along these dimensions, if there are such."""
    along = [c for c in data.coords.values() if set(c.dims) == set(dims) and c.dtype.kind in "iuf"]
    found = [[c for c in along if _is_named(c, names)] for names in (_EAST, _NORTH)]
    return [named[0].transpose(*dims).compute() for named in found] if all(found) else None


def _is_ordered(labels: np.ndarray) -> bool:
    return labels.dtype.kind in "iuf" and bool(
        (labels[1:] > labels[:-1]).all() or (labels[1:] < labels[:-1]).all()
    )


class Map:
    """Where the series lie: `x` and `y` hold one value for each, or for each column and row of a grid."""

    def __init__(self, x: xr.DataArray, y: xr.DataArray, sizes: dict[Hashable, int]) -> None:
        self._labels, self._sizes = (x, y), sizes
        self._is_grid, self._by_dimension = len(sizes) == 2, x.dims != y.dims
        self._x, self._y = (
            np.arange(c.size) if self._by_dimension and not _is_ordered(c.values) else c.values
            for c in (x, y)
        )
        if x.ndim == 2:  # or cells at the date line would be drawn across the world
            self._x = np.unwrap(np.unwrap(self._x, period=360, axis=0), period=360, axis=1)
        self._is_to_scale = all(_is_named(c, names) for c, names in ((x, (*_EAST, "x")), (y, (*_NORTH, "y"))))

    @classmethod
    def of(cls, data: xr.Dataset, dims: Sequence[Hashable]) -> "Map | None":
        """Return None unless the dimensions are those of a grid, or one of stations with their places."""
        sizes = {dim: data.sizes[dim] for dim in dims if data.sizes[dim] > 1}
        places = _geographic(data, list(sizes)) if sizes else None
        if len(sizes) != 2:
            return cls(places[0], places[1], sizes) if places and len(sizes) == 1 else None
        if places and all(np.isfinite(c).all() for c in places):
            curved = cls(places[0], places[1], sizes)
            # A grid that holds a pole cannot be laid flat by its longitudes.
            if np.abs(np.diff(curved._x, axis=0)).max() < 90:
                return curved
        y, x = (data[dim] for dim in sizes)
        swapped = _is_named(y, (*_EAST, "x")) or _is_named(x, (*_NORTH, "y"))
        return cls(y, x, sizes) if swapped else cls(x, y, sizes)

    def height(self, width: float) -> float:
        """Return the inches that a panel of this width needs."""
        across, up = (np.nanmax(along) - np.nanmin(along) for along in (self._x, self._y))
        return width * float(np.clip(up / across if self._is_to_scale and across else 0.75, 0.3, 1.2))

    def key(self) -> Patch:
        return Patch(color=UNCHANGED, label="no change, or no data")

    def draw(self, axes: Axes, series: np.ndarray, values: np.ndarray, title: str, **style: Any) -> Colorbar:
        """Colour some series, given by their positions in C order, and leave the rest grey."""
        everywhere = np.full(math.prod(self._sizes.values()), np.nan)
        everywhere[series] = values
        style["cmap"] = colormaps.get_cmap(style["cmap"]).with_extremes(bad=UNCHANGED)
        extend, (x, y) = style.pop("extend", "neither"), self._labels
        if self._is_grid:
            cells = everywhere.reshape(list(self._sizes.values()))
            cells = cells.T if x.dims == (next(iter(self._sizes)),) else cells
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "The input coordinates to pcolormesh")  # a curved grid's
                drawn: Any = axes.pcolormesh(
                    self._x, self._y, cells, shading="nearest", rasterized=True, **style
                )
        else:
            size = float(np.clip(6000 / len(everywhere), 2, 50))
            axes.scatter(self._x, self._y, size, UNCHANGED, linewidths=0)
            drawn = axes.scatter(
                self._x[series], self._y[series], size, values, edgecolors="0.3", lw=size / 100, **style
            )
        axes.set(xlabel=axis_title(x.name, x.attrs), ylabel=axis_title(y.name, y.attrs))
        axes.spines[:].set_visible(True)
        for axis, labels in ((axes.xaxis, x.values), (axes.yaxis, y.values)):
            if self._by_dimension and not _is_ordered(labels):
                label_positions(axis, labels, most=6)
            else:
                axis.set_major_locator(
                    MaxNLocator("auto", steps=[1, 2, 5, 10], integer=labels.dtype.kind != "f")
                )
        if self._is_to_scale:
            axes.set_aspect("equal")
        return axes.figure.colorbar(
            drawn, ax=axes, label=title, location="bottom", extend=extend, shrink=0.9, pad=0.03
        )

    def draw_timing(self, axes: Axes, series: np.ndarray, timing: Timing) -> None:
        low, high = timing.limits
        title = f"{timing.name} of the strongest change"
        timing.label(
            self.draw(axes, series, timing.values, title, cmap="viridis", vmin=low, vmax=high).ax.xaxis
        )
