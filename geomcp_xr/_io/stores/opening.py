"""Opening one netCDF file, zarr store, zip of either, or GeoTIFF, lazily."""

import functools
import shutil
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from ..._errors import import_extra, naming_a_full_disk, without_secrets
from ..._input.order import natural_order
from ..._input.values.classic import check_whole
from ..._input.values.vcf import labelled_variants
from ..._results.crs import with_scalar_crs
from .. import geotiff, scenes
from ..scene_dates import dates_in
from .paths import NETCDF_SIGNATURES, is_netcdf_file, is_url, is_zarr_folder

# Takes xarray's options for decoding.
Opener = Callable[..., xr.Dataset]


class Part(NamedTuple):
    """One of the files to be joined."""

    name: str
    dataset: xr.Dataset


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated metadata")
            warnings.filterwarnings("ignore", "Object at .* is not recognized as a component")
            yield
    except ImportError:
        raise
    except Exception as error:  # each backend has errors of its own
        raise OSError(without_secrets(f"Cannot open {name}: {error}")) from error


def _netcdf(path: Path, group: str | None) -> Opener:
    import_extra("netCDF4", "netcdf")
    return functools.partial(xr.open_dataset, path, group=group)


def _zipped_zarr(path: Path, members: list[str], group: str | None) -> Opener:
    import zarr.storage

    store, tops = zarr.storage.ZipStore(path, mode="r"), {name.partition("/")[0] for name in members}
    if len(tops) == 1:  # the store's folder was zipped, and not its contents
        group = f"{tops.pop()}/{group or ''}".rstrip("/")
        return functools.partial(xr.open_zarr, store, group=group, consolidated=False)
    return functools.partial(xr.open_zarr, store, group=group)


def _zipped(name: str, path: Path, group: str | None, stack: ExitStack) -> list[tuple[str, Opener]]:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.namelist() if not member.startswith("__MACOSX")]
        if any(member.rpartition("/")[2] in ("zarr.json", ".zgroup", ".zarray") for member in members):
            return [(name, _zipped_zarr(path, members, group))]
        # The netCDF library cannot read within a zip.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="geomcp-")))
        openers = []
        for number, member in enumerate(sorted(members, key=natural_order)):
            with archive.open(member) as packed:
                if packed.read(4) in NETCDF_SIGNATURES:
                    packed.seek(0)
                    with (
                        naming_a_full_disk(
                            folder.parent,
                            "its files",
                            sum(entry.file_size for entry in archive.filelist),
                            "Set TMPDIR to a folder with more room.",
                        ),
                        (copy := folder / f"{number}.nc").open("wb") as unpacked,
                    ):
                        shutil.copyfileobj(packed, unpacked)
                    openers.append((f"{member} in {name}", _netcdf(copy, group)))
    if not openers:
        raise ValueError(
            "this zip holds neither a zarr store nor netCDF files; unzip it to see what it does hold"
        )
    return openers


def _openers(
    name: str, group: str | None, stack: ExitStack, open_scene: Callable[[Path], xr.Dataset]
) -> list[tuple[str, Opener]]:
    if is_url(name):
        return [(name, functools.partial(xr.open_zarr, name, group=group))]
    # Absolute, since workers have a working folder of their own.
    path = Path(name).absolute()
    if path.suffix.lower() in geotiff.SUFFIXES:
        return [(name, lambda **_: open_scene(path))]
    if is_netcdf_file(path):
        return [(name, _netcdf(path, group))]
    if is_zarr_folder(path):
        return [(name, functools.partial(xr.open_zarr, path, group=group))]
    if zipfile.is_zipfile(path):
        return _zipped(name, path, group, stack)
    remedy = ""
    if path.is_dir():
        remedy = f". To join the files in it, give a pattern such as '{name.rstrip('/')}/*.nc'"
    elif path.suffix in (".gz", ".bz2", ".xz", ".tar", ".tgz"):
        remedy = ". Unpack it first"
    raise ValueError(f"it is not a zarr store, a netCDF file or a GeoTIFF{remedy}")


def _undecodable_dates(raw: xr.Dataset) -> dict[Hashable, bool]:
    """Return xarray's `decode_times` for a file in which some dates cannot be decoded."""
    undecodable = []
    for name, variable in raw.variables.items():
        if " since " in str(variable.attrs.get("units")):
            try:
                xr.coders.CFDatetimeCoder().decode(variable.to_base_variable(), name)
            except (ValueError, OverflowError):
                undecodable += [name, variable.attrs.get("bounds", name)]
    return dict.fromkeys(undecodable, False)


def _opened(opener: Opener, stack: ExitStack) -> xr.Dataset:
    options: dict[str, object] = {}
    try:
        dataset = opener()
    except (ValueError, OverflowError):
        with opener(decode_times=False) as raw:
            options["decode_times"] = _undecodable_dates(raw)
        dataset = opener(**options)
    stack.enter_context(dataset)
    check_whole(dataset.encoding.get("source"))
    if "vcf_zarr_version" not in dataset.attrs:  # sgkit's own stores have its names, but not its attribute
        return labelled_variants(dataset) if "variants" in dataset.dims else dataset
    # xarray takes zarr's fill value for a mark of missing data, and so loses the first contig, which is 0.
    dataset = stack.enter_context(opener(mask_and_scale=False, **options))
    for variable in dataset.variables.values():
        variable.attrs.pop("_FillValue", None)
    return labelled_variants(dataset)


def open_parts(stores: list[str], group: str | None, date_format: str | None, stack: ExitStack) -> list[Part]:
    """Open every file, until `stack` closes."""
    parts = []
    for store, date in zip(
        stores, dates_in([Path(store).stem for store in stores], date_format), strict=True
    ):
        open_scene = functools.partial(
            scenes.open_scene, date=date, date_format=date_format, is_one_of_many=len(stores) > 1
        )
        with _blaming(store):
            openers = _openers(store, group, stack, open_scene)
        for name, opener in openers:
            with _blaming(name):
                parts.append(Part(name, with_scalar_crs(_opened(opener, stack))))
    return parts
