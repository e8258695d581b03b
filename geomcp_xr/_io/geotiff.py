"""Writing a break map as GeoTIFF, through rioxarray."""

import re
import warnings
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._errors import import_extra, listed, warn
from .._input.coordinates import label_text
from .._input.geography import EAST, NORTH, X, Y, is_named
from .._results.schema import optional

SUFFIXES = (".tif", ".tiff")
# Of a cell's width: how far a grid's coordinates may stray from even.
_UNEVEN = 0.01
_LENGTHS = {"m|met(er|re)s?": 1, "km|kilomet(er|re)s?": 1000}
# A band holds the kind of change as its number among these, from 1.
_KINDS = ("mean", "slope", "variance", "correlation", "season")


class Placement(NamedTuple):
    """Where a map lies."""

    dims: tuple[Hashable, Hashable]  # of its rows and its columns
    crs: Any
    transform: Any  # rasterio's, from a column and a row to the place of that cell's corner


def _even_spacing(labels: xr.DataArray, stated: float | None) -> float:
    """Return the distance between cells. A single cell has that which the file states."""
    spacing = np.diff(labels.values.astype(float)) if labels.dtype.kind in "iuf" else np.zeros(1)
    if not len(spacing) and stated is None:
        raise ValueError(f"nothing tells how wide the one cell along {labels.name!r} is. Save it as .nc.")
    if len(spacing) and not np.ptp(spacing) < _UNEVEN * np.abs(spacing.mean()):
        raise ValueError(f"the labels along {labels.name!r} are not evenly spaced. Save it as .nc.")
    return float(spacing.mean() if len(spacing) else stated or 1)


def _in_units_of(crs: Any, labels: xr.DataArray) -> float:
    """Return the factor from the labels' unit to that of a projection."""
    units = str(labels.attrs.get("units", "")).lower()
    if not (crs and crs.is_projected and units) or units.startswith(("ft", "feet", "foot", "us")):
        return 1
    if not (metres := next((size for name, size in _LENGTHS.items() if re.fullmatch(name, units)), None)):
        raise ValueError(
            f"{labels.name!r} is in {units!r}, and its projection needs lengths. Save it as .nc."
        )
    return float(metres / crs.linear_units_factor[1])


def placement_of(array: xr.DataArray, dims: list[Hashable]) -> Placement:
    """Place a grid, or refuse one that a GeoTIFF cannot hold."""
    import_extra("rioxarray", "geotiff")
    from rasterio import Affine

    if len(dims) != 2:
        raise ValueError(
            f"it needs a grid of two dimensions, and the map has {listed(dims)}. Pool the others with "
            "--over, or save it as .nc."
        )
    if array.rio.get_gcps():
        raise ValueError("the scenes are placed by control points. Warp them to a grid first.")
    is_swapped = is_named(array[dims[0]], EAST + X) or is_named(array[dims[1]], NORTH + Y)
    rows, columns = dims[::-1] if is_swapped else dims
    y, x = array[rows], array[columns]
    crs = array.rio.crs or ("EPSG:4326" if is_named(x, EAST) else None)
    stated = (
        array.coords[array.rio.grid_mapping].attrs.get("GeoTransform")
        if array.rio.grid_mapping in array.coords
        else None
    )
    stated = stated and Affine.from_gdal(*map(float, stated.split()))
    if stated and not stated.is_rectilinear:  # rioxarray gives such a grid the places of all its cells
        corner = Affine.translation(
            *(
                array[name].values.flat[0] - each
                for name, each in zip(("xc", "yc"), stated * (0.5, 0.5), strict=True)
            )
        )
        return Placement((rows, columns), crs, corner * stated)
    width, height = _even_spacing(x, stated and stated.a), _even_spacing(y, stated and stated.e)
    transform = Affine(width, 0, float(x[0]) - width / 2, 0, height, float(y[0]) - height / 2)
    if crs and not {rows, columns} <= {*array.coords}:
        raise ValueError(f"{rows!r} and {columns!r} have no labels that place the cells. Save it as .nc.")
    units = Affine.scale(*(_in_units_of(array.rio.crs, labels) for labels in (x, y)))
    return Placement((rows, columns), crs, units * transform)


