"""Dates in a column of text. An order of day and month that the column does not settle is never guessed."""

import re
import warnings

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from .numbers import spread_sample

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"(\d{{1,4}}([-/.])\d\d?\2\d{{1,4}}|\d{{4}}[-/]\d\d|\d\d?/\d{{4}}"
    rf"|(\d\d?[-. ]*)?{_MONTH}[- ]?(\d\d?,? )?\d{{2,4}})([ T]\d.*)?",
    re.IGNORECASE,
)
_COMPACT = {8: "%Y%m%d", 6: "%Y%m"}


def looks_dated(cells: np.ndarray) -> bool:
    some = spread_sample(cells)
    return 2 * sum(bool(_DATE.fullmatch(cell.strip())) for cell in some) > len(some)


def _formats(texts: list[str]) -> list[str]:
    examples = [text for text in (texts[0], texts[len(texts) // 2], texts[-1]) if _DATE.fullmatch(text)]
    if not examples or re.match(r"\d{4}-\d\d(?!\d)", examples[0]):
        return ["ISO8601"]
    formats = []
    for text in examples:
        year_first, dotted = re.match(r"\d{4}", text), re.match(r"\d\d?\.", text)
        for day_first in (False,) if year_first else (True,) if dotted else (False, True):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of the order that it had to take
                formats.append(guess_datetime_format(text, dayfirst=day_first))
    return [form for form in dict.fromkeys(formats) if form and "%Y" in form]


def _parsed(texts: list[str], form: str) -> np.ndarray:
    return pd.to_datetime(texts, format=form, errors="coerce", utc=True).tz_convert(None).to_numpy()


def read_dates(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a column's dates, in UTC if they name a zone, and the positions that cannot be read."""
    texts = [cell.strip() for cell in cells.tolist()]
    readings = [_parsed(texts, form) for form in _formats(texts) or ["ISO8601"]]
    best = min(readings, key=lambda dates: np.isnat(dates).sum())
    for other in readings:
        if not np.isnat(other).any() and (differing := np.flatnonzero(other != best)).size:
            raise ValueError(
                f"nothing in it shows whether the day or the month comes first in {texts[differing[0]]!r}. "
                "Write the dates as 2024-01-31."
            )
    return best, np.flatnonzero(np.isnat(best))


def compact_dates(numbers: np.ndarray) -> np.ndarray | None:
    """Return the dates that whole numbers such as 20240131 or 202401 spell, if they all do."""
    texts = [str(number) for number in numbers.tolist()]
    length = len(texts[0])
    if length not in _COMPACT or any(len(text) != length for text in texts):
        return None
    dates = _parsed(texts, _COMPACT[length])
    return None if np.isnat(dates).any() else dates
