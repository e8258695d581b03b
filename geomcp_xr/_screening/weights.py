"""Checking the caller's weights and reference, where there is data for them to act on."""

import numpy as np

from .._engine import BadData, Block


def checked_factor(
    name: str, factor: np.ndarray | None, block: Block, series: slice, needed: np.ndarray
) -> np.ndarray:
    """Return the factor of some of a block's series where it is needed, and 0 elsewhere."""
    if factor is None:
        return needed.astype(np.float64)
    factor = factor[series]
    bad = needed & ~(np.isfinite(factor) & ((factor >= 0) | (name != "weights")))
    if bad.any():
        first = int(bad.argmax())
        rule = "finite, and not negative," if name == "weights" else "finite"
        remedy = f"It must be {rule} wherever there is data."
        raise BadData(block.fault(f"`{name}` is {factor[first]:g}", None, series.start + first, remedy))
    return np.where(needed, factor, 0)
