"""Amounts, such as rain, which a break multiplies."""

import numpy as np

# Amounts have a hundredth of their values below this share of their mean, and at least this skewness.
_NEAR_ZERO, _SKEWED = 0.2, 0.5
# As a share of a station's mean: what is added before the logarithm, so that dry spells do not decide.
_OFFSET = 0.3
_MOST_LOOKED_AT = 2**20


def are_amounts(values: np.ndarray) -> bool:
    """Tell amounts: never negative, often near 0, and skewed, as mild temperatures are not."""
    some = values.ravel()[:: values.size // _MOST_LOOKED_AT + 1].astype(float)
    some = some[np.isfinite(some)]
    if (values < 0).any() or not some.any():
        return False
    is_skewed = np.mean((some - some.mean()) ** 3) > _SKEWED * some.std() ** 3
    return bool(is_skewed and np.quantile(some, 0.01) < _NEAR_ZERO * some.mean())


def means_of(values: np.ndarray) -> np.ndarray:
    """Return (station, 1), and 0 for one without values."""
    return np.nansum(values, axis=1, keepdims=True, dtype=float) / np.isfinite(values).sum(
        axis=1, keepdims=True
    ).clip(1)


def logarithms(values: np.ndarray) -> np.ndarray:
    return np.log(values / means_of(values).clip(1e-300) + _OFFSET)
