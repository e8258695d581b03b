"""`break_map`: from an array to a lazy map of each cell's strongest changes."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import xarray as xr

from .._errors import check_integer, listed
from .._input.coordinates import check_free_names
from .._input.inputs import Data, Dimensions, Inputs
from .._input.pooling import POOLED
from .._results.break_map import VARIABLE, break_map_dataset, check_map_names
from .._results.crs import with_link, with_scalar_crs
from .._results.schema import stamp
from .scan import ScanCall


def map_call(data: Data, dim: Hashable, over: Dimensions = None, **options: Any) -> ScanCall:
    """Check a request for a map, whose `over` may name a Dataset's variables too."""
    names = list(over) if isinstance(over, Iterable) and not isinstance(over, str) else [over]
    names = [name for name in names if name is not None]
    if (weights := options.get("weights")) is not None and getattr(weights, "dims", None) != (dim,):
        raise ValueError(
            f"weights must be a DataArray along {dim!r} alone, since each cell is searched by itself."
        )
    if isinstance(data, xr.Dataset):
        if variables := [name for name in names if name in data.data_vars]:
            data = data.assign_attrs({POOLED: variables})
        names = [name for name in names if name in data.dims or name not in (*variables, VARIABLE)]
    return ScanCall(with_scalar_crs(data), dim, over=names, is_map=True, **options)


def look_ahead(data: Data, dim: Hashable) -> None:
    """Warn of fill values in a little of a lazy array, of which `break_map` reads nothing."""
    inputs = Inputs(data, dim)
    if not all(field.in_memory for field in inputs.fields):
        inputs.warn_of_sample()


def _bands(inputs: Inputs) -> dict[Hashable, int]:
    """Return the sizes of what is pooled within a cell."""
    first, *others = (
        [(name, size) for name, size in array.sizes.items() if name != inputs.dim and name not in inputs.kept]
        for array in inputs.arrays
    )
    if any(sizes != first for sizes in others):
        raise ValueError(
            f"The variables {listed(array.name for array in inputs.arrays)} must have the dimensions "
            "of `over` alike and in one order. Map those that differ apart."
        )
    if isinstance(inputs.data, xr.DataArray):
        return dict(first)
    check_free_names(inputs.arrays[0].dims, [VARIABLE])
    return {VARIABLE: len(inputs.arrays), **dict(first)}


def _where_passing(measures: dict[str, xr.Variable]) -> dict[str, xr.Variable]:
    """Leave only the changes whose p-values pass the map's bound."""
    passes = measures["p_value"] <= measures["bound"]
    kept = {name: each.where(passes) for name, each in measures.items() if "rank" in each.dims}
    kept["n_found"] = measures["n_found"].where(passes.all("rank"), passes.sum("rank"))
    if "slope" in measures:
        kept["slope"] = measures["slope"].where(passes.any("rank"), measures["slope_if_unchanged"])
    return measures | {name: each.transpose(*measures[name].dims) for name, each in kept.items()}


def break_map(call: ScanCall, max_changepoints: int, false_discovery: float | None) -> xr.Dataset:
    from .._engine import end_to_end, map_series
    from .._methods.scan.discoveries import BREVITY, share_with_surrogates
    from .._methods.scan.ranking import RankChanges
    from .._methods.scan.setup import KINDS
    from .verdicts import with_verdicts

    check_integer("max_changepoints", max_changepoints, 1)
    inputs, bands = call.inputs, _bands(call.inputs)
    check_map_names(inputs.arrays[0], call.dim, call.by)
    if in_memory := all(field.in_memory for field in inputs.fields):
        inputs.warn_of_sample()  # since the lazy result cannot
    share = share_with_surrogates(math.prod(inputs.fields[0].parts_shape)) if false_discovery else 0
    setup = replace(call.setup, brevity=BREVITY) if false_discovery else call.setup
    rank = RankChanges(setup, int(max_changepoints), math.prod(bands.values()), not in_memory, share)
    if rank.n_bands > 1 or inputs.fields[0].axes.pooled:
        field, describe = end_to_end(inputs.fields, inputs.describe)
    else:
        field, describe = inputs.fields[0].as_one_part, inputs.describe
    outputs, measures = map_series(field, rank, rank.n_outputs, describe), {}
    layout = rank.measures
    if false_discovery:
        outputs = with_verdicts(outputs, false_discovery)
        layout = dict(list(layout.items())[:-2]) | {"bound": (False, False)}
    for name, (by_rank, by_band) in layout.items():
        sizes = ({"rank": rank.n_ranks} if by_rank else {}) | (bands if by_band else {})
        rows, outputs = outputs[: (count := math.prod(sizes.values()))], outputs[count:]
        measures[name] = xr.Variable((*sizes, *inputs.kept), rows.reshape((*sizes.values(), *rows.shape[1:])))
    measures = _where_passing(measures) if false_discovery else measures
    breaks = break_map_dataset(inputs, call.steps, call.by, call.axis.times, measures, KINDS)
    names = ", ".join(str(array.name) for array in inputs.arrays if array.name is not None)
    attrs = stamp(call.dim) | {"variables": names, "method": "break_map"} | call.attrs()
    if false_discovery:
        attrs["false_discovery"] = attrs.pop("false_alarm")
    attrs["max_changepoints"] = rank.n_ranks
    return call.in_callers_order(with_link(breaks, inputs.arrays[0]).assign_attrs(attrs))
