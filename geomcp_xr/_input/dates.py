"""Dates that are spelled as text or numbers. An order of day and month that is not shown is never guessed."""

import re
import warnings

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"(\d{{1,4}}([-/.])\d\d?\2\d{{1,4}}|\d{{4}}[-/]\d\d|\d\d?/\d{{4}}"
    rf"|(\d\d?[-. ]*)?{_MONTH}[- ]?(\d\d?,? )?\d{{2,4}})([ T]\d.*)?",
    re.IGNORECASE,
)
_COMPACT = {6: "%Y%m", 7: "%Y%j", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
# Numbers spell dates only within these years, which every version of pandas holds.
_FIRST_YEAR, _LAST_YEAR = 1678, 2261


def is_date(text: str) -> bool:
    return bool(_DATE.fullmatch(text.strip()))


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
    months = [
        f"{name}{mark}%Y" for name in ("%b", "%B") for mark in (" ", "-", "")
    ]  # which pandas cannot guess
    return [form for form in dict.fromkeys(formats) if form and "%Y" in form] or months


def _with_hours_to_23(texts: list[str]) -> tuple[list[str], np.ndarray]:
    """Return the texts without an hour 24, AM or PM, and the hours that must then be added."""
    cells, hours = pd.Series(texts), np.zeros(len(texts), "m8[h]")
    if not cells.str.contains(r"(?:^|[ T])24:00|[AaPp][Mm]$").any():
        return texts, hours
    hour = cells.str.extract(r"(?:^|[ T])(\d\d?):")[0].astype(float).fillna(0)
    half = cells.str.extract("(?i)([ap])m$")[0].str.lower().map({"a": 0, "p": 12})
    hours = (hour % 12 + half).where(half.notna(), hour).to_numpy(int).astype("m8[h]")
    plain = cells.str.replace(r"(?i)\s*[ap]m$", "", regex=True).str.replace(
        r"(^|[ T])(?:[01]?\d|2[0-4]):", r"\g<1>00:", n=1, regex=True
    )
    return plain.tolist(), hours


def read_times_of_day(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the times since midnight, and the positions that cannot be read."""
    texts, hours = _with_hours_to_23(cells.tolist())
    times = pd.to_timedelta(
        [text + ":00" * (text.count(":") == 1) for text in texts], errors="coerce"
    ).to_numpy()
    return times + hours, np.flatnonzero(np.isnat(times))


def _parsed(texts: list[str], form: str) -> np.ndarray:
    return pd.to_datetime(texts, format=form, errors="coerce", utc=True).tz_convert(None).to_numpy()


def read_dates(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a column's dates, in UTC if they name a zone, and the positions that cannot be read."""
    texts, hours = _with_hours_to_23([cell.strip() for cell in cells.tolist()])
    readings = [_parsed(texts, form) for form in _formats(texts) or ["ISO8601"]]
    best = min(readings, key=lambda dates: np.isnat(dates).sum())
    for other in readings:
        if not np.isnat(other).any() and (differing := np.flatnonzero(other != best)).size:
            raise ValueError(
                f"nothing in it shows whether the day or the month comes first in {texts[differing[0]]!r}. "
                "Write the dates as 2024-01-31."
            )
    return best + hours, np.flatnonzero(np.isnat(best))


def compact_dates(numbers: np.ndarray, are_named_dates: bool = False) -> np.ndarray | None:
    """Return the dates that whole numbers such as 20240131 or 202401311230 spell, if they all do.

    Numbers such as 202401 may be anything, unless they are named as dates or jump from 12 to 01.
    """
    length = len(str(int(numbers.min())))
    if length not in _COMPACT or not (
        length >= 8 or are_named_dates or (length == 6 and 89 in np.abs(np.diff(numbers)))
    ):
        return None
    if (
        not _FIRST_YEAR * 10 ** (length - 4)
        <= int(numbers.min())
        <= int(numbers.max())
        < _LAST_YEAR * 10 ** (length - 4)
    ):
        return None
    for some in (numbers[:20], numbers):
        if np.isnat(dates := _parsed(some.astype(np.int64).astype(str).tolist(), _COMPACT[length])).any():
            return None
    return dates


def spelled_dates(labels: np.ndarray, *, strict: bool = False) -> np.ndarray | None:
    """Return the dates that text or whole numbers spell. Only if `strict` is doubt an error."""
    if labels.ndim != 1 or not labels.size:
        return None
    if labels.dtype.kind in "iu" or (
        labels.dtype.kind == "f" and labels.min() > 1e7 and (labels % 1 == 0).all()
    ):
        return compact_dates(labels)
    first = labels[0].decode("latin-1") if isinstance(labels[0], bytes) else labels[0]
    if not isinstance(first, str) or not (is_date(first) or first.isdecimal()):
        return None
    texts = labels.astype(str)
    if first.isdecimal():
        return (
            compact_dates(texts.astype(np.int64))
            if len(first) < 15 and np.strings.isdecimal(texts).all()
            else None
        )
    try:
        dates, unread = read_dates(texts)
    except ValueError as error:
        if strict:
            raise ValueError(f"The labels are dates as text, but {error}") from None
        return None
    return None if len(unread) else dates


def from_decimal_years(labels: np.ndarray) -> np.ndarray | None:
    """Return the dates of numbers such as 2024.08, if that is what they are."""
    if labels.dtype.kind != "f" or not ((labels >= _FIRST_YEAR) & (labels < _LAST_YEAR)).all():
        return None
    years = (labels // 1 - 1970).astype(np.int64).astype("datetime64[Y]")
    starts, stops = (year.astype("datetime64[s]") for year in (years, years + np.timedelta64(1, "Y")))
    return starts + (labels % 1 * (stops - starts).astype(float)).astype("timedelta64[s]")
