"""`--sel` and `--sort`."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._errors import listed
from .._input.coordinates import label_text, misordering_dates
from .._input.order import natural_order, ordering_labels

_DATE = re.compile(r"\d{4}(-\d\d(-\d\d([T ]\d\d(:\d\d){0,2})?)?)?")
_DATE_PARTS = ("year", "month", "day", "hour", "minute", "second")


def _holds_text(labels: np.ndarray) -> bool:
    return labels.dtype.kind in "SUT" or (labels.dtype == object and isinstance(labels.flat[0], str | bytes))


def _signs(labels: np.ndarray, bound: str) -> np.ndarray:
    """Return −1, 0 or 1 for labels before, at or after a bound. A date such as 1990 stands for all of it."""
    if labels.dtype.kind in "MO":
        if not _DATE.fullmatch(bound):
            raise ValueError(f"{bound!r} is not a date like 1990, 1990-06 or 1990-06-30.")
        if labels.dtype == object:
            parts = tuple(map(int, re.split(r"\D", bound)))
            dates = (tuple(getattr(date, name) for name in _DATE_PARTS[: len(parts)]) for date in labels)
            return np.array([(date > parts) - (date < parts) for date in dates])
        value: Any = np.datetime64(bound)
        labels = labels.astype(value.dtype)
    elif labels.dtype.kind == "m":
        value = pd.Timedelta(bound).to_timedelta64()
    else:
        try:
            value = float(bound)  # which NumPy compares in the labels' own precision
        except ValueError:
            raise ValueError(f"{bound!r} is not a number, as the labels are.") from None
    return np.select([labels < value, labels == value, labels > value], [-1, 0, 1], np.nan)


def _matching(labels: np.ndarray, text: str) -> np.ndarray:
    if _holds_text(labels):
        names = labels.astype(str) if labels.dtype.kind == "S" else labels
        if (same := names == text).any() or not re.search(r":|\.\.", text):
            return same
        raise ValueError("these labels are text, and have no ranges. List them, with commas between.")
    # A colon after an hour belongs to the time.
    ends = (
        [text]
        if labels.dtype.kind in "MO" and _DATE.fullmatch(text)
        else text.split(".." if ".." in text else ":")
    )
    if len(ends) > 2:
        raise ValueError(f"{text!r} is not a range. Write FIRST:LAST, or FIRST..LAST for times of day.")
    first, last = (_signs(labels, end.strip()) if end.strip() else 0 for end in (ends[0], ends[-1]))
    chosen = np.broadcast_to((first >= 0) & (last <= 0), labels.shape)
    # Falling labels, as latitudes often are, take a range from high to low. An open one has no such order.
    if not chosen.any() and all(map(str.strip, ends)) and (labels[1:] <= labels[:-1]).all():
        return np.broadcast_to((first <= 0) & (last >= 0), labels.shape)
    return chosen


def _along_one_dimension(data: xr.Dataset, name: str) -> xr.DataArray:
    known = [other for other in dict.fromkeys([*data.dims, *data.coords]) if data[other].ndim == 1]
    alike = [other for other in known if str(other).casefold() == name.casefold()]
    if name not in known and len(alike) != 1:
        raise ValueError(f"{name!r} labels no dimension. Choose from {listed(known)}.")
    return data[name if name in known else alike[0]]


def select(data: xr.Dataset, name: str, text: str) -> xr.Dataset:
    """Keep the listed labels and ranges, ends included, in the order in which they stand."""
    try:
        coordinate = _along_one_dimension(data, name)
        labels = coordinate.to_numpy()
        chosen = np.zeros(len(labels), bool)
        for part in map(str.strip, text.split(",")):
            matching = _matching(labels, part) if part else chosen
            if not matching.any():
                raise ValueError(
                    f"nothing matches {part!r}. The labels begin with {label_text(labels[0])} and end with "
                    f"{label_text(labels[-1])}."
                )
            chosen |= matching
    except ValueError as error:
        raise ValueError(f"--sel {name}={text}: {error}") from None
    positions = np.flatnonzero(chosen)
    is_run = positions[-1] - positions[0] == len(positions) - 1
    return data.isel({coordinate.dims[0]: slice(positions[0], positions[-1] + 1) if is_run else positions})


def _ranks(variable: xr.Variable) -> np.ndarray:
    """Rank labels, missing ones last, and text as people would: chr2 before chr10."""
    labels = variable.to_numpy() if (dates := misordering_dates(variable, strict=True)) is None else dates
    is_text = _holds_text(labels)
    codes, names = pd.factorize(labels.astype(object) if is_text else labels, sort=not is_text)
    ranks = np.arange(len(names) + 1)
    if is_text:
        keys = [natural_order(label_text(name)) for name in names]
        ranks[sorted(range(len(keys)), key=keys.__getitem__)] = np.arange(len(keys))
    return ranks[codes]


def sort(data: xr.Dataset, dim: Hashable, by: Hashable | None) -> xr.Dataset:
    along = ordering_labels(data.coords, dim) or dim
    names = [name for name in (along, by) if name in data.coords and data[name].dims == (dim,)]
    if not names:
        raise ValueError(f"--sort: {dim!r} has no labels to sort by.")
    order = np.lexsort([_ranks(data[name].variable) for name in names])
    return data if (np.diff(order) == 1).all() else data.isel({dim: order})
