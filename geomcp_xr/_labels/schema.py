"""The names and the format version of a result."""

from collections.abc import Hashable, Sequence
from typing import Any

import xarray as xr

from .._errors import listed
from .._version import __version__

# Raise this only with a migration in `check_format`, and a saved example in tests/data.
FORMAT_VERSION = 1

LONG_NAMES = {
    "distance": "distance",
    "angle": "angle",
    "changepoint": "first step of the new segment",
    "index": "0-based position of the first step of the new segment",
    "source": "series in which the change was found",
    "score": "evidence for the change",
    "index_lower": "lower end of the 95% interval for the position",
    "index_upper": "upper end of the 95% interval for the position",
    "segment": "segment number",
    "distance_change": "changepoint of the distance, before reconciliation",
    "angle_change": "changepoint of the angle, before reconciliation",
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
    *("penalty_distance", "penalty_angle", "penalty_joint", "rho_distance", "rho_angle"),
)


def stamp(dim: Hashable) -> dict[str, Any]:
    return {"dim": str(dim), "geomcp_version": __version__, "geomcp_format": FORMAT_VERSION}


def attribute(values: Sequence[Any]) -> Any:
    """Return one number if it holds for every lane, or else a list in C order."""
    return values[0] if len(set(values)) == 1 else list(values)


def check_format(dataset: xr.Dataset) -> None:
    version = dataset.attrs.get("geomcp_format", FORMAT_VERSION)
    if version > FORMAT_VERSION:
        raise ValueError(
            f"This result has format {version}, and geomcp-xr {__version__} reads up to {FORMAT_VERSION}. "
            "Upgrade geomcp-xr."
        )


def recorded_dimension(dataset: xr.Dataset, variable: str) -> Hashable:
    """Return the dimension of steps: the recorded one, or else the variable's only one."""
    dims = [dim for dim in dataset[variable].dims if dim != "solution"]
    matches = [dim for dim in dims if str(dim) == dataset.attrs.get("dim")] or dims
    if len(matches) != 1:
        raise ValueError(f"It is not recorded which of {listed(dims)} holds the steps. Pass `dim`.")
    return matches[0]
