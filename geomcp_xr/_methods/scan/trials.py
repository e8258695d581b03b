"""*Trials*: keys that count as changes while the noise is measured, and must then pass or go."""

import numpy as np

from ..._statistics.baseline import FEW_HARMONICS, Baseline
from ..._statistics.outliers import leaps, without_spikes
from ..._statistics.tuning import TUNING
from .evidence import Evidence
from .keys import are_clear, bounds_of, ranks_within
from .members import Members
from .proposing import Proposals, Splits, chosen
from .setup import Setup

# Keys within so many steps stand for one change.
NEAR = 3
# One change raises the noise of a short series much. In strength, by up to this over the number of steps.
_SELF_MASKING = 200.0
# In fewer cycles, a change and its echo a cycle away can hardly be told from a part of the cycle.
FEW_CYCLES = 4
# In standard deviations of the differences: a leap from which the search starts.
_GREAT = 12.0


def depth_of_trials(setup: Setup, n_changes: np.ndarray | int = 1) -> np.ndarray | float:
    """Return by how much a window with so many changes may fail and still be tried."""
    return TUNING.slack + _SELF_MASKING / setup.n_steps * n_changes


def great_leaps(members: Members, setup: Setup) -> np.ndarray:
    """Return the keys to start from. Until a great step is known, it spoils the fit of lines and cycles."""
    sampling, n_parts = members.series.sampling, members.n_parts
    values = np.where(sampling.observed, sampling.unpack(members.series.values), np.nan)
    residuals = sampling.pack(Baseline(setup.axis, np.float32, FEW_HARMONICS).fit(values.T).residuals.T)
    sizes = np.abs(sampling.unpack(leaps(without_spikes(residuals, sampling), sampling, _GREAT)))
    sizes = sizes.reshape(-1, n_parts * setup.n_steps).max(axis=0)
    keys = np.flatnonzero(sizes)
    offers = Proposals(keys, keys, keys, keys, sizes[keys])
    return chosen(offers, bounds_of(keys[:0], n_parts, setup.axis.runs), setup.min_size)


def best_untried(setup: Setup, offers: Proposals, tried: np.ndarray) -> Proposals:
    """Return each part's strongest offer, if it passes and is new."""
    offers = offers.take(offers.strength > setup.threshold)
    offers = offers.take(ranks_within(offers.first // setup.n_steps, offers.strength.round(3)) == 0)
    return offers.take(are_clear(offers.first - NEAR, offers.first + NEAR, tried))


def trials_of(
    evidence: Evidence, keys: np.ndarray, proposals: Proposals, splits: Splits, tried: np.ndarray
) -> np.ndarray:
    """Return the keys of each part's best failures, to be tried in the next round.

    Until a change is known, it raises the noise by which it is judged.
    """
    setup, depth = evidence.setup, depth_of_trials(evidence.setup)
    tables = [splits.windows._replace(strength=strength) for strength in splits.if_white]
    n_changes = 1 + (proposals.first != proposals.last)
    tables.append(proposals._replace(strength=proposals.strength + depth_of_trials(setup, n_changes)))
    if setup.axis.trend:  # beside a line, a step shows only close to its place, and so between the splits
        tables.append(splits.windows._replace(strength=splits.windows.strength + depth + TUNING.slack))
    best = Proposals.joined(*(best_untried(setup, offers, tried) for offers in tables))
    if setup.axis.trend:  # a step and a bend may each hide the other, and so are tried together
        reach = setup.n_steps // 8
        best = best._replace(
            start=best.start.clip(best.first - reach), stop=best.stop.clip(max=best.last + reach)
        )
    # In few cycles, an echo that was tried would bend the cycle, and so confirm itself.
    if setup.n_steps < FEW_CYCLES * setup.period:
        best = best.take(evidence.count(keys)[best.first // setup.n_steps] == 0)
    return chosen(best, evidence.bounds(keys), setup.min_size)
