"""What the first read showed of one part, and what the second must look at."""

from typing import NamedTuple

import numpy as np

from .._jit import kernel
from .._model.series import Axis
from .candidates import Candidates, find_candidates, penalties_of, standardise_windows
from .grid import Grid
from .jumps import SUSPECT_MARGIN, plan_jumps
from .pool import Pool, pool_of
from .second_read import Plan
from .setup import Request
from .slides import plan_slides
from .sums import StepSums, WindowSums


class Survey(NamedTuple):
    windows: WindowSums  # standardised
    pool: Pool
    nulls: np.ndarray  # (scale, factor)
    penalties: np.ndarray  # (scale,)
    found: Candidates


@kernel
def survey_of(
    axis: Axis, grid: Grid, request: Request, windows: WindowSums, steps: StepSums
) -> tuple[Survey, Plan]:
    """Judge the sums of the first read. The windows' are standardised in place."""
    pool = pool_of(steps, axis.trend)
    standardise_windows(grid, axis.edges, pool, windows)
    penalties = penalties_of(grid, pool, windows)
    found, nulls = find_candidates(grid, axis.edges, pool, windows, penalties, request)
    slides = plan_slides(axis, grid, found, pool, request.bar, request.min_size)
    jumps = plan_jumps(
        axis, grid, pool, windows, nulls[0], penalties[0] + request.bar - SUSPECT_MARGIN, found, request
    )
    return Survey(windows, pool, nulls, penalties, found), Plan(slides, jumps)
