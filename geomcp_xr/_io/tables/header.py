"""Finding a table's separator, and its header among remarks and rows of units."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from ..._input.dates import is_date
from .numbers import is_missing, looks_numeric

# Where two fit alike the earlier is taken, since commas also stand within numbers.
SEPARATORS = ("\t", ";", "|", ",")
# The head reaches so many lines with numbers in a row, or so many characters of them.
_HEAD_LINES, _HEAD_CHARACTERS = 100, 2**18
_NUMBER = re.compile(r"""(^|[\s,;|"'])[-+−]?[.,]?\d[-\d.,eE]*($|[\s,;|"'])""")
_MOST_UNIT_ROWS = 4
REMARK = re.compile(r"#|```")


class Row(NamedTuple):
    number: int
    cells: list[str]

    @property
    def is_remark(self) -> bool:
        return bool(REMARK.match(self.cells[0])) and not is_missing(self.cells[0])  # such as #N/A

    @property
    def n_filled(self) -> int:
        return sum(bool(cell.strip()) for cell in self.cells)


def plain_name(name: str) -> str:
    """Return a name without what saving and typing add to it."""
    return unicodedata.normalize("NFC", name).strip().removeprefix("#").strip().strip("'")


def rows_of(lines: Iterable[str], separator: str) -> Iterator[Row]:
    """Yield the rows that hold anything. Above the values, a quote need not be closed."""
    if separator == " ":
        lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
    lines = (line.replace('"', "") if line.startswith("#") else line for line in lines)
    reader, number = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    with suppress(csv.Error):
        for cells in reader:
            if any(map(str.strip, cells)):
                yield Row(number, cells)
            number = reader.line_num + 1


def _head(lines: list[str]) -> tuple[list[str], list[str]]:
    """Return the lines up to well into the values, and the later half of the longest run with numbers."""
    head: list[str] = []
    run = longest = list[str]()
    for line in lines:
        head.append(line)
        if not line.strip() or REMARK.match(line):
            continue
        run = [*run, line] if _NUMBER.search(line) else []
        longest = max(run, longest, key=len)
        if len(run) == _HEAD_LINES or (
            len(run) > 2 * _MOST_UNIT_ROWS and sum(map(len, run)) > _HEAD_CHARACTERS
        ):
            break
    longest = longest or [line for line in head if line.strip() and not REMARK.match(line)][-_HEAD_LINES:]
    return head, longest[len(longest) // 2 :]


def _usual_width(rows: Iterable[Row]) -> tuple[int, int]:
    """Return the commonest number of cells, and how many rows have it."""
    widths = Counter(len(row.cells) for row in rows if not row.is_remark)
    return widths.most_common(1)[0] if widths else (0, 0)


def _separator(head: list[str], valued: list[str]) -> str:
    """Of the marks that part the values, take the one that gives most lines as many cells."""
    widths = {mark: _usual_width(rows_of(valued, mark))[0] for mark in SEPARATORS}
    fitting = [mark for mark, width in widths.items() if width > 1]

    def n_alike(mark: str) -> int:
        return sum(len(row.cells) == widths[mark] for row in rows_of(head, mark) if not row.is_remark)

    return max(fitting, key=n_alike, default=" ")


def starts_as_number(cell: str) -> bool:
    return cell.strip().lstrip("+-−.,")[:1].isdigit()


def _numbers_columns(row: Row, below: Sequence[Row]) -> bool:
    """Tell a header that counts the columns, as pandas writes for unnamed ones, from a row of counts."""
    cells = [cell.strip() for cell in row.cells]
    counts_up = any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))
    above_counts = all(cell.strip().isdigit() for other in below for cell in other.cells)
    return counts_up and len(cells) >= (5 if above_counts else 3)


def _is_data(row: Row, below: Sequence[Row]) -> bool:
    """Say whether a row holds values, as those below it do, and not names."""
    numeric, first = [looks_numeric(cell) for cell in row.cells], row.cells[0]
    if numeric[1:3] == [True, True] and not numeric[0] and re.search(r"\d|^chr.$", first):  # BED
        return True
    if not any(numeric) or not first.strip() or _numbers_columns(row, below):
        return False
    if is_missing(first) and any(map(str.isalpha, first)):  # a dash could head a column, but not NA
        return True
    under = next((other.cells[0] for other in below if not is_missing(other.cells[0])), first)
    return starts_as_number(first) == starts_as_number(under)


def is_value(cell: str) -> bool:
    return looks_numeric(cell) or is_date(cell)


def _count_units(below: list[Row], width: int, column: int | None) -> int:
    """Return how many rows below a header hold units or formats: words where later rows have values."""
    later = [
        row.cells for row in below[: 2 * _MOST_UNIT_ROWS] if len(row.cells) >= width and not row.is_remark
    ]
    valued = [i for i in range(width) if later and is_value(later[-1][i])][:_HEAD_LINES]
    for count, (_, cells) in enumerate(below[:_MOST_UNIT_ROWS]):
        are_values = [is_value(cells[i]) for i in valued if i < len(cells) and not is_missing(cells[i])]
        is_placed = column is not None and column < len(cells) and is_value(cells[column])
        if is_placed or (2 * sum(are_values) >= len(are_values) if are_values else column not in valued):
            return count
    return min(len(below), _MOST_UNIT_ROWS)


def _first_of_table(rows: list[Row], full: list[int], width: int) -> int:
    """Return the first full row, unless a line that cannot belong to the table parts it from later names."""
    valued = next(
        (i for i in full if 2 * sum(map(is_value, rows[i].cells[:_HEAD_LINES])) > min(width, _HEAD_LINES)), 0
    )
    strays = [
        i
        for i, row in enumerate(rows[:valued])
        if not row.is_remark and (len(row.cells) < width - 1 or row.n_filled > width)
    ]
    return next((i for i in full if max(strays, default=valued) < i < valued), full[0])


def _header(rows: list[Row], width: int, hints: Collection[str]) -> tuple[list[str], int]:
    """Return the names of the columns, and the position among the rows of the first that holds values."""
    # R leaves out the cell above its row names.
    wide = [i for i, row in enumerate(rows) if len(row.cells) >= width - 1]
    most = min(max(rows[i].n_filled for i in wide if not rows[i].is_remark), width)
    full = [i for i in wide if 2 * rows[i].n_filled > most]
    for i in sorted(full, key=lambda i: (abs(len(rows[i].cells) - width), rows[i].is_remark)):
        names = (plain_name(cell).casefold() for cell in rows[i].cells)
        if (column := next((column for column, name in enumerate(names) if name in hints), None)) is not None:
            return rows[i].cells, i + 1 + _count_units(rows[i + 1 :], width, column)
    first = _first_of_table(rows, [i for i in full if not rows[i].is_remark], width)
    if not _is_data(rows[first], [row for row in rows[first + 1 :] if not row.is_remark]):
        return rows[first].cells, first + 1 + _count_units(rows[first + 1 :], width, None)
    first = next(i for i in wide if not rows[i].is_remark)
    if first - 1 in wide and rows[first - 1].cells[0].startswith("#"):
        return rows[first - 1].cells, first
    return [""] * width, first


class Head(NamedTuple):
    separator: str
    width: int  # the number of cells in a row
    names: list[str]  # as they are written; empty where there is no header
    rows: list[Row]  # the first that hold values
    n_lines: int  # above those


def read_head(lines: list[str], hints: Collection[str]) -> Head:
    """Names that one of the columns may have, in lower case, help to find the header."""
    head, valued = _head(lines)
    separator = _separator(head, valued)
    width, _ = _usual_width(rows_of(valued, separator))
    if not width:
        raise ValueError("it is empty.")
    names, n_above = _header(top := list(rows_of(head, separator)), width, hints)
    n_lines = top[n_above].number - 1 if n_above < len(top) else len(head)
    rows = [row for row in top[n_above:] if len(row.cells) >= width and not row.is_remark]
    return Head(separator, width, names, rows, n_lines)
