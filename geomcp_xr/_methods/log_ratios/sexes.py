"""Which bins lie on X and Y, and each sample's sex as its depths there show it."""

import re
from collections.abc import Iterable

import numpy as np

AUTOSOME, X, Y = range(3)
# Reads stray onto the Y of a female, but bring less than this share of her usual depth.
_STRAY = 0.1
# In log2: two groups whose X differ by so much have one copy and two.
_APART = 0.6


def chromosome_kinds(names: Iterable[str]) -> np.ndarray:
    """Return AUTOSOME, X or Y for each chromosome's name."""
    letters = (re.sub("^CHR(OM)?_?", "", name.upper()) for name in names)
    return np.array([{"X": X, "Y": Y}.get(letter, AUTOSOME) for letter in letters])


def are_male(of_x: np.ndarray, of_y: np.ndarray) -> np.ndarray:
    """Tell the males from the (bin, sample) depths on X and on Y, where 1 is a sample's usual depth."""
    if len(of_y) and (has_y := np.median(of_y, axis=0) > _STRAY).any():
        return has_y
    if not len(of_x):
        return np.zeros(of_y.shape[1], bool)
    levels = np.log2(np.median(of_x, axis=0).clip(_STRAY))
    is_low = levels < np.quantile(levels, [0.02, 0.98]).mean()
    if is_low.any() and np.median(levels[~is_low]) - np.median(levels[is_low]) > _APART:
        return is_low
    return np.full(len(levels), not len(of_y) and np.median(levels) < -_APART)
