"""Checking that a file holds the same quantities, at the same places, as the first."""

import re
from collections.abc import Hashable
from contextlib import suppress
from itertools import pairwise
from typing import NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from ..._errors import import_extra, listed
from ..._input.coordinates import label_text
from ..._input.pooling import is_geographic, is_position_name
from ..._results.crs import CRS_MARKS
from .opening import Part
from .units import same_units

# Coordinates that differ by float32's rounding, or by this share of their spacing, are the same.
_SPACING_SHARE = 1e-3
# Scalars that say which series a file holds. Others, such as its year or version, may differ.
_SERIES_NAME = re.compile(
    r"(.+_)?(p?lev(el)?|height|depth|member|realization|band|station|site)(_(id|name))?", re.IGNORECASE
)


def refuse(first: Part, other: Part, difference: str) -> NoReturn:
    raise ValueError(f"{first.name} and {other.name} cannot be joined: {difference}.")


def check_units(parts: list[Part], name: Hashable) -> None:
    """Refuse files that state different units. One that states none may have any."""
    stated = [(p, str(units)) for p in parts if (units := p.dataset.variables[name].attrs.get("units"))]
    for (first, ours), (other, theirs) in pairwise(stated):
        if not same_units(ours, theirs):
            refuse(first, other, f"{name!r} is in {ours!r} in the first and in {theirs!r} in the second")


def _tolerance(values: np.ndarray) -> float:
    values = values[np.isfinite(values)].astype(np.float64)
    rounding = 2 * float(np.finfo(np.float32).eps) * np.abs(values).max(initial=0)
    if not len(gaps := np.abs(np.diff(values))[values[1:] != values[:-1]]):
        return float(rounding)
    spacing = np.median(gaps)
    return float(np.clip(rounding, _SPACING_SHARE * spacing, 0.1 * spacing))


def difference(ours: np.ndarray, theirs: np.ndarray) -> str | None:
    """Say how two sets of labels differ by more than rounding, if they do."""
    if ours.shape != theirs.shape:
        return f"has {ours.size:,} entries in the first and {theirs.size:,} in the second"
    ours, theirs = ours.ravel(), theirs.ravel()
    kinds = {ours.dtype.kind, theirs.dtype.kind}
    if "f" in kinds and kinds <= set("iuf"):
        same = np.isclose(ours, theirs, rtol=0, atol=_tolerance(ours), equal_nan=True)
    else:
        if len(kinds) > 1:
            ours, theirs = ours.astype(str), theirs.astype(str)
        same = (ours == theirs) | (pd.isna(ours) & pd.isna(theirs))
    if same.all():
        return None
    i = same.argmin()
    order = "is in another order: it " if set(ours.tolist()) == set(theirs.tolist()) else ""
    return f"{order}has {label_text(ours[i])} in the first where the second has {label_text(theirs[i])}"


def _places_series(dataset: xr.Dataset, name: Hashable) -> bool:
    """Tell whether a variable without steps says where or what the series are."""
    variable = dataset.variables[name]
    units = str(variable.attrs.get("units", ""))
    if not variable.dims:  # a level or height, but not the date of a forecast
        is_measured = variable.dtype.kind in "iuf" and bool(units) and "since" not in units
        is_named = bool(_SERIES_NAME.fullmatch(str(name))) or is_geographic(name, variable)
        return "cf_role" in variable.attrs or (name in dataset.coords and (is_measured or is_named))
    return (
        name in dataset.coords
        or variable.dtype.kind in "OSUT"
        or "cf_role" in variable.attrs
        or is_geographic(name, variable)
        or units in ("degree", "degrees")
        or is_position_name(str(name).rpartition("_")[2])
    )


def _is_shuffled(ours: xr.Variable, theirs: xr.Variable) -> bool:
    """Tell whether a variable that tells the series apart, whatever its name, has only changed its order."""
    if ours.ndim != 1 or ours.dtype.kind not in "iuf":
        return False
    distinct = np.unique(ours)
    return len(distinct) > ours.size / 2 and np.array_equal(np.sort(ours), np.sort(theirs), equal_nan=True)


