"""`open_table`."""

import glob
import itertools
import os
from collections.abc import Iterable
from pathlib import Path

import xarray as xr

from ..._input import roles
from ..._input.order import natural_order
from .cells import read_cells
from .cohort import SampleFiles, as_one_record, continues, sample_names
from .columns import Columns
from .dates import DATE_PARTS
from .header import plain_name

PathLike = str | os.PathLike[str]


def _read(file: Path, dim: str | None, by: str | None, samples: list[str] | None) -> xr.DataArray:
    hints = {*roles.TIMES, *roles.STARTS, *roles.POSITIONS} if dim is None else {plain_name(dim).casefold()}
    hints |= {*DATE_PARTS["year"]} if hints & roles.TIMES else set()
    try:
        table = Columns(read_cells(file, hints), file)
        return table.as_array(table.usual_dim() if dim is None else dim, by, samples)
    except ValueError as error:
        raise ValueError(f"Cannot read {file}: {error}") from None


def _files(path: PathLike | Iterable[PathLike]) -> list[Path]:
    files: list[Path] = []
    for given in [path] if isinstance(path, str | os.PathLike) else path:
        file = Path(given).expanduser()
        if not (matches := [str(file)] if file.exists() else sorted(glob.glob(str(file)), key=natural_order)):
            raise FileNotFoundError(f"{file} does not exist.")
        files += map(Path, matches)
    if not files:
        raise ValueError("path names no file. Give one, a list of them, or a pattern.")
    return files


def open_table(
    path: PathLike | Iterable[PathLike],
    *,
    dim: str | None = None,
    by: str | None = None,
    samples: Iterable[str] | None = None,
) -> xr.DataArray:
    """Read a CSV, TSV, BED, Excel or Parquet file with a row for each step and a column for each sample.

    The compression, separator, decimal mark and header are found from the file. It is held in memory.

    Parameters
    ----------
    path : str, path or list of those
        The file. Several, or a pattern such as ``"*.cnr"``, hold one sample each, which is named by its
        file. Steps that a file lacks are missing there, and files on different bins are refused. Files with
        the same columns, for different periods or chromosomes, are joined into one record.
    dim : str, optional
        The column that labels the steps, such as a date or a position, in any letter case. If no column
        has this name, it is given to a first column that has none, or else to the dates that columns of
        years, months and days spell. ``"row"`` numbers the rows. A BED file without a header has the
        columns ``"chrom"``, ``"start"`` and ``"end"``. By default it is the position in a table of a genome,
        and otherwise ``"time"`` or ``"date"``.
    by : str, optional
        The column, such as the chromosome, to be passed as `by` to the search.
    samples : iterable of str, optional
        The columns that are samples. By default they are all that hold numbers, except annotation such as
        positions, identifiers and GC content. Of a CNVkit file it is ``log2``, named by the file, and
        missing in the bins without reads.

    Returns
    -------
    xarray.DataArray
        Along `dim` and ``"sample"``, with the other columns as coordinates along `dim`.
    """
    for argument, name in (("dim", dim), ("by", by)):
        if not isinstance(name, str | None):
            raise TypeError(f"{argument}={name!r} must be the name of a column.")
    if by is not None and by == dim:
        raise ValueError(f"dim and by are both {dim!r}. Let `by` name another column, or leave it out.")
    chosen = None if samples is None else [samples] if isinstance(samples, str) else list(map(str, samples))
    files = _files(path)
    if isinstance(path, str | os.PathLike) and files == [Path(path).expanduser()]:
        return _read(files[0], dim, by, chosen)
    arrays = (_read(file, dim, by, chosen) for file in files)
    first = list(itertools.islice(arrays, 2))
    if len(first) == 2 and continues(*first):
        return as_one_record(files, [*first, *arrays])
    cohort = SampleFiles(by, sample_names(files))
    for file, array in zip(files, itertools.chain(first, arrays), strict=True):
        cohort.add(file, array)
    return cohort.as_array()
