"""Letting `DataTree.map_over_datasets` pass through nodes that only hold other nodes."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import xarray as xr

Method = TypeVar("Method", bound=Callable[..., xr.Dataset])


def skips_bare_nodes(method: Method) -> Method:
    """Make an accessor's method answer such a node with an empty Dataset. Any other empty one is an error."""

    @functools.wraps(method)
    def guarded(accessor: Any, *args: Any, **kwargs: Any) -> xr.Dataset:
        if type(accessor._data).__name__ == "DatasetView" and not accessor._data.data_vars:
            return xr.Dataset()
        return method(accessor, *args, **kwargs)

    return cast(Method, guarded)
