"""Dates that a table spreads over several columns."""

import re

import numpy as np
import pandas as pd

from .numbers import Column

DATE_PARTS = {
    "year": ("year", "yr", "yyyy", "yy"),
    "month": ("month", "mon", "mo", "mm"),
    "day": ("day", "dy", "dd", "da"),
    "hour": ("hour", "hr", "hh"),
    "minute": ("minute",),
    "second": ("second",),
    "doy": ("doy", "dayofyear", "yday", "jday", "julianday"),
}
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m)?", re.IGNORECASE)
# The least and the greatest value of the leading columns, in a table without a header.
_RANGES = {"year": (1600, 2300), "month": (1, 12), "day": (1, 31), "hour": (0, 24)}


def holds_times_of_day(column: Column) -> bool:
    return bool(column.some) and all(map(_CLOCK.fullmatch, column.some[:5]))


def date_names(columns: list[Column]) -> list[str]:
    """Name the leading columns of a table without a header, if they count through years, months and so on."""
    count = np.zeros(1)
    for number, (column, (low, high)) in enumerate(zip(columns[:-1], _RANGES.values(), strict=False)):
        values = column.numbers(".")[0]
        if not ((values >= low) & (values <= high) & (values % 1 == 0)).all():
            break
        count = 100 * count + values
        if number and (np.diff(count) > 0).all():
            return list(_RANGES)[: number + 1]
    return []


def dates_from_parts(parts: dict[str, np.ndarray], within: str) -> np.ndarray:
    """Return the dates, or NaT. `within` names the part that places a date in its year."""
    known = {"day": 1, **{part: values for part, values in parts.items() if part != "doy"}}
    if within == "month":
        return np.asarray(pd.to_datetime(pd.DataFrame(known), errors="coerce"))
    first = pd.to_datetime(pd.DataFrame(known | {"month": 1, "day": 1}), errors="coerce")
    dates = first + pd.to_timedelta(parts[within] - 1, "D")
    return np.asarray(dates.where(dates.dt.year == first.dt.year))
