"""From `season` and the caller's dates to each step's place in the cycle."""

import numbers
import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, cast

import numpy as np
import xarray as xr

from .._errors import check_choice, check_number, listed
from .._statistics.binned_season.cycle import Cycle
from .coordinates import carried_coordinates
from .dates import from_decimal_years, spelled_dates

Period = str | float
Season = Period | Sequence[Period] | None

DAYS_IN = {"year": 365.25, "day": 1.0, "week": 7.0}
# With fewer, a change cannot be told from a part of the cycle.
_FEWEST_CYCLES = 2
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


def cycles_of(data: xr.DataArray | xr.Dataset, dim: Hashable, season: Season) -> tuple[Cycle, ...]:
    """Check `season` against the labels along `dim`, and return its cycles, the longest first."""
    cycles = (cycle_of(data, dim, period) for period in _periods(season))
    return tuple(sorted(cycles, key=lambda cycle: np.ptp(cycle.time)))


def cycle_of(data: xr.DataArray | xr.Dataset, dim: Hashable, season: Period) -> Cycle:
    if isinstance(season, numbers.Real) and not isinstance(season, bool):
        check_number("season", season, 2)
        time = np.arange(data.sizes[dim]) / float(season)
    else:
        check_choice("season", season, ("year", "week", "day"), ", or a period in steps, or a list of those")
        dates = _dates(data, dim, str(season))
        time = _in_years(dates) if season == "year" else _in_days(dates) / DAYS_IN[str(season)]
    _check_sampling(time, dim, season)
    return Cycle.at(time)


def _holds_dates(coordinate: xr.DataArray) -> bool:
    return coordinate.ndim == 1 and coordinate.size > 0 and hasattr(coordinate, "dt")


def _as_dates(steps: xr.Dataset, dim: Hashable, strict: bool) -> Mapping[Hashable, xr.DataArray]:
    """Return the coordinates. If none holds dates, those that spell some are turned into them."""
    if _date_names(steps.coords, dim):
        return steps.coords
    dates = {}
    for name, coordinate in steps.coords.items():
        own = spelled_dates(coordinate.to_numpy(), strict=strict)
        if (
            own is None
            and coordinate.ndim
            and (name == dim or re.search("year|date|time", str(name).lower()))
        ):
            own = from_decimal_years(coordinate.to_numpy())
        if own is not None:
            dates[name] = xr.DataArray(own, dims=[dim])
    return dates


def _date_names(coordinates: Mapping[Hashable, xr.DataArray], dim: Hashable) -> list[Hashable]:
    """Return the dimension's own dates, or else the others along it. Durations come last."""
    names = [name for name, coordinate in coordinates.items() if _holds_dates(coordinate)]
    return [dim] if dim in names else [name for name in names if coordinates[name].dtype.kind != "m"] or names


def decimal_years(steps: xr.Dataset, dim: Hashable) -> np.ndarray | None:
    """Return each step's date as a number, if the steps have dates."""
    names = _date_names(coordinates := _as_dates(steps, dim, strict=False), dim)
    if len(names) != 1 or (dates := coordinates[names[0]]).dtype.kind == "m":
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
        return _in_days(dates) / 365.2425
    year, day = dates.dt.year.to_numpy(), dates.dt.day.to_numpy()
    if np.ptp(day) <= 3 or (day == dates.dt.days_in_month.to_numpy()).all():
        # Monthly values stand for their months, whichever day they bear.
        part = (dates.dt.month.to_numpy() - 1) / 12
    else:
        days = dates.dt.dayofyear.to_numpy() - 1 + _in_days(dates) % 1
        part = days / dates.dt.days_in_year.to_numpy()
    return year - year.min() + part


def are_enough_cycles(n_cycles: float) -> bool:
    return n_cycles >= _FEWEST_CYCLES - 0.05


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
    if not are_enough_cycles(n_cycles):
        raise ValueError(
            f"season={season!r} needs at least {_FEWEST_CYCLES} cycles to tell a change from the season, and "
            f"the steps along {dim!r} cover {n_cycles:.2g}. Use a longer record, or leave out `season`."
        )
