"""Reading GeoTIFFs as dated scenes, through rioxarray."""

from pathlib import Path

import numpy as np
import xarray as xr

from .._errors import import_extra
from .._input.values.attributes import RANGES, marks_no_data, numbers_in
from .scene_dates import dates_in


def _measurements(path: Path) -> xr.DataArray:
    """Open the bands that are no mask, with the attributes that say which values are data."""
    from dask.utils import SerializableLock

    rioxarray, rasterio = (import_extra(name, "geotiff") for name in ("rioxarray", "rasterio"))
    # With a lock the files are kept in xarray's cache, which closes some before too many are open.
    scene: xr.DataArray = rioxarray.open_rasterio(
        path, mask_and_scale=True, cache=False, lock=SerializableLock()
    )
    scene = scene.chunk({scene.dims[0]: 1, "y": "auto", "x": "auto"})
    with rasterio.open(path) as file:
        tags, is_alpha = (
            file.tags() | file.tags(1),
            np.equal(file.colorinterp, rasterio.enums.ColorInterp.alpha),
        )
        scene.coords["description"] = scene.dims[0], [text or "" for text in file.descriptions]
    units = scene.attrs.get("units")
    scene.attrs = {key: numbers_in(tags[key].strip("{}")) for key in RANGES if key in tags}
    if fills := [number for key in tags if marks_no_data(key) for number in numbers_in(tags[key])]:
        scene.attrs["nodata"] = fills
    # A file of several bands has a unit for each.
    if isinstance(units, str) or (units and len({*units}) == 1):
        scene.attrs["units"] = units if isinstance(units, str) else units[0]
    return scene[~is_alpha] if is_alpha.any() else scene


def open_scene(
    path: Path, date: np.datetime64 | None, date_format: str | None, is_one_of_many: bool
) -> xr.Dataset:
    """Open a GeoTIFF lazily.

    Its `date` is from its name, or else each band's is in the band's description.
    """
    scene = _measurements(path)
    names, scene = scene["description"].values.tolist(), scene.drop_vars("description").rename("band_data")
    if "band" not in scene.dims:  # GDAL made it from netCDF, and kept the steps
        return scene.to_dataset()
    dates = [each for each in dates_in(names, date_format) if each is not None]
    if len(dates) == scene.sizes["band"] < 2 * len(set(dates)) and len(set(dates)) > 1:
        return scene.rename(band="time").assign_coords(time=dates).to_dataset()
    if scene.sizes["band"] == 1:
        scene = scene.squeeze("band", drop=True)
    elif len({*names} - {""}) == scene.sizes["band"]:
        scene = scene.assign_coords(band=names)
    if date is None and is_one_of_many:
        raise ValueError(
            f"its name holds no date such as {date_format or '2020-06-30, 20200630 or 2020182'}. "
            "Give the form with --date-format, or leave the file out"
        )
    return scene.assign_coords({} if date is None else {"time": date}).to_dataset()
