"""From a table of stations and dates to positions in the data."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from .._errors import listed
from .coordinates import is_cftime, label_text
from .dates import read_dates, spelled_dates

Known: TypeAlias = pd.DataFrame | Mapping[Any, Any] | Iterable[tuple[Any, Any]] | None


def _pairs(known: Known, station_dim: Hashable, dim: Hashable) -> list[tuple[Any, Any]]:
    if isinstance(known, pd.DataFrame):
        table = known.reset_index() if known.index.name == station_dim else known
        dates = [name for name in (dim, "date", "changepoint") if name in table]
        names = [station_dim, dates[0]] if station_dim in table and dates else list(table)
        if len(names) != 2:
            raise ValueError(
                f"known has the columns {listed(names)}. Name two of them {station_dim!r} and {dim!r}."
            )
        return list(zip(table[names[0]], table[names[1]], strict=True))
    if isinstance(known, Mapping | pd.Series):
        return [
            (name, date) for name, dates in known.items() for date in (dates if np.ndim(dates) else [dates])
        ]
    try:
        return [(name, date) for name, date in known]  # type: ignore[union-attr]
    except (TypeError, ValueError):
        raise TypeError(
            f"known={known!r} must be a table of stations and dates, a mapping between them, or pairs."
        ) from None


def _comparable(labels: np.ndarray, dates: list[Any]) -> tuple[np.ndarray, np.ndarray]:
    """Return the steps' labels and the dates, as numbers or as text that sorts as dates do."""
    labels = labels if (spelled := spelled_dates(labels)) is None else spelled
    texts = np.array([date.isoformat() if hasattr(date, "isoformat") else str(date) for date in dates], str)
    if labels.dtype.kind in "iuf":
        wanted = pd.to_numeric(texts, errors="coerce")
    else:
        wanted = read_dates(texts)[0] if len(texts) else np.array([], "M8[s]")
    if (is_unread := pd.isna(wanted)).any():
        raise ValueError(f"known holds {str(texts[is_unread][0])!r}, which is not like the steps' labels.")
    if is_cftime(labels):
        return np.array([date.isoformat() for date in labels]), np.datetime_as_string(wanted, "s")
    return labels, wanted


def known_places(
    known: Known, array: xr.DataArray, steps: xr.Dataset, dim: Hashable
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each entry's station, its first step on or after the date, and that date."""
    if len(others := [name for name in array.dims if name != dim]) != 1:
        raise ValueError(f"known needs one dimension of stations, and the data has {listed(others)}.")
    pairs = _pairs(known, others[0], dim)
    numbers = {label_text(label): number for number, label in enumerate(array[others[0]].values)}
    if strangers := [name for name, _ in pairs if label_text(name) not in numbers]:
        raise ValueError(
            f"known names the station {label_text(strangers[0])!r}, which is not among the labels along "
            f"{others[0]!r}. Leave its rows out."
        )
    labels, dates = _comparable(
        steps[dim].values if dim in steps else np.arange(array.sizes[dim]), [date for _, date in pairs]
    )
    if (labels[1:] < labels[:-1]).any():
        raise ValueError(f"known needs the steps along {dim!r} in order. Use `.sortby({dim!r})`.")
    return np.array([numbers[label_text(name)] for name, _ in pairs], int), labels.searchsorted(dates), dates
