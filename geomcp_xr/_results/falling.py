"""Results for dates that fall. They are found on rising dates, and then turned to the caller's order.

So `changepoint` is the first date after the change either way, and `index` is where the caller has that date.
"""

from collections.abc import Hashable

import xarray as xr

_ATTRIBUTE, _FALLING = "order", "falling"


def is_falling(result: xr.Dataset) -> bool:
    return result.attrs.get(_ATTRIBUTE) == _FALLING


def turned(result: xr.Dataset, dim: Hashable) -> xr.Dataset:
    """Return a result or a break map for the steps in the opposite order. The changes keep their labels."""
    last = result.sizes.get(dim, result.attrs.get("n_steps", 0)) - 1
    sources = {"index": "index", "index_lower": "index_upper", "index_upper": "index_lower"}
    positions = {
        name: result[name].variable.copy(data=(last - result[source]).where(result[source] >= 0, -1).data)
        for name, source in sources.items()
        if name in result and source in result
    }
    attrs = {key: value for key, value in result.attrs.items() if key != _ATTRIBUTE}
    new = result.isel({dim: slice(None, None, -1)}, missing_dims="ignore").assign(positions)
    new.attrs = attrs if is_falling(result) else attrs | {_ATTRIBUTE: _FALLING}
    return new
