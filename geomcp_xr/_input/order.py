"""Noticing that the steps are out of order."""

import re
from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from .._errors import warn
from .coordinates import ROW, is_dated, label_text, misordering_dates, run_edges

_POSITION = re.compile(r"(.+[._])?(pos|position|start|bp)", re.IGNORECASE)
# Labels are in order within runs of one or two steps by chance.
_SHORTEST_RUNS = 5


def natural_order(name: str) -> list[str | int]:
    """Return a key by which f2 comes before f10."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", name))]


def _first_disorder(labels: np.ndarray, edges: np.ndarray) -> int | None:
    """Return where labels that go both forwards and backwards within the runs first go the rarer way."""
    steps = np.flatnonzero(~pd.isna(labels))
    labels = labels if len(steps) == len(labels) else labels[steps]
    forwards, backwards = labels[1:] > labels[:-1], labels[1:] < labels[:-1]
    seams = steps.searchsorted(edges[1:-1]) - 1
    seams = seams[(seams >= 0) & (seams < len(forwards))]
    forwards[seams] = backwards[seams] = False
    if not (forwards.any() and backwards.any()):
        return None
    return int(steps[min(backwards, forwards, key=np.count_nonzero).argmax() + 1])


def _only_counts(labels: np.ndarray) -> bool:
    return bool(np.ptp(labels) == len(labels) - 1 and labels.min() in (0, 1))


def ordering_labels(coordinates: Mapping[Hashable, xr.DataArray], dim: Hashable) -> Hashable | None:
    """Return the coordinate that should be in order: the dimension's own, or its only dates or positions."""
    along = {name: c.variable for name, c in coordinates.items() if c.dims == (dim,)}
    own = along.pop(dim, None)
    if own is not None and (is_dated(own) or own.dtype.kind == "m"):
        return dim
    # A table's row numbers are out of order just when its rows have been sorted.
    numbered = own is not None and own.dtype.kind in "iuf" and dim != ROW
    dated = [name for name, variable in along.items() if is_dated(variable)]
    placed = [name for name, v in along.items() if v.dtype.kind in "iuf" and _POSITION.fullmatch(str(name))]
    if len(others := dated or placed) == 1 and (not numbered or _only_counts(coordinates[dim].to_numpy())):
        return others[0]
    return dim if numbered else None


def _first_recurrence(labels: np.ndarray, edges: np.ndarray) -> int | None:
    recurs = pd.Series(labels[edges[:-1]], dtype=object).dropna().duplicated()
    return int(edges[recurs.idxmax()]) if recurs.any() else None


def _parting_coordinate(
    coordinates: Mapping[Hashable, xr.DataArray], dim: Hashable, labels: np.ndarray
) -> Hashable | None:
    """Return a coordinate, such as the chromosome, within whose runs the labels are in order."""
    for name, coordinate in coordinates.items():
        if coordinate.dims == (dim,):
            edges = run_edges(coordinates, dim, name, len(labels))
            if (
                len(edges) <= len(labels) / _SHORTEST_RUNS
                and _first_disorder(labels, edges) is None
                and _first_recurrence(coordinate.to_numpy(), edges) is None
            ):
                return name
    return None


def warn_of_disorder(
    coordinates: Mapping[Hashable, xr.DataArray], dim: Hashable, edges: np.ndarray, by: Hashable | None = None
) -> None:
    """Warn if a `by` label recurs, or if dates or numbers go both forwards and backwards within the runs."""
    name = ordering_labels(coordinates, dim)
    keys = [key for key in dict.fromkeys((by, name)) if key is not None]
    sorting = f"`.sortby({keys[0] if len(keys) == 1 else keys!r})` puts them right"
    if by is not None and (step := _first_recurrence(runs := coordinates[by].to_numpy(), edges)) is not None:
        warn(
            f"The labels of by={by!r} are out of order: {label_text(runs[step])} comes again at position "
            f"{step}. Each of the {len(edges) - 1:,} runs is searched apart; {sorting}."
        )
        return
    if name is None:
        return
    if (labels := misordering_dates(coordinates[name].variable)) is None:
        labels = coordinates[name].to_numpy()
    else:
        sorting = f"they are text, so turn them into dates with `pandas.to_datetime`, and then {sorting}"
    if step := _first_disorder(labels, edges):
        dated = labels.dtype.kind not in "iuf"
        if (
            by is None
            and not dated
            and (parting := _parting_coordinate(coordinates, dim, labels)) is not None
        ):
            sorting = f"they start again with each {parting!r}, so use by={parting!r}"
        earlier = labels[:step][~pd.isna(labels[:step])][-1]
        warn(
            f"The {'dates' if dated else 'labels'} along {dim!r} are out of order: "
            f"{label_text(labels[step])} follows {label_text(earlier)} at position {step}. Steps are "
            f"searched in the order in which they stand; {sorting}."
        )
