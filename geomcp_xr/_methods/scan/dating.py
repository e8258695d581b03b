"""Where a change of season lies, to the step (24). Its evidence comes by quarters, which are too coarse."""

import numpy as np

from ..._statistics.preparing import Axis, Series
from ..._statistics.season import CycleFit, waves_at_steps
from ..._statistics.series import by_step, running_sum
from ..._twins import SCAN
from .evidence import Evidence
from .setup import KINDS, SEASON, SLOPE

# Of the Student's t by which a value is given to one side or the other.
DOF = 6.0


@SCAN.twin()
def gains_of(raw: Series, fit: CycleFit, axis: Axis, edges: np.ndarray) -> np.ndarray:
    """Return (2, series, step) the log likelihood that each value gains in the segment before, and after."""
    assert axis.season is not None
    sampling, (cycle, *ways) = raw.sampling, waves_at_steps(fit, axis.season)
    values = sampling.unpack(raw.values) - cycle
    terms = np.concatenate([fit.lines, fit.segments.swapaxes(0, 1)])
    before, own, after = (
        values
        - sum(
            by_step(each, edges) * shape
            for each, shape in zip(np.roll(terms, way, 2), (1, axis.times, *ways), strict=True)
        )
        for way in (1, 0, -1)
    )
    left = sampling.pack(own)
    variance = sampling.mean(left**2) + raw.resolution**2
    # In red noise many values tell as much as one, but a wave averages over no more than a quarter.
    inflation = np.clip(
        4 * variance / (sampling.mean(sampling.moves(left) ** 2) + 1e-300) - 1,
        1,
        np.diff(axis.season.quarters).mean(),
    )
    before, own, after = (np.log1p(each**2 / (DOF * variance)) for each in (before, own, after))
    return (DOF + 1) / 2 / inflation * np.diff(sampling.places) * np.array([own - before, own - after])


def are_seasonal(evidence: Evidence) -> np.ndarray:
    """Tell the changes across which the cycle differs."""
    layout = evidence.layout
    passes = evidence.strength[SEASON, layout.slides] > evidence.setup.threshold
    return np.bincount(layout.change[passes], minlength=len(layout.changes)) > 0


def date_seasons(evidence: Evidence, gains: np.ndarray) -> None:
    """Give the slides of the changes in `evidence.is_seasonal` their likelihood, from (2, part, step)."""
    layout, (back, ahead) = evidence.layout, map(running_sum, gains)
    part, step, now = (
        layout.part[layout.slides],
        layout.windows[1, layout.slides],
        layout.windows[1, layout.now],
    )
    gain = np.where(step > now, back[part, step] - back[part, now], ahead[part, now] - ahead[part, step])
    # The likelihoods of steps and bends take each side's cycle as fitted, and so hold a change in place.
    kinds = np.arange(len(KINDS))[:, None]
    is_dated = evidence.is_seasonal[layout.change] & ((kinds <= SLOPE) | (kinds == SEASON))
    np.copyto(evidence.profile, evidence.profile[:, layout.stills[layout.change]] + gain, where=is_dated)
