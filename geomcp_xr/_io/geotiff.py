"""GeoTIFF, through rioxarray: dated scenes in, and a break map out."""

import warnings
from collections.abc import Hashable, Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from .._errors import import_extra, listed, warn
from .._input.coordinates import label_text
from .._input.geography import EAST, NORTH, X, Y, is_named
from .._results.schema import optional
from .scene_dates import dates_in

SUFFIXES = (".tif", ".tiff")
# Of a cell's width: how far a grid's coordinates may stray from even.
_UNEVEN = 0.01
# A band holds the kind of change as its number among these, from 1.
_KINDS = ("mean", "slope", "variance", "correlation", "season")


def open_scene(
    path: Path, date: np.datetime64 | None, date_format: str | None, is_one_of_many: bool
) -> xr.Dataset:
    """Open a GeoTIFF lazily.

    Its `date` is from its name, or else each band's is in the band's description.
    """
    scene = import_extra("rioxarray", "geotiff").open_rasterio(
        path, mask_and_scale=True, chunks={"band": 1, "y": "auto", "x": "auto"}, lock=False
    )
    names = [str(name or "") for name in np.atleast_1d(np.array(scene.attrs.get("long_name", ()), object))]
    dates = [own for own in dates_in(names, date_format) if own is not None]
    scene.attrs = {
        key: value for key, value in scene.attrs.items() if key == "units" and isinstance(value, str)
    }
    if len(set(dates)) == scene.sizes["band"] > 1:
        return scene.rename(band="time").assign_coords(time=dates).to_dataset(name="band_data")
    if scene.sizes["band"] == 1:
        scene = scene.squeeze("band", drop=True)
    elif len({*names} - {""}) == scene.sizes["band"]:
        scene = scene.assign_coords(band=names)
    if date is None and is_one_of_many:
        raise ValueError(
            f"its name holds no date such as {date_format or '2020-06-30, 20200630 or 2020182'}. "
            "Give the form with --date-format, or leave the file out"
        )
    return scene.assign_coords({} if date is None else {"time": date}).to_dataset(name="band_data")


def raster_dimensions(data: xr.Dataset, dims: list[Hashable]) -> tuple[Hashable, Hashable]:
    """Return the dimensions of a map's rows and columns, or refuse a grid that a GeoTIFF cannot hold."""
    import_extra("rioxarray", "geotiff")
    if len(dims) != 2:
        raise ValueError(
            f"it needs a grid of two dimensions, and the map has {listed(dims)}. Pool the others with "
            "--over, or save it as .nc."
        )
    for dim in dims:
        spacing = np.diff(data[dim].values) if data[dim].dtype.kind in "iuf" else np.zeros(1)
        if len(spacing) and not np.ptp(spacing) < _UNEVEN * np.abs(spacing.mean()):
            raise ValueError(f"the labels along {dim!r} are not evenly spaced. Save it as .nc.")
    is_swapped = is_named(data[dims[0]], EAST + X) or is_named(data[dims[1]], NORTH + Y)
    return (dims[1], dims[0]) if is_swapped else (dims[0], dims[1])


def _layers(breaks: xr.Dataset, grid: tuple[Hashable, Hashable]) -> Iterator[tuple[str, xr.DataArray]]:
    def each(name: str, own: xr.DataArray | None) -> Iterator[tuple[str, xr.DataArray]]:
        if own is not None:
            bands = [dim for dim in own.dims if dim not in grid]
            for at in np.ndindex(*(own.sizes[dim] for dim in bands)):
                labels = (label_text(own[dim].values[i]) for dim, i in zip(bands, at, strict=True))
                yield "_".join([name, *labels]), own.isel(dict(zip(bands, at, strict=True)))

    def by_rank(names: list[str]) -> Iterator[tuple[str, xr.DataArray]]:
        for rank in range(breaks.sizes["rank"]):
            own = breaks.isel(rank=rank)
            for name in names:
                if (layer := optional(own, name)) is not None:
                    if name == "kind":
                        layer = xr.concat([(layer == kind) * k for k, kind in enumerate(_KINDS, 1)], "k").sum(
                            "k"
                        )
                    yield from each(
                        f"{name}_{rank + 1}", layer.where(own["index"] >= 0).assign_attrs(layer.attrs)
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


def write_map(breaks: xr.Dataset, grid: tuple[Hashable, Hashable], path: Path) -> None:
    """Write named bands of float32, north up, with NaN for none. The strongest change's date is first."""
    names, layers = zip(*_layers(breaks, grid), strict=True)
    values = xr.Variable.concat([layer.variable.transpose(*grid) for layer in layers], "band").astype(
        np.float32
    )
    y, x = (breaks[dim].values for dim in grid)
    raster = xr.DataArray(values.data, {"y": y, "x": x}, ("band", "y", "x"), attrs={"long_name": names})
    raster = raster.isel(y=slice(None, None, -1 if y[0] < y[-1] else 1))
    if crs := breaks.rio.crs or (is_named(breaks[grid[1]], EAST) and "EPSG:4326"):
        raster = raster.rio.write_crs(crs)
    else:
        warn("The data has no CRS, so a GIS will not know where the GeoTIFF lies.")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The given matrix is equal to Affine.identity")
        options = {"tiled": True, "compress": "deflate", "BIGTIFF": "IF_SAFER", "windowed": True}
        raster.rio.write_nodata(np.nan).rio.to_raster(path, driver="GTiff", **options)
        _finish(path, [str(layer.attrs.get("units", "")) for layer in layers])
