"""From `season` and the caller's dates to each step's place in the cycle."""

import numbers
import re
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from typing import Any, cast

import numpy as np
import xarray as xr

from .._errors import check_choice, check_number, listed
from .._statistics.cycles import FEWEST_CYCLES, Cycles, are_enough
from .coordinates import carried_coordinates
from .dates import from_decimal_years, spelled_dates
from .times import are_in_order

Period = str | float
Season = Period | Sequence[Period] | None

AUTO = "auto"
DAYS_IN = {"year": 365.25, "week": 7.0, "day": 1.0}
_GREGORIAN, _DAYS_IN_YEAR = 365.2425, {"360_day": 360, "noleap": 365, "all_leap": 366, "julian": 365.25}
_DAY = np.timedelta64(1, "D")


def _periods(season: Season) -> list[Period]:
    if isinstance(season, list | tuple):
        if not season:
            raise ValueError(f"season={season!r} names no cycle. Use None for data without one.")
        return list(season)
    return [] if season is None else [cast(Period, season)]


def _plain(period: Period) -> Period:
    if isinstance(period, str):
        return str(period)
    return int(period) if period == int(period) else float(period)


def season_attrs(season: Season) -> dict[str, Period]:
    """Return the attribute that records a season, if there is one. Several cycles are listed in a text."""
    periods = list(map(_plain, _periods(season)))
    return {"season": periods[0] if len(periods) == 1 else ", ".join(map(str, periods))} if periods else {}


def recorded_season(attrs: Mapping[Any, Any]) -> list[Period]:
    names = str(attrs["season"]).split(", ") if "season" in attrs else []
    return [name if name in DAYS_IN else _plain(float(name)) for name in names]


def cycles_of(data: xr.DataArray | xr.Dataset, dim: Hashable, season: Season) -> Cycles | None:
    """Check `season` against the labels along `dim`, and return its cycles, the longest first."""
    times = sorted((_time_in(data, dim, period) for period in _periods(season)), key=np.ptp)
    return Cycles.at(times) if times else None


def periods_of(data: xr.DataArray | xr.Dataset, dim: Hashable, season: Season) -> list[Period]:
    """Return those that `season` names, in the order of `cycles_of`."""
    return sorted(_periods(season), key=lambda period: np.ptp(_time_in(data, dim, period)))


def possible_periods(steps: xr.Dataset, dim: Hashable) -> list[Period]:
    """Return those of the year, week and day that the dates cover twice, with at least two steps in each."""
    periods: list[Period] = []
    for name in DAYS_IN if decimal_years(steps, dim) is not None else ():
        with suppress(ValueError):
            if np.median(np.diff(np.unique(_time_in(steps, dim, name)))) < 0.51:
                periods.append(name)
    return periods


def has_dates(steps: xr.Dataset, dim: Hashable, edges: np.ndarray) -> bool:
    """Tell steps that are labelled by dates or by years, in order."""
    labels = steps[dim].to_numpy() if dim in steps.coords else np.empty(0)
    are_years = labels.dtype.kind in "iuf" and "year" in str(dim).lower()
    are_years |= labels.dtype.kind in "iu" and from_decimal_years(labels * 1.0) is not None and dim == "time"
    return bool(are_years or decimal_years(steps, dim) is not None) and are_in_order(steps, dim, edges)


def _time_in(data: xr.DataArray | xr.Dataset, dim: Hashable, season: Period) -> np.ndarray:
    if isinstance(season, numbers.Real) and not isinstance(season, bool):
        check_number("season", season, 2)
        time = np.arange(data.sizes[dim]) / float(season)
    else:
        check_choice("season", season, ("year", "week", "day"), ", or a period in steps, or a list of those")
        dates = _dates(data, dim, str(season))
        time = _in_years(dates) if season == "year" else _in_days(dates) / DAYS_IN[str(season)]
    _check_sampling(time, dim, season)
    return time


def _holds_dates(coordinate: xr.DataArray) -> bool:
    return coordinate.ndim == 1 and coordinate.size > 0 and hasattr(coordinate, "dt")


def _as_dates(steps: xr.Dataset, dim: Hashable, strict: bool) -> Mapping[Hashable, xr.DataArray]:
    """Return the coordinates. If none holds dates, those that spell some are turned into them."""
    if _date_names(steps.coords, dim):
        return steps.coords
    dates = {}
    for name, coordinate in steps.coords.items():
        found = spelled_dates(coordinate.to_numpy(), strict=strict)
        if (
            found is None
            and coordinate.ndim
            and (name == dim or re.search("year|date|time", str(name).lower()))
        ):
            found = from_decimal_years(coordinate.to_numpy())
        if found is not None:
            dates[name] = xr.DataArray(found, dims=[dim])
    return dates


