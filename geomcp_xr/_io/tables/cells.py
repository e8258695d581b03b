"""From lines of text to a header and a grid of cells."""

import csv
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np

from ..._errors import warn
from ..._input.dates import is_date
from .numbers import is_missing, looks_numeric, plain_numbers
from .text import CELL_BYTES, COLUMN_BYTES, open_lines

# Where two fit alike the earlier is taken, since commas also stand within numbers.
_SEPARATORS = ("\t", ";", "|", ",")
# The head reaches so many lines with numbers in a row, or so many characters of them.
_HEAD_LINES, _HEAD_CHARACTERS = 200, 2**18
_NUMBER = re.compile(r"""(^|[\s,;|"'])[-+−]?[.,]?\d[-\d.,eE]*($|[\s,;|"'])""")
_MOST_UNIT_ROWS = 4
_BATCH_CELLS = 2**16
_REMARK = re.compile(r"#|```")
_FOR_BROWSERS = re.compile(r"track\s+\w+=|browser\s+(position|hide|dense|pack|squish|full)")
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
            raise ValueError(
                f"line {number} has a stray or unclosed quote, or a vast cell ({error})."
            ) from None


def _head(lines: Iterator[str], require: Callable[[int], None]) -> tuple[list[str], list[str]]:
    """Return the lines up to well into the values, and the later half of the longest run with numbers."""
    head: list[str] = []
    run = longest = list[str]()
    for line in lines:
        head.append(line)
        if len(head) % _BATCH_CELLS == 0:
            require(len(head) * 4 * CELL_BYTES)
        if not line.strip() or _REMARK.match(line):
            continue
        run = [*run, line] if _NUMBER.search(line) else []
        longest = max(run, longest, key=len)
        if len(run) == _HEAD_LINES or (
            len(run) > 2 * _MOST_UNIT_ROWS and sum(map(len, run)) > _HEAD_CHARACTERS
        ):
            break
    longest = longest or [line for line in head if line.strip() and not _REMARK.match(line)][-_HEAD_LINES:]
    return head, longest[len(longest) // 2 :]


def _usual_width(rows: Iterable[_Row]) -> tuple[int, int]:
    """Return the commonest number of cells, and how many rows have it."""
    widths = Counter(len(row.cells) for row in rows if not row.is_remark)
    return widths.most_common(1)[0] if widths else (0, 0)


def _separator(head: list[str], valued: list[str]) -> str:
    """Of the marks that part the values, take the one that gives most lines as many cells."""
    widths = {mark: _usual_width(_rows(valued, mark, strict=False))[0] for mark in _SEPARATORS}
    fitting = [mark for mark, width in widths.items() if width > 1]

    def n_alike(mark: str) -> int:
        return sum(
            len(row.cells) == widths[mark] for row in _rows(head, mark, strict=False) if not row.is_remark
        )

    return max(fitting, key=n_alike, default=" ")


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


def _is_value(cell: str) -> bool:
    return looks_numeric(cell) or is_date(cell)


def _count_units(below: list[_Row], width: int, column: int | None) -> int:
    """Return how many rows below a header hold units or formats: words where later rows have values."""
    later = [
        row.cells for row in below[: 2 * _MOST_UNIT_ROWS] if len(row.cells) >= width and not row.is_remark
    ]
    valued = [i for i in range(width) if later and _is_value(later[-1][i])][:_HEAD_LINES]
    for count, (_, cells) in enumerate(below[:_MOST_UNIT_ROWS]):
        own = [_is_value(cells[i]) for i in valued if i < len(cells) and not is_missing(cells[i])]
        is_placed = column is not None and column < len(cells) and _is_value(cells[column])
        if is_placed or (2 * sum(own) >= len(own) if own else column not in valued):
            return count
    return min(len(below), _MOST_UNIT_ROWS)


def _first_of_table(rows: list[_Row], full: list[int], width: int) -> int:
    """Return the first full row, unless a line that cannot belong to the table parts it from later names."""
    valued = next(
        (i for i in full if 2 * sum(map(_is_value, rows[i].cells[:_HEAD_LINES])) > min(width, _HEAD_LINES)), 0
    )
    strays = [
        i
        for i, row in enumerate(rows[:valued])
        if not row.is_remark and (len(row.cells) < width - 1 or row.n_filled > width)
    ]
    return next((i for i in full if max(strays, default=valued) < i < valued), full[0])


def _header(rows: list[_Row], width: int, hints: Collection[str]) -> tuple[list[str], int]:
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


def _could_close(row: _Row, last: _Row) -> bool:
    """Tell a closing line from a row that was cut, which begins as the others do."""
    first, usual = row.cells[0].strip(), last.cells[0].strip()
    if _starts_as_number(usual):
        return first[:1] != "" and not _starts_as_number(first + "0")
    return first[:1] != usual[:1] and not any(map(looks_numeric, row.cells[1:]))


def _fitted(rows: Iterable[_Row], width: int) -> Iterator[_Row]:
    """Yield rows of one width. A short one is never padded, since the file may have been cut."""
    struck_out, last, closing = [], None, None

    def refuse(row: _Row) -> NoReturn:
        raise ValueError(
            f"line {row.number}, which begins {row.cells[0][:40]!r}, has {len(row.cells)} cells where "
            f"the others have {width}. Mend or remove it."
        )

    for row in rows:
        fits = len(row.cells) == width or (len(row.cells) > width and not "".join(row.cells[width:]).strip())
        if row.is_remark:
            if width > 1 and len(row.cells) == width:
                struck_out.append(row.number)
        elif (closing or not fits) and last and _could_close(row, last):
            closing = closing or row
        elif closing or not fits:
            refuse(closing or row)
        else:
            yield (last := row if len(row.cells) == width else _Row(row.number, row.cells[:width]))
    if closing and last and not _starts_as_number(last.cells[0]):
        warn(
            f"Line {closing.number} is skipped as a closing line. If the file was cut short, fetch it again."
        )
    if struck_out:
        more = f", as are {len(struck_out) - 1:,} more" if len(struck_out) > 1 else ""
        warn(f"Line {struck_out[0]} is skipped as a remark{more}. If it is a step, remove its #.")


def _are_row_names(columns: list[np.ndarray], steps_follow: bool) -> bool:
    """R leaves out the cell above its row names. They never repeat, and are not the only steps in sight."""
    if len(set(columns[0].tolist())) < len(columns[0]):
        return False
    if not steps_follow or not _is_value(columns[0][0]) or columns[0][:2].tolist() == ["1", "2"]:
        return True
    return (steps := plain_numbers(columns[1])) is None or bool(np.mean(steps[1:] >= steps[:-1]) > 0.9)


def read_grid(path: Path, hints: Collection[str]) -> Grid:
    """Read a table. Names that one of its columns may have, in lower case, help to find its header."""
    with open_lines(path) as file:
        lines = ("\n" if line[0] in "tb" and _FOR_BROWSERS.match(line) else line for line in file)
        head, valued = _head(lines, file.require)
        file.require(COLUMN_BYTES * max(sum(map(line.count, _SEPARATORS)) for line in valued or [""]))
        separator = _separator(head, valued)
        width, _ = _usual_width(_rows(valued, separator, strict=False))
        if not width:
            raise ValueError("it is empty.")
        file.require(COLUMN_BYTES * width)
        header, n_above = _header(top := list(_rows(head, separator, strict=False)), width, hints)
        # Quotes need not be closed above the values.
        first = top[n_above].number if n_above < len(top) else len(head) + 1
        head[: first - 1] = ["\n"] * (first - 1)
        body, blocks, numbers = _fitted(_rows(itertools.chain(head, lines), separator), width), [], []
        while batch := list(itertools.islice(body, _BATCH_CELLS // width + 1)):
            blocks.append(np.array([row.cells for row in batch], _STRINGS))
            numbers.append(np.array([row.number for row in batch]))
            file.require((COLUMN_BYTES + CELL_BYTES * len(blocks) * len(numbers[0])) * width)
    if not blocks:
        raise ValueError("it has a header, but no rows.")
    columns, names = list(np.concatenate(blocks).T), [plain_name(name) for name in header]
    del blocks
    if len(names) < width and (columns[-1] == "").all():
        names = [*names, ""]
    elif len(names) < width:
        if header[0].startswith("#") or not _are_row_names(columns, names[0].casefold() in hints):
            raise ValueError(
                f"the header has {len(names)} names, but the rows have {width} cells, and nothing shows "
                "which column lacks one. Add its name."
            )
        names = ["", *names]
    if any(names[width:]):
        raise ValueError(
            f"the header has {len(names)} names, but the rows have {width} cells. Put a name that holds "
            f"{separator!r} in double quotes."
        )
    return Grid(names[:width], columns, np.concatenate(numbers), separator)
