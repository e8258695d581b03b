"""The dates in the names of scenes, which are judged together."""

import re
from collections import defaultdict
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

_YEAR = r"(?<!\d)((?:19|20)\d\d)"
_DAY = _YEAR + r"(?:[-_.](\d\d)[-_.](\d\d)|(\d\d)(\d\d))"
_NO_RESOLUTION = r"(?!\d|[ck]?m(?![a-z]))"
# The third number counts the dekads or the pentads of a month.
_PART_OF_MONTH = "%Y  %m  %d"
# From the most exact to the least. Landsat's older names have the path and row before the date.
_FORMS = (
    (_DAY + r"[T_]?(\d\d)[-:]?(\d\d)[-:]?(\d\d)(?!\d)", "%Y %m %d %H %M %S"),
    (_YEAR + r"(\d{3})(?:T|(?<=doy\d{7}))(\d\d)(\d\d)(\d\d)(?!\d)", "%Y %j %H %M %S"),
    (_DAY + r"T?(\d\d)(\d\d)" + _NO_RESOLUTION, "%Y %m %d %H %M"),
    (_DAY + _NO_RESOLUTION, "%Y %m %d"),
    (_YEAR + r"[-_.](\d\d)[-_.]([1-6])" + _NO_RESOLUTION, _PART_OF_MONTH),
    (r"(?:(?<!\d)|(?<=L[A-Z]\d{7}))((?:19|20)\d\d)[-_.]?(\d{3})" + _NO_RESOLUTION, "%Y %j"),
    (_YEAR + r"[-_.]?(\d\d)" + _NO_RESOLUTION, "%Y %m"),
    (_YEAR + r"(?!\d)", "%Y"),
)


class _Slot(NamedTuple):
    """Where and how a name may hold its date."""

    n_numbers_before: int
    form: int


def _readings(name: str) -> dict[_Slot, datetime]:
    found = {}
    for number, (pattern, form) in enumerate(_FORMS):
        for match in re.finditer(pattern, name):
            slot = _Slot(len(re.findall(r"\d+", name[: match.start()])), number)
            with suppress(ValueError):
                found[slot] = datetime.strptime(" ".join(filter(None, match.groups())), form)
    return found


def dates_in(names: list[str], date_format: str | None = None) -> list[np.datetime64 | None]:
    """Return each name's date: the first that varies from name to name.

    A later one is mostly that of the processing.
    """
    if date_format:
        parsed = pd.to_datetime(names, format=date_format, exact=False, errors="coerce").as_unit("ns")
        return [None if np.isnat(date) else date for date in parsed.values]
    readings, days = [_readings(name) for name in names], defaultdict(set)
    for reading in readings:
        for slot, date in reading.items():
            days[slot].add(date.date())

    def best(reading: dict[_Slot, datetime]) -> np.datetime64:
        most = max(len(days[slot]) for slot in reading)
        varying = [slot for slot in reading if 2 * len(days[slot]) > most > 1]
        date = reading[slot := min(varying, default=next(iter(reading)))]
        if _FORMS[slot.form][1] == _PART_OF_MONTH:
            date = date.replace(
                day=1 + (date.day - 1) * (10 if max(day.day for day in days[slot]) <= 3 else 5)
            )
        return np.datetime64(date, "ns")

    return [best(reading) if reading else None for reading in readings]
