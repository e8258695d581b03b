"""Putting files in the order of their steps."""

import re
from collections.abc import Hashable
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr

from ..._errors import warn
from ..._input import roles
from ..._input.coordinates import holds_dates, holds_dates_as_text, is_dated, label_text, run_edges
from ..._input.order import natural_order
from .matching import check_units, refuse
from .opening import Part

# One missing step makes a gap of two, and months differ by a tenth.
_WIDE_GAP = 1.5
# Where gaps are commoner than this, as between clear scenes, they are no news.
_RARE_SHARE = 0.2


def _tells_dates(variable: xr.Variable) -> bool:
    return is_dated(variable) or " since " in str(variable.attrs.get("units"))


def _differs_at_each_step(parts: list[Part], name: Hashable) -> bool:
    labels = [part.dataset.variables[name].to_numpy().ravel() for part in parts]
    if max(map(len, labels)) == 1:
        return len({str(own[0]) for own in labels}) == len(labels)
    return all(pd.Index(own).is_unique for own in labels)


def step_labels(parts: list[Part], dim: Hashable) -> Hashable | None:
    """Return the variable by which to order files: dates if they all have any, or else `dim`'s own labels."""
    first = parts[0].dataset
    shared = [
        name
        for name in dict.fromkeys([dim, *first.coords, *first.data_vars])
        if all(
            name in part.dataset.variables and part.dataset.variables[name].dims == (dim,) for part in parts
        )
    ]
    dated = [name for name in shared if _tells_dates(first.variables[name])]
    # A forecast's reference time is a date too, but the same at every step.
    varying = [name for name in dated if name == dim or _differs_at_each_step(parts, name)]
    return next(iter(varying or dated), dim if dim in shared else None)


def _kind(variable: xr.Variable) -> str:
    if variable.dtype.kind == "M":
        return "holds dates of the standard calendar"
    if holds_dates(variable):
        return f"holds dates of the {variable.values[0].calendar} calendar"
    return {"m": "holds durations", **dict.fromkeys("iuf", "holds numbers")}.get(
        variable.dtype.kind, "holds text"
    )


def _comparable(parts: list[Part], name: Hashable) -> list[Part]:
    """Return the files with labels of one kind."""
    if len({part.dataset[name].dtype.kind for part in parts}) > 1:
        # xarray gives NumPy's dates to the files that end before 2262, and cftime's to the rest.
        late = next((p.dataset[name] for p in parts if p.dataset[name].dtype == object), None)
        calendar = late is not None and holds_dates(late.variable) and late.dt.calendar
        if calendar in ("standard", "proleptic_gregorian") and late is not None and late.dims == (name,):
            parts = [
                Part(p.name, p.dataset.convert_calendar(calendar, name, use_cftime=True))
                if p.dataset[name].dtype.kind == "M"
                else p
                for p in parts
            ]
    for part in parts[1:]:
        ours, theirs = (_kind(each.dataset.variables[name]) for each in (parts[0], part))
        if ours != theirs:
            refuse(parts[0], part, f"{name!r} {ours} in the first, and {theirs} in the second")
    check_units(parts, name)
    return parts


def _date_of_each_file(parts: list[Part]) -> Hashable | None:
    """Return a scalar date that tells the files apart, such as the start of each."""
    for name, variable in parts[0].dataset.variables.items():
        own = [part.dataset.variables.get(name) for part in parts]
        is_date = all(
            v is not None and not v.ndim and v.dtype == variable.dtype and holds_dates(v) for v in own
        )
        if is_date and _differs_at_each_step(parts, name):
            return name
    return None


def _as_given(parts: list[Part], dim: Hashable) -> list[Part]:
    names = [part.name for part in parts]
    if names == sorted(names) != sorted(names, key=natural_order):
        early, late = next(
            pair for pair in pairwise(names) if natural_order(pair[0]) > natural_order(pair[1])
        )
        warn(
            f"No labels along {dim!r} give the files an order, so they are joined as given, with "
            f"{early} before {late}. Quote the pattern to have them joined by their numbers."
        )
    return parts


