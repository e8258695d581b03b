"""What a search inherits from the result that it searches again."""

import functools
from collections.abc import Collection
from typing import Any, cast

import xarray as xr

from .._errors import warn
from .._methods.geomcp.search.options import COSTS, METHODS
from .._results.schema import recorded_by
from .trees import Method

_DEFAULTS = {"method": "geomcp", "cost": "normal"}


def _inherited(result: xr.Dataset, named: Collection[str]) -> dict[str, object]:
    attrs = result.attrs
    inherited: dict[str, object] = {"trend": True} if attrs.get("trend") == 1 else {}
    if attrs.get("method") not in METHODS:
        return inherited
    if "by" in attrs and "by" not in named:
        inherited["by"] = recorded_by(result)
        if inherited["by"] is None:
            warn(
                f"This result was made with by={attrs['by']!r}, and that coordinate is gone, so the end of "
                "a run can pass for a change. Assign it again, or pass by=None."
            )
    earlier = {
        name: attrs[name] for name, default in _DEFAULTS.items() if attrs.get(name, default) != default
    }
    if earlier and not {*_DEFAULTS, "search"} & set(named):
        made = ", ".join(
            f"{name}={value!r}" if value in (*METHODS, *COSTS) else f"{name}={value}()"
            for name, value in earlier.items()
        )
        warn(
            f"This result was made with {made}, but is searched again with the defaults, method='geomcp' "
            "and cost='normal'. Name the method and cost that you want."
        )
    return inherited


def inherits_options(method: Method) -> Method:
    """Give an accessor's method the result's own `by` and `trend`, unless its caller names them."""

    @functools.wraps(method)
    def inheriting(accessor: Any, *args: object, **named: object) -> xr.Dataset:
        return method(accessor, *args, **(_inherited(accessor._data, named) | named))

    return cast(Method, inheriting)
