"""From `season` and the caller's dates to each step's place in the cycle."""

import numbers
from collections.abc import Hashable

import numpy as np
import xarray as xr

from .._errors import check_choice, check_number, listed
from .._model.season import Cycle
from .coordinates import carried_coordinates

Season = str | float | None

# With fewer, a change cannot be told from a part of the cycle.
_FEWEST_CYCLES = 2
_DAY = np.timedelta64(1, "D")


def season_attrs(season: Season) -> dict[str, str | int | float]:
    """Return the attribute that records a season, if there is one."""
    if season is None:
        return {}
    if isinstance(season, str):
        return {"season": str(season)}
    return {"season": int(season) if season == int(season) else float(season)}


def cycle_of(data: xr.DataArray | xr.Dataset, dim: Hashable, season: Season) -> Cycle | None:
    """Check `season` against the labels along `dim`, and return its cycle. No data is read."""
    if season is None:
        return None
    if isinstance(season, numbers.Real) and not isinstance(season, bool):
        check_number("season", season, 2)
        time = np.arange(data.sizes[dim]) / float(season)
    else:
        check_choice("season", season, (None, "year", "day"), ", or a period in steps")
        dates = _dates(data, dim, str(season))
        time = _in_years(dates) if season == "year" else _in_days(dates)
    _check_sampling(time, dim, season)
    return Cycle.at(time)


def _holds_dates(coordinate: xr.DataArray) -> bool:
    return coordinate.ndim == 1 and coordinate.size > 0 and hasattr(coordinate, "dt")


def _dates(data: xr.DataArray | xr.Dataset, dim: Hashable, season: str) -> xr.DataArray:
    """Return the dimension's own dates, or else the only dates along it."""
    coordinates = carried_coordinates(data, [dim], leave=()).coords
    names = [name for name, coordinate in coordinates.items() if _holds_dates(coordinate)]
    if dim in names:
        names = [dim]
    elif len(names) > 1:
        names = [name for name in names if coordinates[name].dtype.kind != "m"] or names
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
        instead = ", or use season='year'" if season == "day" and spacing < 200 else ""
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