def check_crs(first: Part, other: Part) -> None:
    """Refuse files whose grid mappings differ. How they are spelled depends on who wrote them."""
    for name in first.dataset.coords.keys() & other.dataset.coords.keys():
        ours, theirs = (part.dataset[name].attrs for part in (first, other))
        if str(ours.get("gcps")) != str(theirs.get("gcps")):
            refuse(first, other, "they are placed by different control points. Warp them to one grid")
        texts = [str(attrs.get("crs_wkt") or attrs.get("spatial_ref") or attrs) for attrs in (ours, theirs)]
        if "GeoTransform" in ours.keys() & theirs.keys() and ("crs_wkt" in ours) != ("crs_wkt" in theirs):
            refuse(first, other, "only one has a CRS. The other may be cut short")
        if not (CRS_MARKS & {*ours} and CRS_MARKS & {*theirs}) or texts[0] == texts[1]:
            continue
        pyproj = import_extra("pyproj", "geotiff")
        with suppress(pyproj.exceptions.CRSError):
            our_crs, their_crs = pyproj.CRS.from_cf(ours), pyproj.CRS.from_cf(theirs)
            if our_crs.equals(their_crs, ignore_axis_order=True):
                continue
            texts = [our_crs.name, their_crs.name] if our_crs.name != their_crs.name else ["one", "another"]
        refuse(
            first, other, f"the CRS {name!r} is {texts[0]:.60} in the first and {texts[1]:.60} in the second"
        )


def with_fixed_grid(part: Part, dim: Hashable, keep: set[Hashable]) -> Part:
    """Keep one step of latitudes and longitudes that are repeated at each, as WRF's are, to compare them."""
    grids = {
        name: variable.isel({dim: 0})
        for name, variable in part.dataset.variables.items()
        if dim in variable.dims
        and name not in keep
        and is_geographic(name, variable)
        # One step of a swath or a track does not show that it moves.
        and variable.ndim > (1 if variable.sizes[dim] > 1 else 2)
        and variable.isel({dim: 0}).equals(variable.isel({dim: -1}))
    }
    return Part(part.name, part.dataset.drop_vars(grids).assign_coords(grids))


def check_alike(first: Part, other: Part, names: list[Hashable], keep: set[Hashable], dim: Hashable) -> None:
    """Refuse a file whose variables of these names, or whose grid, are not the first's."""
    ours, theirs = first.dataset, other.dataset
    for name in names:
        if set(ours[name].dims) != set(theirs[name].dims):
            refuse(
                first,
                other,
                f"{name!r} has the dimensions {listed(ours[name].dims)} in the first and "
                f"{listed(theirs[name].dims)} in the second",
            )
    across = dict.fromkeys(axis for name in names for axis in ours[name].dims if axis != dim)
    check_grid(first, other, list(across), keep)


def check_grid(first: Part, other: Part, across: list[Hashable], keep: set[Hashable]) -> None:
    ours, theirs = first.dataset, other.dataset
    for axis in across:
        if (size := ours.sizes[axis]) != theirs.sizes[axis]:
            refuse(
                first,
                other,
                f"{axis!r} has {size:,} entries in the first and {theirs.sizes[axis]:,} in the second",
            )
    for name, variable in ours.variables.items():
        shared = name in theirs.variables and set(theirs.variables[name].dims) == set(variable.dims)
        if not (shared and set(variable.dims) <= set(across)):
            continue
        counterpart = theirs.variables[name].transpose(*variable.dims)
        matters = name in keep or _places_series(ours, name) or _is_shuffled(variable, counterpart)
        if matters and (how := difference(variable.values, counterpart.values)):
            refuse(first, other, f"{name!r} {how}")