def _sorted(parts: list[Part], name: Hashable) -> list[Part]:
    labels = {part.name: part.dataset[name].to_index().dropna() for part in parts}
    for part in parts:
        if labels[part.name].empty:
            raise ValueError(f"{part.name} cannot be joined: all its labels in {name!r} are missing.")
    parts = sorted(parts, key=lambda part: labels[part.name].min())
    for early, late in pairwise(parts):
        ours, theirs = labels[early.name], labels[late.name]
        if theirs.min() <= ours.max():
            spans = (f"{label_text(each.min())} to {label_text(each.max())}" for each in (ours, theirs))
            refuse(
                early,
                late,
                "they overlap, with {!r} from {} in the first and from {} in the second".format(name, *spans),
            )
    moving = [index for index in labels.values() if index.min() < index.max()]
    return parts[::-1] if moving and all(index.is_monotonic_decreasing for index in moving) else parts


def _warn_of_gap(parts: list[Part], name: Hashable) -> None:
    """Warn if a file seems to be missing: two lie further apart than any steps within one, or most others."""
    labels = [part.dataset[name].to_index().dropna().sort_values() for part in parts]
    if len(parts) < 2 or holds_dates_as_text(parts[0].dataset.variables[name]):
        return
    seams = [max(late[0] - early[-1], early[0] - late[-1]) for early, late in pairwise(labels)]
    usual = [np.diff(own).max() for own in labels if len(own) > 1]
    # Files of one season each lie far apart, but all alike.
    usual += [sorted(seams)[(len(seams) - 1) // 2]] * (len(seams) > 1)
    widest = _WIDE_GAP * max(usual or seams)
    wide = [i for i, seam in enumerate(seams) if seam > widest]
    if 0 < len(wide) <= max(1, _RARE_SHARE * len(seams)):
        early, late = sorted(wide[0] + np.arange(2), key=lambda i: labels[i][0])
        more = f", the first of {len(wide)} gaps" if len(wide) > 1 else ""
        warn(
            f"{parts[early].name} ends at {label_text(labels[early][-1])} and {parts[late].name} begins at "
            f"{label_text(labels[late][0])}{more}. If a file is missing, add it: whatever happened in a gap "
            "looks like a sudden change."
        )


def _by_run(parts: list[Part], dim: Hashable, name: Hashable, run: Hashable) -> list[Part]:
    """Order files whose positions start again with each label of `run`, such as a chromosome."""
    runs: dict[Hashable, list[Part]] = {}
    for part in sorted(parts, key=lambda part: natural_order(str(part.dataset[run].values[0]))):
        labels = part.dataset[run].values
        for start, stop in pairwise(run_edges({run: part.dataset[run]}, dim, run, len(labels))):
            piece = part.dataset.isel({dim: slice(start, stop)})
            runs.setdefault(labels[start], []).append(Part(part.name, piece))
    return [piece for pieces in runs.values() for piece in _sorted(pieces, name)]


def in_order(parts: list[Part], dim: Hashable, keep: set[Hashable]) -> list[Part]:
    """Return the files in order, and refuse those that share steps."""
    if (name := step_labels(parts, dim)) is None:
        if any(dim in part.dataset.indexes for part in parts):
            labelled, bare = (
                next(p for p in parts if (dim in p.dataset.indexes) == has) for has in (True, False)
            )
            refuse(labelled, bare, f"only the first has labels along {dim!r}")
        if (date := _date_of_each_file(parts)) is not None:
            return sorted(parts, key=lambda part: part.dataset[date].to_numpy()[()])
        return _as_given(parts, dim)
    parts = _comparable(parts, name)
    first = parts[0].dataset
    if _tells_dates(first.variables[name]):
        parts = _sorted(parts, name)
        _warn_of_gap(parts, name)
        return parts
    if first[name].dtype.kind in "OSUT":
        indexes = [part.dataset[name].to_index() for part in parts]
        if (
            all(index.is_monotonic_increasing for index in indexes)
            or pd.Index(np.concatenate(indexes)).has_duplicates
        ):
            return _sorted(parts, name)
        return _as_given(parts, dim)
    for run in sorted(keep | {"variant_contig"}, key=str):
        along = all(run in part.dataset.variables and part.dataset[run].dims == (dim,) for part in parts)
        if along and (roles.names_chromosome(run) or re.search("chr|contig", roles.key(run))):
            return _by_run(parts, dim, name, run)
    return _sorted(parts, name)
