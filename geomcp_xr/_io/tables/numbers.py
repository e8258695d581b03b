"""Numbers as they are written in several countries, and the ways of writing that one is missing."""

import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from ..._errors import warn
from ..._input.dates import is_date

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
_CELLS_JUDGED = 200


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in _MISSING


def looks_numeric(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell.strip()))


def spread_sample(cells: np.ndarray) -> list[str]:
    """Return some cells that are not missing, from all along a column."""
    some = [cell for cell in cells[:: len(cells) // _CELLS_JUDGED + 1].tolist() if not is_missing(cell)]
    return some or [cell for cell in set(cells.tolist()) if not is_missing(cell)]


def looks_dated(cells: np.ndarray) -> bool:
    some = spread_sample(cells)
    return 2 * sum(map(is_date, some)) > len(some)


def numeric_share(cells: np.ndarray) -> float:
    """Return about what share of a column's values are meant as numbers."""
    some = spread_sample(cells)
    return sum(map(looks_numeric, some)) / len(some) if some else 1.0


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


def decimal_mark(columns: Iterable[np.ndarray], separator: str) -> str:
    """Return the mark that the columns' numbers use, which is one for the whole table."""
    doubtful = {}
    for cells in columns:
        for cell in spread_sample(cells):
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


def plain_numbers(cells: np.ndarray) -> np.ndarray | None:
    """Return a column's values if NumPy can read them, which is many times faster."""
    with suppress(ValueError):
        try:
            values = cells.astype(float)
        except ValueError:
            values = np.where((cells == "") | (cells == "NA"), "nan", cells).astype(float)
        return None if np.strings.find(cells, "_").max() >= 0 else values  # it takes 1_2 for 12
    return None


def read_numbers(cells: np.ndarray, decimal: str) -> tuple[np.ndarray, np.ndarray]:
    """Return a column's values, with NaN where they are missing, and the positions that cannot be read."""
    is_plain = decimal == "." or np.strings.find(cells, ".").max() < 0
    if (
        is_plain
        and (values := plain_numbers(cells if decimal == "." else np.strings.replace(cells, ",", ".")))
        is not None
    ):
        return values, np.empty(0, int)
    texts = cells.tolist()
    read = {text: np.nan if is_missing(text) else _number(text, decimal) for text in set(texts)}
    found = [read[text] for text in texts]
    return np.array(found, float), np.flatnonzero([value is None for value in found])
