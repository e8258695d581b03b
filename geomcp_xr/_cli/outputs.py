"""Files that appear whole or not at all, and never in the place of something else."""

import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

from .._errors import import_extra, naming_a_full_disk
from .._io import geotiff
from .._io.stores import is_netcdf_file, is_url, is_zarr_folder

STORES = (".zarr", ".nc", ".nc4")
TABLES = (".csv", ".tsv", ".bed", ".seg")
RASTERS = geotiff.SUFFIXES
FIGURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


class Output:
    """A checked place to write."""

    def __init__(
        self, flag: str, name: str, suffixes: Sequence[str], inputs: Sequence[Path], overwrite: bool
    ) -> None:
        self._folders: list[Path] = []
        self.flag, self._name, self._overwrite = flag, name, overwrite
        self._suffix = Path(name).suffix.lower()
        if is_url(name) or self._suffix not in suffixes:
            raise ValueError(f"{flag} {name} must be a local path that ends in {', '.join(suffixes)}.")
        self.path = path = Path(name).expanduser().resolve()
        for source in inputs:
            same = path.exists() and source.exists() and path.samefile(source)
            if same or path.is_relative_to(source) or source.is_relative_to(path):
                raise ValueError(f"{flag} {name} would replace or alter the input. Choose another path.")
        if not path.parent.is_dir():
            raise FileNotFoundError(f"{flag} {name}: the folder {path.parent} does not exist.")
        self.check_replaceable()
        self._staging_folder().rmdir()
        if self._suffix in FIGURES:
            import_extra("matplotlib", "plot").use("agg")
        elif self._suffix in (".nc", ".nc4"):
            import_extra("netCDF4", "netcdf")

    def __str__(self) -> str:
        return f"{self.flag} {self._name}"

    def check_replaceable(self) -> None:
        path = self.path
        if not path.exists():
            return
        if self._suffix not in STORES:
            replaceable, kind = path.is_file(), "a file"
        elif self._suffix == ".zarr":
            replaceable, kind = is_zarr_folder(path), "a zarr store"
        else:
            replaceable, kind = is_netcdf_file(path), "a netCDF file"
        if not replaceable:
            raise FileExistsError(f"{self} exists and is not {kind}, so it is never replaced.")
        if not self._overwrite:
            raise FileExistsError(f"{self} exists. Pass --overwrite to replace it.")

    def _staging_folder(self) -> Path:
        try:
            return Path(tempfile.mkdtemp(prefix=".geomcp-", dir=self.path.parent))
        except OSError as error:
            raise OSError(f"{self}: cannot write in {self.path.parent}: {error.strerror}.") from error

    @contextmanager
    def staged(self) -> Iterator[Path]:
        """Yield a path to write to, and move it into place if the block ends well."""
        self._folders.append(folder := self._staging_folder())
        new, old = folder / f"new{self._suffix}", folder / "old"
        try:
            yield new
            if self.path.is_dir():  # a folder cannot be replaced in one step
                self.path.rename(old)
            os.replace(new, self.path)
            if (
                self._suffix in RASTERS
            ):  # GDAL keeps beside it what GeoTIFF has no keys for, and trusts that most
                written, beside = (Path(f"{path}.aux.xml") for path in (new, self.path))
                beside.unlink(missing_ok=True)
                if written.exists():
                    written.rename(beside)
        finally:
            if old.exists() and not self.path.exists():
                old.rename(self.path)
            self.sweep()

    def sweep(self) -> None:
        for folder in self._folders:
            shutil.rmtree(folder, ignore_errors=True)

    def writing(self, n_bytes: float) -> AbstractContextManager[None]:
        return naming_a_full_disk(self.path.parent, self, n_bytes)


@contextmanager
def staged_together(outputs: Sequence[Output]) -> Iterator[list[Path]]:
    """Yield a path for each output. None is moved into place until all are written."""
    import dask
    from dask.system import CPU_COUNT

    with ExitStack() as stack:
        # After an interrupt, threads go on writing and make the folders anew. So those are removed again.
        for output in outputs:
            stack.callback(output.sweep)
        threads = stack.enter_context(ThreadPoolExecutor(dask.config.get("num_workers", None) or CPU_COUNT))
        stack.enter_context(dask.config.set(pool=threads))
        yield [stack.enter_context(output.staged()) for output in outputs]
        for output in outputs:
            output.check_replaceable()  # again: the work may have taken hours
