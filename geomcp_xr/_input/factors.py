"""Weights and a reference, checked against the data and laid along its axes."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from .._engine import quiet_copy
from .._errors import listed
from .values.arrays import bare_array, check_real, check_shape, decoded

_ROUNDING = 1e-6


def _without_rounding(weights: np.ndarray, least_scale: float = 0) -> np.ndarray:
    """Set to zero the weights that are negative by rounding alone, as float32's cosine is at the poles."""
    weights = quiet_copy(weights, weights.dtype)
    scale = np.max(weights, where=np.isfinite(weights), initial=least_scale)
    return np.where((weights < 0) & (weights > -_ROUNDING * scale), 0, weights)


def _to_a_safe_unit(largest: Any) -> Any:
    """Return the factor that keeps products of weights within float64. It may be lazy."""
    return 1 / np.where((largest > 1e40) | ((largest < 1e-40) & (largest > 0)), largest, 1)


def step_weights(weights: xr.DataArray, data: xr.DataArray | xr.Dataset, dim: Hashable) -> np.ndarray:
    """Return weights along the steps, with the mean 1 where they are not 0. A missing one is 0."""
    if weights.dims != (dim,):
        raise ValueError(
            f"weights has the dimensions {listed(weights.dims)}. Give one weight for each series, or one for "
            f"each step along {dim!r}."
        )
    steps = xr.DataArray(
        np.empty(data.sizes[dim]), {dim: data[dim].variable} if dim in data.coords else None, [dim]
    )
    values = np.nan_to_num(np.asarray(factor_values("weights", weights.compute(), steps, None), float))
    return values / values[values > 0].mean()


def factor_values(name: str, factor: Any, array: xr.DataArray, dim: Hashable) -> Any:
    """Return weights or a reference with the array's axes, of length 1 where it does not vary."""
    if factor is None:
        return None
    if not isinstance(factor, xr.DataArray):
        raise TypeError(f"{name} must be a DataArray with named dimensions, not {type(factor).__name__}.")
    check_real(factor.variable, name)
    check_shape(factor, name)
    allowed = [other for other in array.dims if other != dim]
    if extra := [other for other in factor.dims if other not in allowed]:
        raise ValueError(f"{name} has the dimension {listed(extra)}, but may only have {listed(allowed)}.")
    for other in factor.dims:
        if factor.sizes[other] != array.sizes[other]:
            problem = f"it has {factor.sizes[other]} entries and the data {array.sizes[other]}"
        elif (
            other in factor.indexes
            and other in array.indexes
            and not factor.indexes[other].equals(array.indexes[other])
        ):
            problem = "their labels differ"
        else:
            continue
        raise ValueError(
            f"{name} does not align with the data along {other!r}: {problem}. Try `.reindex_like`."
        )
    values = bare_array(decoded(factor.variable, name))
    if isinstance(values, xr.Variable):
        values = values.chunk("auto").data
    elif hasattr(values, "todense"):
        values = values.todense()
    if name == "weights" and values.dtype.kind == "f":
        # A chunk may hold a pole alone, and then has no large weight to compare with.
        in_memory = isinstance(values, np.ndarray)
        values = (
            _without_rounding(values)
            if in_memory
            else values.map_blocks(_without_rounding, 1, dtype=values.dtype)
        )
    if isinstance(values, np.ndarray):
        if (bad := np.isinf(values) | ((values < 0) & (name == "weights"))).any():
            raise ValueError(
                f"{name} holds {values[bad].flat[0]}. It must be finite, and a weight not negative."
            )
        if not np.nan_to_num(values).any():
            raise ValueError(f"{name} is zero or missing everywhere. Give some series a value.")
    if name == "weights" and values.dtype == np.float64:
        values = values * _to_a_safe_unit(np.max(np.where(np.isfinite(values), values, 0)))
    order = [factor.dims.index(other) for other in array.dims if other in factor.dims]
    return values.transpose(order)[
        tuple(slice(None) if other in factor.dims else None for other in array.dims)
    ]
