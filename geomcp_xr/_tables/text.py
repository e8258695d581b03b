"""A file's text, whatever its compression and encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._errors import warn

_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,  # bgzip too
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_COMPRESSED_SUFFIXES = (".gz", ".bgz", ".bz2", ".xz")
_BED_SUFFIXES = (".bed", ".bedgraph", ".bdg", ".bg")
_TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".cnr", ".cnn", ".xlsx", ".xls", ".ods")
# The mark of UTF-32 begins as that of UTF-16 does.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ARCHIVES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def _suffix(path: Path) -> str:
    return (path.with_suffix("") if path.suffix.lower() in _COMPRESSED_SUFFIXES else path).suffix.lower()


def is_bed(path: Path) -> bool:
    return _suffix(path) in _BED_SUFFIXES


def is_table(path: Path) -> bool:
    """Say whether a file is named as tables are."""
    return path.is_file() and _suffix(path) in (*_TABLE_SUFFIXES, *_BED_SUFFIXES)


def _encoding(start: bytes) -> str:
    if start.startswith(_ARCHIVES):
        raise ValueError("it is a workbook or a zip archive, not text. Save the sheet as CSV, or unzip it.")
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    if b"\0" in start[:8] or start.startswith(b"\x89HDF"):
        raise ValueError("it is not text, or is UTF-16 without a byte-order mark. Save it as CSV in UTF-8.")
    return "utf-8-sig"


def _mended(lines: io.TextIOWrapper, path: Path) -> Iterator[str]:
    """Read the lines that are not UTF-8 as Windows-1252. A wrong guess can spoil names, but no number."""
    warned = False
    for number, line in enumerate(lines, 1):
        if not line.isascii():
            try:
                line.encode()
            except UnicodeEncodeError:
                line = line.encode(errors="surrogateescape").decode("cp1252", errors="replace")
                if not warned:
                    warn(
                        f"Line {number} of {path.name} is not UTF-8, and is read as Windows-1252. "
                        "If names look wrong, save the file as UTF-8."
                    )
                    warned = True
        yield line


@contextmanager
def open_lines(path: Path) -> Iterator[Iterator[str]]:
    with path.open("rb") as file:
        start = file.peek(8)
        unpack = next((opener for magic, opener in _COMPRESSIONS.items() if start.startswith(magic)), None)
        try:
            stream = unpack(file) if unpack else file
            with io.TextIOWrapper(stream, _encoding(stream.peek(8)), errors="surrogateescape") as lines:
                yield _mended(lines, path)
        except (EOFError, OSError, zlib.error, lzma.LZMAError, UnicodeDecodeError) as error:
            raise OSError(f"Cannot read {path}: it is cut short or damaged ({error}).") from error
