"""A column's numbers as they are written in several countries, and the ways of saying that one is missing."""

import re
from collections.abc import Iterable
from functools import cached_property
from itertools import filterfalse

import numpy as np
import pandas as pd

from ..._errors import warn
from ..._input.dates import is_date
from ..._input.roles import are_whole

_MISSING = frozenset(
    (
        *("", ".", "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "<na>", "nan", "nd", "n.d.", "null"),
        *("none", "missing", r"\n", "#n/a", "#na", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#null!"),
        *("*" * width for width in range(3, 10)),  # as Fortran writes
    )
)
# Wider than what can be read, so that a column of "12%" is refused and not taken for text.
_NUMERIC = re.compile(
    r"[-+−(<>~$€£ ]*[.,]?\d[\d.,'\u2019\s]*([eE][-+]?\d+)?[-)%*$€£]?( \D{1,5})?|[-+]?inf(inity)?",
    re.IGNORECASE,
)
_GROUPED = {
    decimal: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{group}'\u2019\s]\d{{3}})+([{decimal}]\d*)?")
    for decimal, group in (".,", ",.")
}
_PADDED = re.compile(r"0\d+")
_CELLS_JUDGED = 200


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in _MISSING


def looks_numeric(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell.strip()))


def _number(cell: str, decimal: str) -> float | None:
    text = cell.strip().replace("−", "-")
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(rf"[^-+\d{decimal}]", "", text)
    elif decimal == "," and "." in text:
        return None
    try:
        return None if "_" in text else float(text.replace(decimal, "."))
    except ValueError:
        return None


def decimal_mark(columns: Iterable[list[str]], separator: str) -> str:
    """Return the mark that the columns' numbers use, which is one for the whole table."""
    doubtful = {}
    for cells in columns:
        for cell in cells:
            point, comma = _number(cell, "."), _number(cell, ",")
            if (point is None) != (comma is None):
                return "," if point is None else "."
            if point != comma and point is not None and not np.isnan(point):
                doubtful["," if "," in cell else "."] = cell
    if "," in doubtful and (separator != "," or "." in doubtful):
        raise ValueError(
            f"nothing in it shows whether the comma in {doubtful[',']!r} marks decimals or thousands. "
            "Save it with decimal points and no thousands separators."
        )
    if "." in doubtful and separator == ";":
        warn(
            f"The point in {doubtful['.']!r} is read as a decimal point. If it marks thousands, save the "
            "table without thousands separators."
        )
    return "."


class Column:
    """Cells that pandas has read as numbers, or else each distinct text once."""

    def __init__(self, plain: np.ndarray | None, distinct: list[str], codes: np.ndarray) -> None:
        self.plain, self._distinct, self._codes = plain, distinct, codes

    @classmethod
    def of(cls, cells: pd.Series) -> "Column":
        if cells.dtype.kind in "if":
            return cls(cells.to_numpy(float), [], np.zeros(0, int))
        codes, distinct = pd.factorize(cells)
        return cls(None, [*(str(text).strip() for text in distinct.tolist()), ""], codes)

    @property
    def texts(self) -> np.ndarray:
        if self.plain is not None:
            return np.array(["" if np.isnan(value) else f"{value:.15g}" for value in self.plain], object)
        return np.array(self._distinct, object)[self._codes]

    @cached_property
    def some(self) -> list[str]:
        """Some texts that are not missing, from all along the column."""
        spread = (self._distinct[code] for code in self._codes[:: len(self._codes) // _CELLS_JUDGED + 1])
        return [*filterfalse(is_missing, spread)] or [*filterfalse(is_missing, self._distinct)]

    @cached_property
    def numeric_share(self) -> float:
        """About what share of the values are meant as numbers."""
        return sum(map(looks_numeric, self.some)) / len(self.some) if self.some else 1.0

    @cached_property
    def looks_dated(self) -> bool:
        return 2 * sum(map(is_date, self.some)) > len(self.some)

    @property
    def are_empty(self) -> np.ndarray:
        return np.isnan(self.plain) if self.plain is not None else np.equal(self._distinct, "")[self._codes]

    @property
    def is_blank(self) -> bool:
        return bool(self.are_empty.all())

    def numbers(self, decimal: str) -> tuple[np.ndarray, np.ndarray]:
        """Return the values, with NaN where they are missing, and the rows that cannot be read."""
        if self.plain is not None:
            return self.plain, np.zeros(0, int)
        read = [np.nan if is_missing(text) else _number(text, decimal) for text in self._distinct]
        is_unread = np.array([value is None for value in read])
        return np.array(read, float)[self._codes], np.flatnonzero(is_unread[self._codes])

    def labels(self, decimal: str) -> np.ndarray:
        """Return numbers if all cells are, and otherwise text. An identifier such as 007 stays text."""
        if self.numeric_share < 1 or any(map(_PADDED.fullmatch, self._distinct)):
            return self.texts
        values, unread = self.numbers(decimal)
        if len(unread) or np.isnan(values).all():
            return self.texts
        return values.astype(np.int64) if are_whole(values) else values
