"""From lines of text to a header and a grid of cells."""

import csv
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._errors import warn
from .numbers import is_missing, looks_numeric
from .text import open_lines

# Where two fit alike the earlier is taken, since commas also stand within numbers.
_SEPARATORS = ("\t", ";", "|", ",")
_HEAD_LINES = 200
_BATCH_CELLS = 2**16
_REMARK = re.compile(r"#|```|track \w+=|browser (position|hide|dense|pack|squish|full)")
_STRINGS = np.dtypes.StringDType()


class _Row(NamedTuple):
    number: int
    cells: list[str]

    @property
    def is_remark(self) -> bool:
        return bool(_REMARK.match(self.cells[0])) and not is_missing(self.cells[0])  # such as #N/A

    @property
    def n_filled(self) -> int:
        return sum(bool(cell.strip()) for cell in self.cells)


@dataclass
class Grid:
    """A table's cells as text."""

    names: list[str]  # empty where a column has none
    columns: list[np.ndarray]
    lines: np.ndarray  # where each row stands in the file, from 1
    separator: str


def plain_name(name: str) -> str:
    """Return a name without what saving and typing add to it."""
    return unicodedata.normalize("NFC", name).strip().removeprefix("#").strip().strip("'")


def _rows(lines: Iterable[str], separator: str, strict: bool = True) -> Iterator[_Row]:
    """Yield the rows that hold anything."""
    if separator == " ":
        lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
    # A remark is free text, in which a quote need not be closed.
    lines = (line.replace('"', "") if line.startswith("#") else line for line in lines)
    reader, number = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict), 1
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                yield _Row(number, cells)
            number = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise ValueError(f"line {number} has a stray or unclosed quote ({error}).") from None


def _head(lines: Iterator[str]) -> list[str]:
    head, n_plain = [], 0
    for line in lines:
        head.append(line)
        n_plain += bool(line.strip()) and not _REMARK.match(line)
        if n_plain == _HEAD_LINES:
            break
    return head


def _usual_width(rows: list[_Row]) -> tuple[int, int]:
    """Return the number of cells in the later rows, which lie below any title, and how many rows have it."""
    widths = [len(row.cells) for row in rows if not row.is_remark]
    if not widths:
        return 0, 0
    width = Counter(widths[len(widths) // 2 :]).most_common(1)[0][0]
    return width, widths.count(width)


def _separator(head: list[str]) -> str:
    shapes = {mark: _usual_width(list(_rows(head, mark, strict=False))) for mark in _SEPARATORS}
    fitting = [mark for mark, (width, _) in shapes.items() if width > 1]
    return max(fitting, key=lambda mark: shapes[mark][1], default=" ")


def _starts_as_number(cell: str) -> bool:
    return cell.strip().lstrip("+-−.,")[:1].isdigit()


def _numbers_columns(row: _Row, below: Sequence[_Row]) -> bool:
    """Tell a header that counts the columns, as pandas writes for unnamed ones, from a row of counts."""
    cells = [cell.strip() for cell in row.cells]
    counts_up = any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))
    above_counts = all(cell.strip().isdigit() for other in below for cell in other.cells)
    return counts_up and len(cells) >= (5 if above_counts else 3)


def _is_data(row: _Row, below: Sequence[_Row]) -> bool:
    """Say whether a row holds values, as those below it do, and not names."""
    numeric, first = [looks_numeric(cell) for cell in row.cells], row.cells[0]
    if numeric[1:3] == [True, True] and not numeric[0] and re.search(r"\d|^chr.$", first):  # BED
        return True
    if not any(numeric) or not first.strip() or _numbers_columns(row, below):
        return False
    if is_missing(first) and any(map(str.isalpha, first)):  # a dash could head a column, but not NA
        return True
    under = next((other.cells[0] for other in below if not is_missing(other.cells[0])), first)
    return _starts_as_number(first) == _starts_as_number(under)


def _header(rows: list[_Row], width: int, dim: str) -> tuple[list[str], int]:
    """Return the names of the columns, and the position among the rows of the first that holds values."""
    # R leaves out the cell above its row names.
    wide = [i for i, row in enumerate(rows) if len(row.cells) >= width - 1]
    most = max(rows[i].n_filled for i in wide if not rows[i].is_remark)
    full = [i for i in wide if 2 * rows[i].n_filled > most]
    for i in sorted(full, key=lambda i: abs(len(rows[i].cells) - width)):
        names = [plain_name(cell).casefold() for cell in rows[i].cells]
        if dim.casefold() in names:
            # Neither names nor values: units, as data servers put below the header.
            column, below = names.index(dim.casefold()), [row.cells for row in rows[i + 1 : i + 3]]
            has_units = (
                len(below) == 2
                and not any(looks_numeric(cell) or _starts_as_number(cell) for cell in below[0])
                and any(map(_starts_as_number, below[1][column : column + 1]))
            )
            return rows[i].cells, i + 1 + has_units
    first = next(i for i in full if not rows[i].is_remark)
    if not _is_data(rows[first], [row for row in rows[first + 1 :] if not row.is_remark]):
        return rows[first].cells, first + 1
    first = next(i for i in wide if not rows[i].is_remark)
    if first - 1 in wide and rows[first - 1].cells[0].startswith("#"):
        return rows[first - 1].cells, first
    return [""] * width, first


def _fitted(rows: Iterable[_Row], width: int) -> Iterator[_Row]:
    """Yield rows of one width. A short one is never padded, since the file may have been cut."""
    struck_out = []
    for row in rows:
        if row.is_remark:
            if width > 1 and len(row.cells) == width:
                struck_out.append(row.number)
        elif len(row.cells) == width:
            yield row
        elif len(row.cells) > width and not "".join(row.cells[width:]).strip():
            yield _Row(row.number, row.cells[:width])
        else:
            raise ValueError(
                f"line {row.number}, which begins {row.cells[0][:40]!r}, has {len(row.cells)} cells where "
                f"the others have {width}. Mend or remove it."
            )
    if struck_out:
        more = f", as are {len(struck_out) - 1:,} more" if len(struck_out) > 1 else ""
        warn(f"Line {struck_out[0]} is skipped as a remark{more}. If it is a step, remove its #.")


def read_grid(path: Path, dim: str) -> Grid:
    """Read a table. The name of a column that it should have helps to find its header."""
    with open_lines(path) as lines:
        head = _head(lines)
        separator = _separator(head)
        top = list(_rows(head, separator, strict=False))
        width, _ = _usual_width(top)
        if not width:
            raise ValueError("it is empty.")
        header, n_above = _header(top, width, dim)
        body = _fitted(itertools.islice(_rows(itertools.chain(head, lines), separator), n_above, None), width)
        blocks, numbers = [], []
        while batch := list(itertools.islice(body, _BATCH_CELLS // width + 1)):
            blocks.append(np.array([row.cells for row in batch], _STRINGS))
            numbers += [row.number for row in batch]
    if not blocks:
        raise ValueError("it has a header, but no rows.")
    columns = [np.concatenate([block[:, column] for block in blocks]) for column in range(width)]
    names = [plain_name(name) for name in header]
    if len(names) < width:
        names = ["", *names] if (columns[-1] != "").any() else [*names, ""]
    if any(names[width:]):
        raise ValueError(
            f"the header has {len(names)} names, but the rows have {width} cells. Put a name that holds "
            f"{separator!r} in double quotes."
        )
    return Grid(names[:width], columns, np.array(numbers), separator)
