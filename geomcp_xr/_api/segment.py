"""`segment`, `detect` and `crops`: from distance and angle to changepoints."""

import math
from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from .._errors import check_number, warn
from .._input.coordinates import check_free_names, run_edges
from .._input.times import step_times
from .._methods.geomcp.reconcile import reconcile
from .._methods.geomcp.search.options import SERIES, SearchOptions
from .._methods.geomcp.search.outliers import without_outliers
from .._methods.geomcp.search.straighten import straightened
from .._results.mapped import MappedSeries, PartSeries
from .._results.path import path_dataset
from .._results.result import Table, joined_tables, result_dataset
from .._results.schema import LONG_NAMES, PATH_NAMES, attribute, optional, with_optional
from .absent_chunks import warn_of_absent_chunks
from .map import MapCall
from .recording import penalty_attrs, search_attrs

if TYPE_CHECKING:
    from .._methods.geomcp.search.run import Findings


def _flat_place(part: PartSeries, mapped: MappedSeries) -> int:
    """Return a part's position in C order."""
    return int(np.ravel_multi_index((*part.place, 0), (*mapped.shape[:-1], 1)))


def _as_searched(part: PartSeries, mapped: MappedSeries, options: SearchOptions) -> PartSeries:
    series, attrs = part.series, mapped.attrs
    if options.trend and attrs.get("reference") == "ones":
        counts = np.ravel(attrs.get("n_series_used", []))
        # After a selection of parts, it is no longer known which count is whose.
        if len(counts) in (1, math.prod(mapped.shape[:-1])):
            series = straightened(series, counts[_flat_place(part, mapped) % len(counts)])
    if "season" in attrs:
        # Evening out the spread magnifies what happens in a quiet season: a shower becomes an outlier.
        series = {name: without_outliers(values) for name, values in series.items()}
    return part._replace(series=series)


def _searchable(
    mapped: MappedSeries, options: SearchOptions
) -> tuple[dict[str, xr.Variable], list[PartSeries]]:
    """Return the two series, and those of their parts that are long enough to hold a change."""
    options.check_length(mapped.shape[-1], f"along {mapped.dim!r}")
    options.check_runs(mapped.edges)
    mapped.warn_of_disorder()
    variables = mapped.load()
    parts = list(mapped.parts(variables))
    longest = max((part.n_steps for part in parts), default=0)
    if not longest:
        raise ValueError("All values of 'distance' or 'angle' are missing, so there is nothing to search.")
    options.check_length(longest, "that are not missing")
    return variables, [
        _as_searched(part, mapped, options) for part in parts if part.n_steps >= 2 * options.min_size
    ]


def _times(mapped: MappedSeries, parts: Sequence[PartSeries]) -> list[np.ndarray]:
    times = step_times(mapped.coordinates, mapped.dim, mapped.edges)
    return [times if part.steps is None else times[part.steps] for part in parts]


def _warn_of_shortfall(tables: Iterable[Table], count: int | None) -> None:
    if (fewest := min(len(table["index"]) for table in tables)) < (count or 0):
        warn(
            f"Only {fewest} of n_changepoints={count} were placed where the series are constant, or too many "
            "of their steps are missing."
        )


def _on_callers_axis(table: Table, part: PartSeries) -> Table:
    return table | {
        "index": part.position(table["index"]),
        # The change could have come at any time during missing steps.
        "index_lower": part.position(table["index_lower"] - 1) + 1,
        "index_upper": part.position(table["index_upper"]),
    }


def _estimates(findings: Sequence["Findings"]) -> dict[str, object]:
    first = findings[0]
    attrs = {
        f"penalty_{name}": [float(found.penalties[name]) for found in findings] for name in first.penalties
    }
    attrs |= {f"rho_{name}": [found.rho[name] for found in findings] for name in first.rho}
    return {key: attribute(values) for key, values in attrs.items()}


def segment(
    dataset: xr.Dataset, dim: Hashable | None, by: Hashable | None, options: SearchOptions
) -> xr.Dataset:
    from .._methods.geomcp.search.run import find_changes
    from .advice import Searched, warn_of_structure

    mapped = MappedSeries(dataset, dim, by)
    variables, parts = _searchable(mapped, options)
    times = _times(mapped, parts)
    findings = [
        find_changes(part.series, part.edges, options, part_times if options.trend else None)
        for part, part_times in zip(parts, times, strict=True)
    ]
    warn_of_structure(mapped, list(map(Searched, parts, times, findings)), options)

    tables = {}
    own_changes = {name: np.zeros(mapped.shape, bool) for name in options.searched if name in SERIES}
    for part, found in zip(parts, findings, strict=True):
        tables[_flat_place(part, mapped)] = _on_callers_axis(
            reconcile(found.changes, part.edges, options.xi, options.n_changepoints), part
        )
        for name, is_change in own_changes.items():
            is_change[part.place][part.position(found.changes[name].index)] = True
    _warn_of_shortfall(tables.values(), options.n_changepoints)
    for name, is_change in own_changes.items():
        variables[f"{name}_change"] = xr.Variable(
            mapped.dims, is_change, {"long_name": LONG_NAMES[f"{name}_change"]}
        )
    result = result_dataset(
        mapped.coordinates,
        dict(zip(mapped.dims, mapped.shape, strict=True)),
        mapped.edges,
        joined_tables(tables),
        variables=variables,
    )
    coverage = optional(dataset, "coverage")
    if coverage is not None and set(coverage.dims) == set(mapped.dims):
        result = with_optional(
            result, "coverage", mapped.dims, coverage.transpose(*mapped.dims).to_numpy().copy()
        )
    attrs = search_attrs(options, by, parts[0].n_steps) | penalty_attrs(options) | {"xi": int(options.xi)}
    result.attrs = mapped.attrs | attrs | _estimates(findings)
    return result


def detect(call: MapCall, by: Hashable | None, options: SearchOptions) -> xr.Dataset:
    dim, n_steps = call.inputs.dim, call.inputs.fields[0].n_steps
    # Whatever `segment` could refuse is refused now, before the long read.
    options.check_length(n_steps, f"along {dim!r}")
    options.check_runs(run_edges(call.coordinates.coords, dim, by, n_steps))
    result = segment(call.run(), dim, by, options)
    warn_of_absent_chunks(call.inputs, result)
    return result


def crops(
    dataset: xr.Dataset,
    low: float | None,
    high: float | None,
    dim: Hashable | None,
    by: Hashable | None,
    options: SearchOptions,
) -> xr.Dataset:
    from .._methods.geomcp.search.run import find_paths

    for name, bound in (("low", low), ("high", high)):
        if bound is not None:
            check_number(name, bound)
    if low is None:
        options.require_likelihood("The default range of penalties", "Give `low`.")
    elif high is not None and low > high:
        raise ValueError(f"low={low} is above high={high}. Swap them.")
    mapped = MappedSeries(dataset, dim, by)
    check_free_names([*mapped.dims, *mapped.coordinates.coords], PATH_NAMES)
    _, parts = _searchable(mapped, options)
    paths = [
        (part, name, path, elbow)
        for part, times in zip(parts, _times(mapped, parts), strict=True)
        for name, (path, elbow) in find_paths(
            part.series, part.edges, options, times if options.trend else None, low, high
        ).items()
    ]
    return path_dataset(mapped, paths).assign_attrs(
        mapped.attrs | search_attrs(options, by, parts[0].n_steps)
    )
