"""Where each step lies along a trend."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from .coordinates import is_cftime
from .dates import spelled_dates


def _gaps(coordinates: xr.Dataset, dim: Hashable, edges: np.ndarray) -> tuple[np.ndarray, float, bool] | None:
    """Return the gaps between labels that are in order, the usual gap, and whether they count days."""
    if dim not in coordinates.coords or edges[-1] < 2:
        return None
    labels = coordinates[dim].to_numpy()
    labels = labels if (dates := spelled_dates(labels)) is None else dates
    if is_cftime(labels):
        labels = (labels - labels[0]).astype("timedelta64[us]")
    if labels.dtype.kind not in "mMiuf":
        return None
    dated = labels.dtype.kind in "mM"
    gaps = np.diff(labels) / np.timedelta64(1, "D") if dated else np.diff(labels.astype(float))
    within = np.delete(gaps, edges[1:-1] - 1)
    if not (np.isfinite(within).all() and within.any() and ((within >= 0).all() or (within <= 0).all())):
        return None
    gaps[edges[1:-1] - 1] = usual = float(np.median(within[within != 0]))
    return gaps, usual, dated


def are_in_order(coordinates: xr.Dataset, dim: Hashable, edges: np.ndarray) -> bool:
    """Tell steps without labels of their own, or whose dates or numbers are in order within the runs."""
    return dim not in coordinates.coords or _gaps(coordinates, dim, edges) is not None


def labels_fall(coordinates: xr.Dataset, dim: Hashable, edges: np.ndarray) -> bool:
    return (spacing := _gaps(coordinates, dim, edges)) is not None and spacing[1] < 0


def step_times(coordinates: xr.Dataset, dim: Hashable, edges: np.ndarray) -> np.ndarray:
    """Return each step's distance from the first, counted in usual steps.

    It follows the dates or numbers that label `dim`, so that a trend stays straight across irregular
    sampling. Where there are none, or they are out of order within the runs, the steps count as even.
    """
    if (spacing := _gaps(coordinates, dim, edges)) is None:
        return np.arange(edges[-1], dtype=float)
    gaps, usual, _ = spacing
    return np.r_[0, (gaps / usual).cumsum()]


def step_days(coordinates: xr.Dataset, dim: Hashable, edges: np.ndarray) -> np.ndarray | None:
    """Return each step's distance from the first in days, if the labels are dates in order."""
    gaps, _, dated = _gaps(coordinates, dim, edges) or (np.empty(0), 0, False)
    return np.r_[0, np.abs(gaps).cumsum()] if dated else None
