"""Opening what the command is pointed at."""

import glob
import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from .._errors import import_extra

_NETCDF_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def is_url(store: str) -> bool:
    return "://" in store


def is_zarr_folder(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def is_netcdf_file(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) in _NETCDF_SIGNATURES


def expand(stores: Sequence[str]) -> list[str]:
    """Expand patterns that the shell left alone, and check that everything exists."""
    expanded = []
    for store in stores:
        matches = [store] if is_url(store) or Path(store).exists() else sorted(glob.glob(store))
        if not matches:
            raise FileNotFoundError(f"{store} does not exist.")
        expanded += matches
    return expanded


def local_paths(stores: Sequence[str]) -> list[Path]:
    """Return the places on this machine that the stores are read from, behind URLs too."""
    links = (
        link.partition("://") if is_url(link) else ("file", "", link)
        for store in stores
        for link in store.split("::")
    )
    return [
        Path(path).expanduser().resolve()
        for protocol, _, path in links
        if protocol in ("file", "local", "zip") and path
    ]


def _open_zip(path: Path, group: str | None) -> xr.Dataset:
    import zarr.storage

    with zipfile.ZipFile(path) as archive:
        tops = {name.partition("/")[0] for name in archive.namelist()} - {"__MACOSX"}
    if len(tops) == 1:  # the store's folder was zipped, and not its contents
        group = f"{tops.pop()}/{group or ''}".rstrip("/")
        return xr.open_zarr(zarr.storage.ZipStore(path, mode="r"), group=group, consolidated=False)
    return xr.open_zarr(zarr.storage.ZipStore(path, mode="r"), group=group)


def _open_netcdf(paths: list[Path], dim: str, group: str | None) -> xr.Dataset:
    import_extra("netCDF4", "netcdf")
    if len(paths) == 1:
        return xr.open_dataset(paths[0], group=group)
    with xr.open_dataset(paths[0], group=group) as first:
        if dim not in first.variables and dim not in first.dims:
            raise ValueError(
                f"The files cannot be joined along --dim {dim}: the first has {list(first.dims)}."
            )
        # Labels say in which order the files go. Without them, the order given does.
        order: dict[str, Any] = {} if dim in first.indexes else {"combine": "nested", "concat_dim": dim}
        chunks = (
            {} if any(variable.encoding.get("chunksizes") for variable in first.values()) else {dim: "auto"}
        )
    # Grids that differ are an error, never padded with gaps.
    options: dict[str, Any] = {
        "data_vars": "minimal",
        "coords": "minimal",
        "compat": "override",
        "join": "exact",
    }
    return xr.open_mfdataset(paths, group=group, chunks=chunks, **options, **order)


def _open(stores: list[str], dim: str, group: str | None) -> xr.Dataset:
    if len(stores) == 1 and is_url(stores[0]):
        return xr.open_zarr(stores[0], group=group)
    # Absolute, since workers have a working folder of their own.
    paths = [Path(store).absolute() for store in stores]
    if all(map(is_netcdf_file, paths)):
        return _open_netcdf(paths, dim, group)
    if len(paths) > 1:
        raise ValueError("only netCDF files can be given several at a time")
    if is_zarr_folder(paths[0]):
        return xr.open_zarr(paths[0], group=group)
    if zipfile.is_zipfile(paths[0]):
        return _open_zip(paths[0], group)
    raise ValueError("it is neither a zarr store nor a netCDF file")


def open_stores(stores: list[str], dim: str, group: str | None) -> xr.Dataset:
    """Open the input lazily."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated metadata")
            warnings.filterwarnings("ignore", "Object at .* is not recognized as a component")
            return _open(stores, dim, group)
    except ImportError:
        raise
    except Exception as error:  # each backend has errors of its own
        more = f" and {len(stores) - 1} more" if len(stores) > 1 else ""
        raise OSError(f"Cannot open {stores[0]}{more}: {error}") from error
