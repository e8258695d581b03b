"""Files that appear whole or not at all, and never in the place of something else."""

import os
import shutil
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from .._errors import import_extra
from .stores import is_netcdf_file, is_url, is_zarr_folder

_SUFFIXES = {"--out": (".zarr", ".nc", ".nc4"), "--plot": (".png", ".pdf", ".svg", ".jpg", ".jpeg")}


class Output:
    """A checked place to write."""

    def __init__(self, flag: str, name: str, inputs: Sequence[Path], overwrite: bool) -> None:
        self._flag, self._name, self._overwrite = flag, name, overwrite
        self._suffix = Path(name).suffix.lower()
        if is_url(name) or self._suffix not in _SUFFIXES[flag]:
            raise ValueError(f"{flag} {name} must be a local path that ends in {', '.join(_SUFFIXES[flag])}.")
        self.path = path = Path(name).expanduser().resolve()
        for source in inputs:
            same = path.exists() and source.exists() and path.samefile(source)
            if same or path.is_relative_to(source) or source.is_relative_to(path):
                raise ValueError(f"{flag} {name} would replace or alter the input. Choose another path.")
        if not path.parent.is_dir():
            raise FileNotFoundError(f"{flag} {name}: the folder {path.parent} does not exist.")
        self._check_replaceable()
        self._staging_folder().rmdir()
        if flag == "--plot":
            import_extra("matplotlib", "plot").use("agg")
        elif self._suffix != ".zarr":
            import_extra("netCDF4", "netcdf")

    def _check_replaceable(self) -> None:
        path = self.path
        if not path.exists():
            return
        if self._flag == "--plot":
            replaceable, kind = path.is_file(), "a file"
        elif self._suffix == ".zarr":
            replaceable, kind = is_zarr_folder(path), "a zarr store"
        else:
            replaceable, kind = is_netcdf_file(path), "a netCDF file"
        if not replaceable:
            raise FileExistsError(
                f"{self._flag} {self._name} exists and is not {kind}, so it is never replaced."
            )
        if not self._overwrite:
            raise FileExistsError(f"{self._flag} {self._name} exists. Pass --overwrite to replace it.")

    def _staging_folder(self) -> Path:
        try:
            return Path(tempfile.mkdtemp(prefix=".geomcp-", dir=self.path.parent))
        except OSError as error:
            raise OSError(
                f"{self._flag} {self._name}: cannot write in {self.path.parent}: {error.strerror}."
            ) from error

    @contextmanager
    def staged(self) -> Iterator[Path]:
        """Yield a path to write to, and move it into place if the block ends well."""
        folder = self._staging_folder()
        new, old = folder / f"new{self._suffix}", folder / "old"
        try:
            yield new
            self._check_replaceable()  # again: the work may have taken hours
            if self.path.is_dir():  # a folder cannot be replaced in one step
                self.path.rename(old)
            os.replace(new, self.path)
        finally:
            if old.exists() and not self.path.exists():
                old.rename(self.path)
            shutil.rmtree(folder, ignore_errors=True)


def save_result(result: xr.Dataset, path: Path) -> None:
    if path.suffix != ".zarr":
        result.to_netcdf(path, engine="netcdf4")
        return
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        result.to_zarr(path)
