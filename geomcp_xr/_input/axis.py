"""What the model of a series needs to know of the steps."""

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from .._statistics.cycles import Cycles
from .times import step_days, step_times

if TYPE_CHECKING:
    from .._statistics.preparing import Axis


def axis_of(
    steps: xr.Dataset,
    dim: Hashable,
    runs: np.ndarray,
    cycles: Cycles | None,
    trend: bool,
    weights: np.ndarray | None = None,
) -> "Axis":
    from .._statistics.preparing import Axis

    # Dates tell how much is forgotten across a gap. Other labels, such as base pairs, do not.
    is_dated = step_days(steps, dim, runs) is not None
    times = step_times(steps, dim, runs) if trend or is_dated else np.arange(float(runs[-1]))
    return Axis(runs, times, trend, cycles, weights, is_dated and not np.diff(times).all())
