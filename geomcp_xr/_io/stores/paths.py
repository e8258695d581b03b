"""Telling what a name on the command line points at."""

import glob
from collections.abc import Sequence
from pathlib import Path

from ..._input.order import natural_order
from ..geotiff import SUFFIXES

NETCDF_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def is_url(store: str) -> bool:
    return "://" in store


def is_zarr_folder(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def is_netcdf_file(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) in NETCDF_SIGNATURES


def _scenes(folder: str) -> list[str]:
    """Return the GeoTIFFs in a folder."""
    paths = Path(folder).iterdir() if Path(folder).is_dir() and not is_zarr_folder(Path(folder)) else ()
    names = (str(path) for path in paths if path.suffix.lower() in SUFFIXES and not path.name.startswith("."))
    return sorted(names, key=natural_order)


def expand(stores: Sequence[str]) -> list[str]:
    """Expand patterns that the shell left alone, and folders of scenes, and check that everything exists."""
    expanded = []
    for store in stores:
        matches = (
            [store] if is_url(store) or Path(store).exists() else sorted(glob.glob(store), key=natural_order)
        )
        if not matches:
            raise FileNotFoundError(f"{store} does not exist.")
        expanded += (
            matches if is_url(store) else [name for match in matches for name in _scenes(match) or [match]]
        )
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
