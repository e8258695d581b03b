"""From a table's text to named columns of numbers or of text. pandas parses the cells."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ..._errors import warn
from ..._input.roles import names_annotation
from ..._memory import memory_left
from .header import SEPARATORS, Head, Row, is_value, plain_name, read_head, rows_of, starts_as_number
from .numbers import Column, decimal_mark, looks_numeric
from .text import CELL_BYTES, COLUMN_BYTES, read_text, require_room

_FOR_BROWSERS = re.compile(r"^(track[ \t]+\w+=|browser[ \t]+(position|hide|dense|pack|squish|full)).*", re.M)
# A line may have this share of the free memory's bytes in characters, up to the second number.
_LINE_SHARE, _LONGEST_LINE = 0.01, 2**26
_USUAL_BLANKS = ("", "NA", "NaN", "nan")
# Zeros in front may be part of an identifier.
_PLAIN = re.compile(r"\s*([-+]?(0|[1-9]\d*)(\.\d*)?([eE][-+]?\d+)?|NA|NaN|nan|)\s*")
# So many of the first cells of each column tell whether pandas may take it for numbers.
_CELLS_TRIED = 20


@dataclass
class Cells:
    names: list[str]  # empty where a column has none
    columns: list[Column]
    decimal: str
    separator: str
    lines: list[str]
    numbers: np.ndarray  # (row,) of the line on which it begins, from 1

    def of_row(self, row: int) -> list[str]:
        """Return a row as it is written."""
        return next(rows_of(self.lines[self.numbers[row] - 1 :], self.separator)).cells


def _lines_of(text: str) -> list[str]:
    text = _FOR_BROWSERS.sub("", text) if "track" in text[:4096] or "\ntrack" in text else text
    require_room(2 * CELL_BYTES * text.count("\n"))
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8").readlines()
    longest = int(min(_LINE_SHARE * memory_left(), _LONGEST_LINE))
    if len(line := max(lines, key=len, default="")) > longest:
        raise ValueError(
            f"line {lines.index(line) + 1} has more than {longest:,} characters, which is the limit here. "
            "Give the table a row for each step, or save it as zarr."
        )
    require_room(COLUMN_BYTES * max(map(line.count, (*SEPARATORS, " "))))
    return lines


def _could_close(row: Row, last: Row) -> bool:
    """Tell a closing line from a row that was cut, which begins as the others do."""
    first, usual = row.cells[0].strip(), last.cells[0].strip()
    if starts_as_number(usual):
        return first[:1] != "" and not starts_as_number(first + "0")
    return first[:1] != usual[:1] and not any(map(looks_numeric, row.cells[1:]))


def _doubtful_rows(lines: list[str], head: Head) -> Iterator[tuple[Row, int]]:
    """Yield the rows whose cells cannot simply be counted, and on how many lines each stands."""
    separator, n_separators, done = head.separator, head.width - 1, 0
    starts = f"#` \n{separator}"
    for index, line in enumerate(lines):
        if (line.count(separator) != n_separators or line[0] in starts or '"' in line) and index >= done:
            # A remark is free text, in which a quote need not be closed.
            rest = (
                [line.replace('"', "")]
                if line[0] == "#"
                else map(lines.__getitem__, range(index, len(lines)))
            )
            reader = csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=True)
            try:
                row, done = Row(index + 1, next(reader)), index + reader.line_num
            except csv.Error as error:
                raise ValueError(
                    f"line {index + 1} has a stray or unclosed quote, or a vast cell ({error})."
                ) from None
            yield row, reader.line_num


def _check_closing(odd: list[Row], last: Row | None, width: int) -> None:
    """Refuse rows of another width, unless they close the table.

    pandas would pad a short one, which may be the last of a file that was cut.
    """
    if wrong := [row for row in odd if not (last and row.number > last.number and _could_close(row, last))]:
        raise ValueError(
            f"line {wrong[0].number}, which begins {wrong[0].cells[0][:40]!r}, has {len(wrong[0].cells)} "
            f"cells where the others have {width}. Mend or remove it."
        )
    if odd and last and not starts_as_number(last.cells[0]):
        warn(f"Line {odd[0].number} is skipped as a closing line. If the file was cut short, fetch it again.")


def _row_numbers(lines: list[str], head: Head) -> np.ndarray:
    """Return the lines on which the rows begin, and blank all that belong to none."""
    lines[: head.n_lines] = ["\n"] * head.n_lines
    if head.separator == " ":
        lines[:] = (" ".join(line.split()) + "\n" for line in lines)
    begins_row, struck_out, odd = np.ones(len(lines), bool), list[int](), list[Row]()
    for row, n_lines in _doubtful_rows(lines, head):
        begins_row[row.number : row.number + n_lines - 1] = False
        if row.n_filled and row.is_remark:
            struck_out += [row.number] * (len(row.cells) == head.width > 1)
        elif row.n_filled and len(row.cells) >= head.width and not "".join(row.cells[head.width :]).strip():
            continue
        elif row.n_filled:
            odd.append(row)
        begins_row[row.number - 1] = False
        lines[row.number - 1 : row.number - 1 + n_lines] = ["\n"] * n_lines
    numbers = np.flatnonzero(begins_row) + 1
    last = next(rows_of(lines[numbers[-1] - 1 :], head.separator)) if len(numbers) else None
    _check_closing(odd, last and last._replace(number=numbers[-1]), head.width)
    if last is None:
        raise ValueError("it has a header, but no rows.")
    if struck_out:
        more = f", as are {len(struck_out) - 1:,} more" if len(struck_out) > 1 else ""
        warn(f"Line {struck_out[0]} is skipped as a remark{more}. If it is a step, remove its #.")
    return numbers


def _parsed(lines: list[str], head: Head, are_plain: list[bool]) -> list[Column]:
    frame = pd.read_csv(
        io.BytesIO("".join(lines).encode()),
        sep=head.separator,
        header=None,
        usecols=range(head.width),
        dtype={number: "category" for number, is_plain in enumerate(are_plain) if not is_plain},
        na_values={number: _USUAL_BLANKS for number, is_plain in enumerate(are_plain) if is_plain},
        keep_default_na=False,
        skipinitialspace=True,
        low_memory=False,
    )
    return [Column.of(column) for _, column in frame.items()]


def _are_row_names(columns: list[Column], steps_follow: bool) -> bool:
    """R leaves out the cell above its row names. They never repeat, and are not the only steps in sight."""
    if len(set(first := columns[0].texts.tolist())) < len(first):
        return False
    if not steps_follow or not is_value(first[0]) or first[:2] == ["1", "2"]:
        return True
    return (steps := columns[1].plain) is None or bool(np.mean(steps[1:] >= steps[:-1]) > 0.9)


def _names(head: Head, columns: list[Column], hints: Collection[str]) -> list[str]:
    names, width = [plain_name(name) for name in head.names], head.width
    if len(names) < width and columns[-1].is_blank:
        return [*names, ""]
    if len(names) < width:
        if head.names[0].startswith("#") or not _are_row_names(columns, names[0].casefold() in hints):
            raise ValueError(
                f"the header has {len(names)} names, but the rows have {width} cells, and nothing shows "
                "which column lacks one. Add its name."
            )
        return ["", *names]
    if any(names[width:]):
        raise ValueError(
            f"the header has {len(names)} names, but the rows have {width} cells. Put a name that holds "
            f"{head.separator!r} in double quotes."
        )
    return names[:width]


def read_cells(path: Path, hints: Collection[str]) -> Cells:
    """Read a table. Names that one of its columns may have, in lower case, help to find its header."""
    head = read_head(lines := _lines_of(read_text(path)), hints)
    require_room((CELL_BYTES * len(lines) + COLUMN_BYTES) * head.width)
    numbers = _row_numbers(lines, head)
    first = [[row.cells[column] for row in head.rows] for column in range(head.width)]
    labels = [""] * (head.width - len(head.names)) + [plain_name(name) for name in head.names]
    are_plain = [
        not names_annotation(name) and all(map(_PLAIN.fullmatch, cells[:_CELLS_TRIED]))
        for name, cells in zip(labels, first, strict=False)
    ]
    columns = _parsed(lines, head, are_plain)
    names = _names(head, columns, hints)
    judged = (
        cells if column.plain is not None else column.some
        for name, column, cells in zip(names, columns, first, strict=True)
        if not names_annotation(name) and column.numeric_share > 0.5 and not column.looks_dated
    )
    if (decimal := decimal_mark(judged, head.separator)) != ".":
        columns = _parsed(lines, head, [False] * head.width)
    return Cells(names, columns, decimal, head.separator, lines, numbers)
