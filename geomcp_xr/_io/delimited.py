"""Writing CSV and TSV, in which a name from the data stays one cell of text."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from .._input.coordinates import label_text


def inert(name: object) -> str:
    """Write a label so that it can neither break a line or a column, nor run in a spreadsheet."""
    text = label_text(name)
    is_formula = len(text) > 1 and text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if is_formula and isinstance(name, str | bytes) else text


def _quoted(name: object, separator: str) -> str:
    text = inert(name)
    # Tools that read tabs seldom expect quotes.
    return '"' + text.replace('"', '""') + '"' if separator != "\t" or '"' in text else text


def _cells(column: pd.Series, separator: str) -> list[str]:
    if column.dtype.kind in "biufM":
        cells = column.astype(str)
    else:
        cells = column.map(
            lambda label: _quoted(label, separator) if isinstance(label, str | bytes) else inert(label)
        )
    return cells.where(column.notna(), "").tolist()


def write_rows(
    path: Path, rows: Iterable[Sequence[str]], separator: str = "\t", encoding: str = "utf-8"
) -> None:
    with path.open("w", encoding=encoding, newline="") as file:
        file.writelines(separator.join(row) + "\n" for row in rows)


def write_table(frame: pd.DataFrame, path: Path, separator: str) -> None:
    columns = [[_quoted(str(name), separator), *_cells(column, separator)] for name, column in frame.items()]
    # Without the mark, Excel reads a CSV file in the local code page.
    needs_mark = separator == "," and not all("".join(column).isascii() for column in columns)
    write_rows(path, zip(*columns, strict=True), separator, "utf-8-sig" if needs_mark else "utf-8")


def read_histories(path: str) -> pd.DataFrame:
    """Read a table of stations and dates as text, so that a station such as 0042 keeps its name."""
    return pd.read_csv(
        path, sep=None, engine="python", dtype=str, encoding="utf-8-sig", keep_default_na=False
    )
