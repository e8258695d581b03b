"""A file's text, whatever its compression and encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from ..._errors import warn
from ..._memory import memory_left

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
# The empty block that ends every bgzip file.
_BGZIP_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
# What reading takes: for a cell, for a column besides, and for each character of the longest line.
CELL_BYTES, COLUMN_BYTES, _LINE_BYTES = 60, 1500, 100
_LONGEST_LINE = 2**26
# From so many characters on, the whole is judged by its beginning, which may be so much denser than the rest.
_TELLING, _DENSER = 2**22, 2


def sample_name(path: Path) -> str:
    """Return a file's name without the endings that tools give it."""
    name = (path.with_suffix("") if path.suffix.lower() in _COMPRESSED_SUFFIXES else path).stem
    return re.sub(r"\.(regions|per-base|quantized|targetcoverage|antitargetcoverage)$", "", name)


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


class Lines:
    """A file's lines, which are refused as soon as it shows that memory cannot hold them."""

    def __init__(self, text: io.TextIOWrapper, file: BinaryIO, path: Path) -> None:
        self._text, self._file, self._path, self._room = text, file, path, memory_left()
        self._n_characters = 0

    def require(self, n_bytes: int) -> None:
        """Refuse the file if what has been read of it takes so much, and the whole would not fit."""
        share = (
            self._file.tell() / self._path.stat().st_size
            if self._n_characters > _TELLING and self._file.seekable()
            else 1
        )
        if n_bytes > self._room * min(share * _DENSER, 1):
            raise ValueError(
                f"it would take about {n_bytes / share / 1e9:,.1f} GB of memory, and what is left "
                f"holds {self._room / CELL_BYTES:,.0f} cells. Split it, or save it as zarr."
            )

    def __iter__(self) -> Iterator[str]:
        """Lines that are not UTF-8 are read as Windows-1252. A wrong guess can spoil names, but no number."""
        longest, warned, checked = int(min(_LONGEST_LINE, max(self._room, 0) / _LINE_BYTES)), False, 0
        for number, line in enumerate(iter(lambda: self._text.readline(longest + 1), ""), 1):
            self._n_characters += len(line)
            if len(line) > longest:
                raise ValueError(
                    f"line {number} has more than {longest:,} characters, which is the limit here. Give the "
                    "table a row for each step, or save it as zarr."
                )
            if self._n_characters > checked + _TELLING:
                self.require(checked := self._n_characters)
            if not line.isascii():
                try:
                    line.encode()
                except UnicodeEncodeError:
                    line = line.encode(errors="surrogateescape").decode("cp1252", errors="replace")
                    if not warned:
                        warn(
                            f"Line {number} of {self._path.name} is not UTF-8, and is read as Windows-1252. "
                            "If names look wrong, save the file as UTF-8."
                        )
                        warned = True
            yield line


def _check_end(file: BinaryIO, start: bytes) -> None:
    """A bgzip file that is cut between two blocks is still a sound gzip file."""
    if start[:4] == _BGZIP_END[:4] and start[12:14] == b"BC" and file.seekable():
        file.seek(max(file.seek(0, os.SEEK_END) - len(_BGZIP_END), 0))
        if file.read() != _BGZIP_END:
            raise EOFError("bgzip's end marker is missing; if you know that it is whole, unpack it")
        file.seek(0)


@contextmanager
def open_lines(path: Path) -> Iterator[Lines]:
    with path.open("rb") as file:
        start = file.peek(16)
        unpack = next((opener for magic, opener in _COMPRESSIONS.items() if start.startswith(magic)), None)
        try:
            _check_end(file, start)
            stream = unpack(file) if unpack else file
            with io.TextIOWrapper(stream, _encoding(stream.peek(8)), errors="surrogateescape") as text:
                yield Lines(text, file, path)
        except (EOFError, OSError, zlib.error, lzma.LZMAError, UnicodeDecodeError) as error:
            raise OSError(f"Cannot read {path}: it is cut short or damaged ({error}).") from error
