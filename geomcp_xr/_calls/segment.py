"""`segment`, `detect` and `crops`: from distance and angle to changepoints."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from .._errors import check_number, warn
from .._geomcp.reconcile import reconcile
from .._geomcp.search.options import SERIES, SearchOptions
from .._labels.coordinates import check_free_names, run_edges
from .._labels.mapped import LaneSeries, MappedSeries
from .._labels.path import path_dataset
from .._labels.result import Table, joined_tables, penalty_attrs, result_dataset, search_attrs
from .._labels.schema import LONG_NAMES, PATH_NAMES, attribute, optional, with_optional
from .map import MapCall

if TYPE_CHECKING:
    from .._geomcp.search.run import Findings


def _searchable(
    mapped: MappedSeries, options: SearchOptions
) -> tuple[dict[str, xr.Variable], list[LaneSeries]]:
    """Return the two series, and those of their lanes that are long enough to hold a change."""
    options.check_length(mapped.shape[-1], f"along {mapped.dim!r}")
    mapped.warn_of_disorder()
    variables = mapped.load()
    lanes = list(mapped.lanes(variables))
    longest = max((lane.n_steps for lane in lanes), default=0)
    if not longest:
        raise ValueError("All values of 'distance' or 'angle' are missing, so there is nothing to search.")
    options.check_length(longest, "that are not missing")
    return variables, [lane for lane in lanes if lane.n_steps >= 2 * options.min_size]


def _warn_of_structure(findings: Sequence["Findings"]) -> None:
    periods = [item for found in findings for item in found.period.items()]
    correlations = [item for found in findings for item in found.autocorrelation.items()]
    if periods:
        name, period = periods[0]
        warn(
            f"The {name} has a seasonal cycle of about {period:.3g} steps, which can pass for changes or "
            "hide them. Subtract a climatology and search the anomalies; if they are autocorrelated, use "
            "cost='ar1'."
        )
    elif correlations:
        name, rho = max(correlations, key=lambda item: item[1])
        warn(
            f"The {name} is autocorrelated within its segments (lag 1: {rho:.2f}), which can pass for "
            "changes. Use cost='ar1', after subtracting any seasonal cycle."
        )


def _on_callers_axis(table: Table, lane: LaneSeries) -> Table:
    return table | {
        "index": lane.position(table["index"]),
        # The change could have come at any time during missing steps.
        "index_lower": lane.position(table["index_lower"] - 1) + 1,
        "index_upper": lane.position(table["index_upper"]),
    }


def _estimates(findings: Sequence["Findings"]) -> dict[str, Any]:
    first = findings[0]
    attrs = {
        f"penalty_{name}": [float(found.penalties[name]) for found in findings] for name in first.penalties
    }
    attrs |= {f"rho_{name}": [found.rho[name] for found in findings] for name in first.rho}
    return {key: attribute(values) for key, values in attrs.items()}


def segment(
    dataset: xr.Dataset, dim: Hashable | None, by: Hashable | None, options: SearchOptions
) -> xr.Dataset:
    from .._geomcp.search.run import find_changes

    mapped = MappedSeries(dataset, dim, by)
    variables, lanes = _searchable(mapped, options)
    findings = [find_changes(lane.series, lane.edges, options) for lane in lanes]
    _warn_of_structure(findings)

    tables = {}
    own_changes = {name: np.zeros(mapped.shape, bool) for name in options.searched if name in SERIES}
    for lane, found in zip(lanes, findings, strict=True):
        part = int(np.ravel_multi_index((*lane.lane, 0), (*mapped.shape[:-1], 1)))
        tables[part] = _on_callers_axis(reconcile(found.changes, lane.edges, options.xi), lane)
        for name, is_change in own_changes.items():
            is_change[lane.lane][lane.position(found.changes[name].index)] = True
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
    attrs = search_attrs(options, by, lanes[0].n_steps) | penalty_attrs(options) | {"xi": int(options.xi)}
    result.attrs = mapped.attrs | attrs | _estimates(findings)
    return result


def detect(call: MapCall, by: Hashable | None, options: SearchOptions) -> xr.Dataset:
    dim, n_steps = call.inputs.dim, call.inputs.fields[0].n_steps
    # Whatever `segment` could refuse is refused now, before the long read.
    options.check_length(n_steps, f"along {dim!r}")
    run_edges(call.coordinates.coords, dim, by, n_steps)
    return segment(call.run(), dim, by, options)


def crops(
    dataset: xr.Dataset,
    low: float | None,
    high: float | None,
    dim: Hashable | None,
    by: Hashable | None,
    options: SearchOptions,
) -> xr.Dataset:
    from .._geomcp.search.run import find_paths

    for name, bound in (("low", low), ("high", high)):
        if bound is not None:
            check_number(name, bound)
    if low is None:
        options.require_likelihood("The default range of penalties", "Give `low`.")
    elif high is not None and low > high:
        raise ValueError(f"low={low} is above high={high}. Swap them.")
    mapped = MappedSeries(dataset, dim, by)
    check_free_names([*mapped.dims, *mapped.coordinates.coords], PATH_NAMES)
    _, lanes = _searchable(mapped, options)
    paths = [
        (lane, name, path, elbow)
        for lane in lanes
        for name, (path, elbow) in find_paths(lane.series, lane.edges, options, low, high).items()
    ]
    return path_dataset(mapped, paths).assign_attrs(
        mapped.attrs | search_attrs(options, by, lanes[0].n_steps)
    )
