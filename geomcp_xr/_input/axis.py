"""What the model of a series needs to know of the steps."""

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from .._statistics.binned_season.cycle import Cycle
from .times import step_days, step_times

if TYPE_CHECKING:
    from .._statistics.preparing import Axis


def axis_of(
    steps: xr.Dataset, dim: Hashable, runs: np.ndarray, cycles: tuple[Cycle, ...], trend: bool
) -> "Axis":
    from .._statistics.preparing import Axis
    from .._statistics.season import Season

    # Dates tell how much is forgotten across a gap. Other labels, such as base pairs, do not.
    follows_labels = trend or step_days(steps, dim, runs) is not None
    times = step_times(steps, dim, runs) if follows_labels else np.arange(float(runs[-1]))
    phases, n_terms = tuple(cycle.time for cycle in cycles), tuple(len(cycle.harmonics) for cycle in cycles)
    return Axis(runs, times, trend, Season(phases, n_terms) if cycles else None)