def _layers(breaks: xr.Dataset, grid: tuple[Hashable, Hashable]) -> Iterator[tuple[str, xr.DataArray]]:
    def each(name: str, variable: xr.DataArray | None) -> Iterator[tuple[str, xr.DataArray]]:
        if variable is not None:
            bands = [dim for dim in variable.dims if dim not in grid]
            for at in np.ndindex(*(variable.sizes[dim] for dim in bands)):
                labels = (label_text(variable[dim].values[i]) for dim, i in zip(bands, at, strict=True))
                yield "_".join([name, *labels]), variable.isel(dict(zip(bands, at, strict=True)))

    def by_rank(names: list[str]) -> Iterator[tuple[str, xr.DataArray]]:
        for rank in range(breaks.sizes["rank"]):
            ranked = breaks.isel(rank=rank)
            for name in names:
                if (layer := optional(ranked, name)) is not None:
                    if name == "kind":
                        numbers = [(layer == kind) * number for number, kind in enumerate(_KINDS, 1)]
                        layer = xr.concat(numbers, "number").sum("number")
                    yield from each(
                        f"{name}_{rank + 1}", layer.where(ranked["index"] >= 0).assign_attrs(layer.attrs)
                    )

    when = "changepoint" if breaks["changepoint"].dtype.kind in "iuf" else "index"
    when = when if optional(breaks, "decimal_year") is None else "decimal_year"
    # Bands that the data decide on come last, so that the others keep their numbers.
    is_chosen, counts = optional(breaks, "has_trend") is not None, optional(breaks, "n_observed")
    yield from by_rank([when, "shift", *["slope_change"] * (not is_chosen), "p_value"])
    yield from each("n_changepoints", breaks["n_changepoints"].where(counts))
    yield from each("n_observed", counts)
    yield from each("slope", optional(breaks, "slope"))
    found = optional(breaks, "n_found")
    yield from each("n_found", None if found is None else found.where(counts))
    of_models = [*["slope_change"] * is_chosen, "cycle_ratio", "cycle_delay"]
    yield from by_rank(["kind", f"{when}_lower", f"{when}_upper", "jump", *of_models])


def _finish(path: Path, units: list[str]) -> None:
    """Give the bands their units, and read them back.

    GDAL only prints a failure to write, as on a full disk. A tile that it lost may even read as empty.
    """
    try:
        with (rasterio := import_extra("rasterio", "geotiff")).open(path, "r+") as file:
            file.units = units
            file.update_tags(kinds=", ".join(f"{number} {kind}" for number, kind in enumerate(_KINDS, 1)))
        with rasterio.open(path) as file:
            for (row, column), window in file.block_windows():
                file.block_size(len(units), row, column)
                file.read(window=window)
    except Exception as error:  # GDAL's errors share no other base
        raise OSError("The GeoTIFF could not be written whole. The disk may be full.") from error


def write_map(breaks: xr.Dataset, placement: Placement, path: Path) -> None:
    """Write named bands of float32, north up, with NaN for none. The strongest change's date is first."""
    from rasterio import Affine

    grid, crs, transform = placement
    names, layers = zip(*_layers(breaks, grid), strict=True)
    values = xr.Variable.concat([layer.variable.transpose(*grid) for layer in layers], "band")
    raster = xr.DataArray(values.data.astype(np.float32), dims=("band", "y", "x"), attrs={"long_name": names})
    if transform.is_rectilinear and transform.e > 0:
        raster, transform = raster[:, ::-1], transform * Affine(1, 0, 0, 0, -1, raster.sizes["y"])
    raster = raster.rio.write_transform(transform)
    if crs:
        raster = raster.rio.write_crs(crs)
    else:
        warn("The data has no CRS, so a GIS will not know where the GeoTIFF lies.")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The given matrix is equal to Affine.identity")
        options = {"tiled": True, "compress": "deflate", "BIGTIFF": "IF_SAFER", "windowed": True}
        raster.rio.write_nodata(np.nan).rio.to_raster(path, driver="GTiff", **options)
        _finish(path, [str(layer.attrs.get("units", "")) for layer in layers])
