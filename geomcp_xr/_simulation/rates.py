"""The paper's true and false detection rates."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._errors import check_number


class DetectionRates(NamedTuple):
    tdr: float
    fdr: float


def _positions(name: str, value: Any) -> np.ndarray:
    if isinstance(value, xr.Dataset) and "index" in value:
        value = value["index"]
    elif isinstance(value, xr.DataArray) and "true_changes" in value.attrs:
        value = value.attrs["true_changes"]
    elif isinstance(value, xr.Dataset) or np.ndim(value) > 1:
        raise TypeError(f"{name} must be a list of positions, a result, or an array from `simulate`.")
    positions = np.atleast_1d(value)
    if positions.size and positions.dtype.kind not in "iu":
        raise TypeError(
            f"{name} must hold integer positions, not {positions.dtype} labels. Pass `result['index']`."
        )
    return positions.astype(np.int64)


def detection_rates(
    found: xr.Dataset | ArrayLike, true: xr.DataArray | ArrayLike, *, tolerance: float = 10
) -> DetectionRates:
    """Score found changes against true ones, as the paper does.

    An estimate is true if it is the closest to a true change and within `tolerance` of it.

    Parameters
    ----------
    found : Dataset or array-like of int
        A result, or positions.
    true : DataArray or array-like of int
        An array from `simulate`, or positions.
    tolerance : float, default 10
        In steps.

    Returns
    -------
    tdr : float
        The share of the true changes that were found; NaN if there are none.
    fdr : float
        The share of the estimates that are false; 0 if there are none.

    Examples
    --------
    >>> detection_rates([98, 104, 300], [100, 200])
    DetectionRates(tdr=0.5, fdr=0.6666666666666666)
    """
    check_number("tolerance", tolerance)
    estimates, changes = _positions("found", found), _positions("true", true)
    hits = set()
    for change in changes if len(estimates) else ():
        errors = np.abs(estimates - change)
        if errors.min() <= tolerance:
            hits.add(errors.argmin())
    return DetectionRates(
        len(hits) / len(changes) if len(changes) else float("nan"),
        (len(estimates) - len(hits)) / max(len(estimates), 1),
    )
