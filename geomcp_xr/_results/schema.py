"""The names and the format version of a result."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import xarray as xr

from .._errors import listed
from .._version import __version__

# Raise this only with a migration in `check_format`, and a saved example in tests/data.
FORMAT_VERSION = 1

# No coordinate of the caller's may have one of these names.
LONG_NAMES = {
    "distance": "distance",
    "angle": "angle",
    "changepoint": "first step of the new segment",
    "index": "0-based position of the first step of the new segment",
    "source": "where the change was found",
    "score": "evidence for the change",
    "index_lower": "lower end of the 95% interval for the position",
    "index_upper": "upper end of the 95% interval for the position",
    "segment": "segment number",
    "distance_change": "changepoint of the distance, before reconciliation",
    "angle_change": "changepoint of the angle, before reconciliation",
}
# These give way to a coordinate of the caller's, which may have had the name before results did.
OPTIONAL_NAMES = {
    "p_value": "chance of so strong a change anywhere in data without one",
    "kind": "what changed: the mean (a step), the slope (a bend), the variance, correlation or season",
    "n_observed": "number of steps with a value",
    "decimal_year": "date of the change, in years",
    "decimal_year_lower": "lower end of the 95% interval, in years",
    "decimal_year_upper": "upper end of the 95% interval, in years",
    "slope": "slope of the last segment",
    "has_trend": "whether the data drift, and so were fitted by lines",
    "has_season": "whether the data show a seasonal cycle",
    "n_found": "number of changes found, listed or not",
    "jump": "the first values after the change minus the fit before it",
    "cycle_ratio": "size of the seasonal cycle after over that before",
    "cycle_delay": "how much later the seasonal cycle comes after than before",
    "adjusted": "the data without its breaks, true to its latest segment",
    "ratio": "amounts after over those before",
    "is_known": "whether the break is at a date from the station's history",
    "confirmed": "whether the station has a break at this date from its history",
    "n_neighbours": "number of usable neighbours; 0 where the series is left alone",
    "step_weight": "the weight that each step was given",
    "coverage": "share of the series that were observed",
    "evidence": "strongest statistic over its threshold",
}
PATH_NAMES = (
    "solution",
    "series",
    "n_changepoints",
    "penalty_min",
    "penalty_max",
    "cost",
    "is_changepoint",
    "is_elbow",
)
SEARCH_ATTRS = (
    *("method", "cost", "search", "penalty", "false_alarm", "seed", "min_size", "xi", "quantiles", "by"),
    *("trend", "n_changepoints"),
    *("penalty_distance", "penalty_angle", "penalty_joint", "rho_distance", "rho_angle"),
)


def stamp(dim: Hashable) -> dict[str, Any]:
    return {"dim": str(dim), "geomcp_version": __version__, "geomcp_format": FORMAT_VERSION}


def attribute(values: Sequence[Any]) -> Any:
    """Return one number if it holds for every part, or else a list in C order."""
    return values[0] if len(set(values)) == 1 else list(values)


def seed_attribute(seed: int | None) -> int | str:
    """Return a seed in a form that can be saved: as its digits, if it is too large for 64 bits."""
    number = int(seed or 0)
    return number if number < 2**63 else str(number)


def _stored_name(dataset: xr.Dataset, name: str) -> str:
    return f"geomcp_{name}" if name in dataset.coords or name in dataset.dims else name


def with_optional(
    dataset: xr.Dataset,
    name: str,
    dims: Sequence[Hashable],
    values: Any,
    attrs: Mapping[Any, Any] | None = None,
) -> xr.Dataset:
    """Add one of `OPTIONAL_NAMES`, as `geomcp_<name>` if the caller's labels have taken its name."""
    return dataset.assign(
        {_stored_name(dataset, name): (dims, values, {"long_name": OPTIONAL_NAMES[name], **(attrs or {})})}
    )


def optional(dataset: xr.Dataset, name: str) -> xr.DataArray | None:
    """Return what `with_optional` added, if it is there."""
    return next((dataset[stored] for stored in (f"geomcp_{name}", name) if stored in dataset.data_vars), None)


def check_format(dataset: xr.Dataset) -> None:
    version = dataset.attrs.get("geomcp_format", FORMAT_VERSION)
    if version > FORMAT_VERSION:
        raise ValueError(
            f"This result has format {version}, and geomcp-xr {__version__} reads up to {FORMAT_VERSION}. "
            "Upgrade geomcp-xr."
        )


def recorded_by(dataset: xr.Dataset) -> Hashable | None:
    """Return the coordinate whose runs were searched apart, if there was one and it is still there."""
    return next((name for name in dataset.coords if str(name) == dataset.attrs.get("by")), None)


def recorded_dimension(dataset: xr.Dataset, variable: str) -> Hashable:
    """Return the dimension of steps: the recorded one, or else the variable's only one."""
    dims = [dim for dim in dataset[variable].dims if dim != "solution"]
    matches = [dim for dim in dims if str(dim) == dataset.attrs.get("dim")] or dims
    if len(matches) != 1:
        raise ValueError(f"It is not recorded which of {listed(dims)} holds the steps. Pass `dim`.")
    return matches[0]