def _date_names(coordinates: Mapping[Hashable, xr.DataArray], dim: Hashable) -> list[Hashable]:
    """Return the dimension's own dates, or else the others along it. Durations come last."""
    names = [name for name, coordinate in coordinates.items() if _holds_dates(coordinate)]
    return [dim] if dim in names else [name for name in names if coordinates[name].dtype.kind != "m"] or names


def _only_dates(steps: xr.Dataset, dim: Hashable) -> xr.DataArray | None:
    names = _date_names(coordinates := _as_dates(steps, dim, strict=False), dim)
    return coordinates[names[0]] if len(names) == 1 and coordinates[names[0]].dtype.kind != "m" else None


def month_numbers(steps: xr.Dataset, dim: Hashable) -> np.ndarray | None:
    """Return 12 × year + month, if all steps have dates."""
    if (dates := _only_dates(steps, dim)) is None or dates.isnull().any():
        return None
    return (12 * dates.dt.year + dates.dt.month).to_numpy()


def decimal_years(steps: xr.Dataset, dim: Hashable) -> np.ndarray | None:
    """Return each step's date as a number, if the steps have dates."""
    if (dates := _only_dates(steps, dim)) is None:
        return None
    seconds = 3600 * dates.dt.hour + 60 * dates.dt.minute + dates.dt.second
    return (dates.dt.year + (dates.dt.dayofyear - 1 + seconds / 86400) / dates.dt.days_in_year).to_numpy()


def _dates(data: xr.DataArray | xr.Dataset, dim: Hashable, season: str) -> xr.DataArray:
    coordinates = _as_dates(carried_coordinates(data, [dim], leave=()), dim, strict=True)
    names = _date_names(coordinates, dim)
    if not names:
        raise ValueError(
            f"season={season!r} needs dates along {dim!r}, and there are none. Assign them as a coordinate, "
            "or give the period in steps, such as season=12."
        )
    if len(names) > 1:
        raise ValueError(
            f"season={season!r} could follow any of the dates {listed(names)}. Keep one, with `.drop_vars`."
        )
    dates = coordinates[names[0]]
    if (lacking := dates.isnull().to_numpy()).any():
        raise ValueError(
            f"season={season!r} needs every date, but {names[0]!r} has none at position {lacking.argmax()}. "
            "Leave out the steps without a date."
        )
    return dates


def _in_days(dates: xr.DataArray) -> np.ndarray:
    """Return the days since a midnight."""
    values = dates.to_numpy()
    if values.dtype == object:  # cftime
        midnight = values[0].replace(hour=0, minute=0, second=0, microsecond=0)
        return (values - midnight).astype("timedelta64[us]") / _DAY
    return (values - values[0].astype(f"{values.dtype.kind}8[D]")) / _DAY


def _in_years(dates: xr.DataArray) -> np.ndarray:
    """Return the years since a New Year, in the dates' own calendar."""
    if dates.dtype.kind == "m":
        return _in_days(dates) / _GREGORIAN
    year, day = dates.dt.year.to_numpy(), dates.dt.day.to_numpy()
    if np.ptp(day) <= 3 or (day == dates.dt.days_in_month.to_numpy()).all():
        # Monthly values stand for their months, whichever day they bear.
        part = (dates.dt.month.to_numpy() - 1) / 12
        return year - year.min() + part
    # The seasons follow the sun, and not the leap days.
    first, days, calendar = dates[np.argmin(year)], _in_days(dates), dates.dt.calendar
    days += first.dt.dayofyear.item() - 1 - days[np.argmin(year)] // 1
    return days / _DAYS_IN_YEAR.get(calendar, _GREGORIAN)


def _check_sampling(time: np.ndarray, dim: Hashable, season: Season) -> None:
    distinct = np.unique(time)
    spacing = float(np.median(np.diff(distinct))) if len(distinct) > 1 else 0.0
    if spacing > 0.75:
        instead = (
            ", or use season='year'"
            if season in ("day", "week") and spacing * DAYS_IN[str(season)] < 200
            else ""
        )
        raise ValueError(
            f"season={season!r} needs several steps a {season}, but those along {dim!r} are a {season} or "
            f"more apart, and so show no such cycle. Leave out `season`{instead}."
        )
    n_cycles = distinct[-1] - distinct[0] + spacing
    if not are_enough(n_cycles):
        raise ValueError(
            f"season={season!r} needs at least {FEWEST_CYCLES} cycles to tell a change from the season, and "
            f"the steps along {dim!r} cover {n_cycles:.2g}. Use a longer record, or leave out `season`."
        )
