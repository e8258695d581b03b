"""A table's text, whatever its compression and encoding. Workbooks and Parquet become text too."""

import os
import re
import zipfile
from pathlib import Path

import pandas as pd

from ..._errors import import_extra, warn
from ..._memory import memory_left

_COMPRESSED = (".gz", ".bgz", ".bz2", ".xz", ".zst")
_BED = (".bed", ".bedgraph", ".bdg", ".bg")
_WORKBOOKS, _PARQUET = (".xlsx", ".xlsm", ".xls", ".ods"), (".parquet", ".pq")
_NO_TABLES = (".nc", ".nc4", ".tif", ".tiff", ".h5ad", ".zip", ".tar", ".tgz")
# With a free choice, a few accents among numbers pass for any code page.
_ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]
# The empty block that ends every bgzip file.
_BGZIP_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
# What reading takes: for each byte of the text, for each cell, and for each column besides.
_TEXT_BYTES, CELL_BYTES, COLUMN_BYTES = 10, 60, 1500


def _unpacked(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in _COMPRESSED else path


def sample_name(path: Path) -> str:
    """Return a file's name without the endings that tools give it."""
    return re.sub(
        r"\.(regions|per-base|quantized|targetcoverage|antitargetcoverage)$", "", _unpacked(path).stem
    )


def is_bed(path: Path) -> bool:
    return _unpacked(path).suffix.lower() in _BED


def is_from_mosdepth(path: Path) -> bool:
    return _unpacked(path).name.endswith((".regions.bed", ".per-base.bed"))


def could_be_table(path: Path) -> bool:
    """Tell a file that is neither named as another kind of input nor is a zip of one."""
    suffix = _unpacked(path).suffix.lower()
    return path.is_file() and (suffix in _WORKBOOKS or not (suffix in _NO_TABLES or zipfile.is_zipfile(path)))


def require_room(n_bytes: float) -> None:
    if n_bytes > (room := memory_left()):
        raise ValueError(
            f"it would take about {n_bytes / 1e9:,.1f} GB of memory, and what is left "
            f"holds {room / CELL_BYTES:,.0f} cells. Split it, or save it as zarr."
        )


def _check_end(path: Path) -> None:
    """A bgzip file that is cut between two blocks is still a sound gzip file."""
    with path.open("rb") as file:
        if (start := file.read(14))[:4] == _BGZIP_END[:4] and start[12:] == b"BC":
            file.seek(max(path.stat().st_size - len(_BGZIP_END), 0))
            if file.read() != _BGZIP_END:
                raise EOFError("bgzip's end marker is missing; if you know that it is whole, unpack it")


def _content(path: Path) -> bytes:
    """Return the unpacked bytes. Too many are refused as soon as that shows."""
    from xopen import xopen

    content, most = bytearray(), memory_left() // _TEXT_BYTES
    try:
        if path.is_file():
            _check_end(path)
        # Opened by its number the file has no name, so its content alone tells how it is packed.
        with (
            open(os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0)), "rb") as file,
            xopen(file, "rb", threads=0) as stream,
        ):
            while len(content) <= most and (piece := stream.read(2**20)):
                content += piece
            share = file.tell() / path.stat().st_size if len(content) > most and file.seekable() else 1
    except Exception as error:  # each compression has errors of its own
        raise OSError(f"Cannot read {path}: it is cut short or damaged ({error}).") from error
    require_room(_TEXT_BYTES * len(content) / share)
    return bytes(content)


def read_text(path: Path) -> str:
    from charset_normalizer import from_bytes

    if path.suffix.lower() in _WORKBOOKS:
        import_extra("python_calamine", "tables")
        sheets = pd.read_excel(path, None, header=None, dtype=object, na_filter=False, engine="calamine")
        name, *others = [name for name, sheet in sheets.items() if sheet.size] or sheets
        if others:
            warn(f"{path.name} has {len(others) + 1} sheets. Only the first, {name!r}, is read.")
        return str(sheets[name].to_csv(index=False, header=False))
    if path.suffix.lower() in _PARQUET:
        import_extra("pyarrow", "tables")
        frame = pd.read_parquet(path)
        return str(frame.to_csv(index=not isinstance(frame.index, pd.RangeIndex)))
    match = from_bytes(_content(path), cp_isolation=_ENCODINGS, threshold=100).best()
    if match is None or re.search("[\0-\b]", str(match)[:100]):
        raise ValueError(
            "it is not text, a zarr store, a netCDF file or a GeoTIFF, or it is UTF-16 without a byte-order "
            "mark. Save the sheet as CSV in UTF-8."
        )
    if match.encoding in _ENCODINGS[-2:]:
        warn(f"{path.name} is not UTF-8, and is read as Windows-1252. If names look wrong, save it as UTF-8.")
    return str(match).removeprefix("\ufeff")
