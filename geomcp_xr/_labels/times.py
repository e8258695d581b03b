"""Where each step lies along a trend."""

from collections.abc import Hashable

import numpy as np
import xarray as xr


def step_times(coordinates: xr.Dataset, dim: Hashable, edges: np.ndarray) -> np.ndarray:
    """Return each step's distance from the first, counted in usual steps.

    It follows the dates or numbers that label `dim`, so that a trend stays straight across irregular
    sampling. Where there are none, or they are out of order within the runs, the steps count as even.
    """
    positions = np.arange(edges[-1], dtype=float)
    if dim not in coordinates.coords or len(positions) < 2:
        return positions
    labels = coordinates[dim].to_numpy()
    if hasattr(labels[0], "calendar"):
        labels = (labels - labels[0]).astype("timedelta64[us]")
    if labels.dtype.kind in "mM":
        gaps = np.diff(labels) / np.timedelta64(1, "s")
    elif labels.dtype.kind in "iuf":
        gaps = np.diff(labels.astype(float))
    else:
        return positions
    within = np.delete(gaps, edges[1:-1] - 1)
    if not (np.isfinite(within).all() and within.any() and ((within >= 0).all() or (within <= 0).all())):
        return positions
    gaps /= np.median(within[within != 0])
    gaps[edges[1:-1] - 1] = 1
    return np.r_[0, gaps.cumsum()]
