"""Reading the attributes by which CF, the netCDF guide and raster tools describe stored values."""

import math
import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from ..._screening.decoding import Interval

# Keys of our own in a variable's encoding, which selection keeps and arithmetic drops.
DECLARED_FILLS = "geomcp_fill_values"
MASKED_AS = "geomcp_masked_as"

FILLS = ("_FillValue", "missing_value")
NODATA = re.compile(r"(gdal_)?_?no_?data(_?values?|vals)?|fill_?value", re.IGNORECASE)
RANGES = ("valid_range", "valid_min", "valid_max")
PACKING = ("scale_factor", "add_offset", "_Unsigned")


def numbers_in(attribute: Any) -> list[float]:
    """Return the numbers in an attribute, which some writers give as text."""
    if isinstance(attribute, str):
        attribute = [word.removesuffix("f") for word in re.split(r"[\s,;\[\]()]+", attribute)]
    numbers = []
    for item in np.ravel(np.array(attribute, object)):
        try:
            numbers.append(float(item))
        except (TypeError, ValueError):
            continue
    return [number for number in numbers if not math.isnan(number)]


def is_whole(values: Any, tolerance: float = 0) -> bool:
    return bool((np.abs(values - np.round(values)) <= tolerance).all())


def marks_no_data(key: Any) -> bool:
    return key in FILLS or bool(NODATA.fullmatch(str(key)))


def _is_convention(key: Any) -> bool:
    return key in (*RANGES, *PACKING, "flag_values") or marks_no_data(key)


def stated_conventions(variable: xr.Variable) -> dict[str, str]:
    """Return all that bears on a variable's decoding, in a form that can be compared."""
    stated = {
        key: str(value) for key, value in (variable.encoding | variable.attrs).items() if _is_convention(key)
    }
    return stated | {"dtype": str(stored_dtype(variable))}


def without_conventions(attrs: dict[Hashable, object]) -> dict[Hashable, object]:
    return {key: value for key, value in attrs.items() if not _is_convention(key)}


def held_by(variable: xr.Variable) -> Any:
    """Return what holds the values, if xarray still tells. `.data` would load a lazily opened file whole."""
    return getattr(variable, "_data", None)


def is_in_memory(variable: xr.Variable) -> bool:
    return getattr(variable, "_in_memory", isinstance(held_by(variable), np.ndarray))


def stored_dtype(variable: xr.Variable) -> np.dtype[Any]:
    return np.dtype(variable.encoding.get("dtype", variable.dtype))


def is_packed(variable: xr.Variable) -> bool:
    stated = variable.encoding | variable.attrs
    return numbers_in(stated.get("scale_factor")) not in ([], [1]) or any(
        numbers_in(stated.get("add_offset"))
    )


def declared_range(attrs: dict[Hashable, object]) -> Interval:
    if len(both := numbers_in(attrs.get("valid_range"))) == 2:
        return both[0], both[1]
    low, high = (numbers_in(attrs.get(key)) for key in ("valid_min", "valid_max"))
    return low[0] if low else -math.inf, high[0] if high else math.inf


def holds_flags(variable: xr.Variable) -> bool:
    """Tell flags from measurements that merely have a few flag values among them, as sea ice products do."""
    attrs = variable.attrs
    if "flag_masks" in attrs:
        return True
    if not {"flag_values", "flag_meanings"} & set(attrs):
        return False
    low, high = declared_range(attrs)
    codes = numbers_in(attrs.get("flag_values"))
    return not (is_packed(variable) or (codes and not any(low <= code <= high for code in codes)))


def with_shared_nodata(array: xr.DataArray, dataset: xr.Dataset) -> xr.DataArray:
    """Give a variable its Dataset's mark of no data, which `.to_dataset("band")` moves there."""
    marks = {key: value for key, value in dataset.attrs.items() if marks_no_data(key)}
    if not marks or any(marks_no_data(key) and numbers_in(value) for key, value in array.attrs.items()):
        return array
    return array.assign_attrs(nodata=[number for value in marks.values() for number in numbers_in(value)])
