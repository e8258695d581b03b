"""Telling counters and positions from measurements by their first values."""

import math
from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from .roles import find_codes
from .values.arrays import is_real
from .values.attributes import is_whole

# As many as the ends of a step, or a counter for each of a few instruments.
_FEW_SERIES = 16
_STEPS_READ = 100_000
# Noise rises at half of its steps. A counter that starts again now and then, as months do, at most of them.
_RISING_SHARE = 0.9
_FEWEST_STEPS = 12


def _moves_evenly(values: np.ndarray) -> bool:
    moves = np.diff(values.astype(np.float64), axis=0)
    return len(values) >= _FEWEST_STEPS and bool(
        moves.all() and np.allclose(moves, moves[0], rtol=0.15, atol=0)
    )


def _counts(values: np.ndarray, beside_field: bool) -> bool:
    """Tell whether a series is a counter or position: it moves with no noise to speak of."""
    if values.ndim > 1:
        return _moves_evenly(values)
    values = values[np.isfinite(values)].astype(np.float64)
    if len(values) < _FEWEST_STEPS:
        return False
    moves, whole = np.diff(values), is_whole(values)
    nearly_always_rises = (moves > 0).mean() >= _RISING_SHARE
    if beside_field:
        return bool(whole or nearly_always_rises or (moves >= 0).all() or (moves <= 0).all())
    climbs = nearly_always_rises or ((moves >= 0).all() and np.count_nonzero(moves) > 1)
    return bool(whole and climbs) or _moves_evenly(values)


def _is_cheap_to_read(variable: xr.Variable) -> bool:
    """A series that is computed lazily could take a pass over a whole field."""
    if variable.chunks is None or "dtype" in variable.encoding or variable.dtype.kind in "iu":
        return True
    return len(variable.__dask_graph__() or ()) == math.prod(map(len, variable.chunks))


def find_counters(variables: Mapping[Hashable, xr.Variable], dim: Hashable) -> dict[Hashable, str]:
    """Read the start of each variable that holds one series or a few, and tell the counters and the codes."""
    beside_field = any(variable.ndim > 1 for variable in variables.values())
    # Of fields alike in size none is read, since they are the data.
    largest = max(variable.size for variable in variables.values())
    heads = {
        name: variable.transpose(dim, ...)[:_STEPS_READ]
        for name, variable in variables.items()
        if (variable.ndim == 1 or variable.size <= min(_FEW_SERIES * variable.sizes[dim], largest / 2))
        and is_real(variable)
        and _is_cheap_to_read(variable)
    }
    if len(variables) < 2 or not heads:
        return {}
    read = xr.Dataset(heads).compute()
    roles = {name: "counters" for name in heads if _counts(read[name].to_numpy(), beside_field)}
    series = {
        name: read[name].to_numpy().astype(float)
        for name in heads
        if name not in roles and read[name].ndim == 1
    }
    return roles | dict.fromkeys(find_codes(series, len(series) + len(roles) < len(variables)), "codes")
