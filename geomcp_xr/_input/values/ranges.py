"""Trying a valid range on a sample of the values, since it may be left from other data."""

import math

import numpy as np

from ..._screening.decoding import Interval
from .attributes import is_whole

EVERYTHING = (-math.inf, math.inf)
# Products mark land, cloud and the like by a few codes outside the valid range. Those say nothing against it.
_MOST_CODES = 16
_MOST_OUTSIDE = 0.2


def _is_near(values: np.ndarray, inside: np.ndarray) -> np.ndarray:
    spread = inside.std()
    return (values > inside.min() - spread) & (values < inside.max() + spread)


def fits(valid: Interval, sample: np.ndarray) -> bool:
    """Tell whether a valid range describes these values."""
    inside = (sample >= valid[0]) & (sample <= valid[1])
    n_outside = np.sort(np.unique(sample[~inside], return_counts=True)[1])[:-_MOST_CODES].sum()
    # The commonest value, such as no rain or no ice, is often its own anomaly.
    n_inside = np.sort(np.unique(sample[inside], return_counts=True)[1])[:-1].sum()
    if n_outside <= _MOST_OUTSIDE * (n_outside + n_inside):
        return True
    # Much may be garbage, if it keeps its distance. Data that have outgrown a range run on across its end.
    return bool(n_inside >= n_outside and not _is_near(sample[~inside], sample[inside]).any())


def uncrossed(valid: Interval, sample: np.ndarray) -> Interval:
    """Drop an end of a range that the data run across, as anomalies do. Codes and garbage lie apart."""
    inside = sample[(sample >= valid[0]) & (sample <= valid[1])]
    if not inside.size:
        return valid
    values, counts = np.unique(sample, return_counts=True)
    once = values[(counts == 1) & (values != values.round()) & _is_near(values, inside)]
    low, high = valid
    return -math.inf if (once < low).any() else low, math.inf if (once > high).any() else high


def misses_all(valid: Interval, sample: np.ndarray) -> bool:
    """Tell whether computed values of several levels, which cannot all be codes, lie wholly outside."""
    inside = (sample >= valid[0]) & (sample <= valid[1])
    return not inside.any() and len(np.unique(sample)) > 1 and bool((sample != sample.round()).any())


def after_lost_packing(packed: Interval, sample: np.ndarray) -> Interval:
    """Guess a packed range in the values' units, from their steps, if that sets a few codes well apart.

    `.where` drops the packing but keeps the values, with codes such as 251 for land among them.
    """
    levels = np.unique(sample)
    if len(levels) <= _MOST_CODES:
        return EVERYTHING
    step = float(f"{np.diff(levels).min():.3g}")
    if not is_whole(levels / step, 0.05):
        return EVERYTHING
    low, high = (packed[0] - 0.5) * step, (packed[1] + 0.5) * step
    inside = (sample >= low) & (sample <= high)
    codes = np.unique(sample[~inside])
    stand_apart = 0 < len(codes) <= _MOST_CODES and not _is_near(codes, sample[inside]).any()
    return (low, high) if stand_apart else EVERYTHING
