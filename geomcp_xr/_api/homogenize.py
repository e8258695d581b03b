"""`homogenize`: from a network of stations to their own breaks, and the series without them."""

import math
from dataclasses import replace

import numpy as np
import xarray as xr

from .._engine import Axes, Field
from .._errors import check_integer, counted, warn
from .._input.geography import points_of
from .._input.inputs import Inputs
from .._input.text import as_text
from .._input.values.arrays import described_attrs
from .._memory import require_memory
from .._results.break_map import break_map_dataset, check_map_names
from .._results.crs import with_link
from .._results.schema import optional, stamp, with_optional
from .scan import ScanCall

# What the search takes for each value, with the value and its adjustment.
_BYTES_EACH = 40


def _load(inputs: Inputs) -> np.ndarray:
    """Return (station, step), screened."""
    from .._engine import as_dask
    from .._engine.block import Layout
    from .._screening.screening import screen

    (field,) = inputs.fields
    require_memory(
        _BYTES_EACH * inputs.arrays[0].size, "Comparing the stations", "Take one region at a time."
    )
    values, layout = np.asarray(as_dask(field, inputs.describe).compute()), Layout.of(field.as_one_part)
    with inputs.naming_places():
        (block,) = replace(layout, decode=None).blocks(values, tuple(slice(0, size) for size in values.shape))
        inputs.warn_of(screen(block))
    return block.values.T


def homogenize(call: ScanCall, n_nearest: int) -> xr.Dataset:
    from .._methods.homogenize.adjusting import find_breaks, without_cycles
    from .._methods.homogenize.neighbours import FEWEST, choose_neighbours
    from .._methods.scan.placing import Changes
    from .._methods.scan.ranking import measures_of
    from .._methods.scan.setup import KINDS
    from .._methods.scan.single import scan_each
    from .._screening.specimens import draw_specimens

    check_integer("n_nearest", n_nearest, FEWEST)
    inputs, (array,) = call.inputs, call.inputs.arrays
    check_map_names(array, call.dim, None)
    sizes = {dim: array.sizes[dim] for dim in inputs.kept}
    if (n_stations := math.prod(sizes.values())) == 1:
        raise ValueError("homogenize compares stations, and the data has one series. Use `scan` for that.")
    values = _load(inputs)
    if not (n_observed := np.isfinite(values).sum(axis=1)).any():
        inputs.refuse_emptiness()

    def as_fields(rows: np.ndarray) -> list[Field]:
        return [Field(rows, Axes(0, 1, (), (0,)))]

    def scan(differences: np.ndarray) -> Changes:
        return scan_each(as_fields(differences), call.setup, False)[0]

    call.warn_of_season(draw_specimens(as_fields(values)))
    anomalies = without_cycles(values, values, call.axis)
    neighbours = choose_neighbours(anomalies, points_of(array, inputs.kept), int(n_nearest))
    breaks, counts = find_breaks(anomalies, neighbours, call.axis, scan), neighbours.counts
    if n_alone := int(np.sum((counts == 0) & (n_observed > 0))):
        warn(
            f"{counted(n_alone, 'station')} of {n_stations:,} had fewer than {FEWEST} neighbours with "
            "the same weather in the same years. Such a station is left alone, and its `n_neighbours` is 0."
        )

    ranks, measures = (
        breaks.changes.ranks(),
        {"n_observed": xr.Variable(sizes, n_observed.reshape(*sizes.values()))},
    )
    for name, each in (measures_of(breaks.changes) | {"shift": breaks.shifts}).items():
        ranked = np.full((ranks.max(initial=0) + 1, n_stations), np.nan)
        ranked[ranks, breaks.changes.part] = each
        measures[name] = xr.Variable(("rank", *sizes), ranked.reshape(-1, *sizes.values())).chunk()
    result = break_map_dataset(inputs, call.steps, None, call.axis.times, measures, KINDS).compute(
        scheduler="sync"
    )
    result = result.assign_coords({name: c for name, c in call.steps.coords.items() if name not in result})
    if (kind := optional(result, "kind")) is not None:  # networks differ in their ranks, and a join pads them
        result[kind.name] = kind.copy(data=as_text(kind.values))
    result = with_optional(result, "n_neighbours", list(sizes), counts.reshape(*sizes.values()))
    rows = (values - breaks.offsets(values.shape, values.dtype)).reshape(*sizes.values(), -1)
    adjusted = xr.Variable((*sizes, call.dim), rows).transpose(*array.dims)
    result = with_optional(result, "adjusted", array.dims, adjusted.data, described_attrs(array))
    attrs = {"variables": "" if array.name is None else str(array.name), "method": "homogenize"}
    return with_link(result, array).assign_attrs(
        stamp(call.dim) | attrs | call.attrs | {"n_nearest": int(n_nearest)}
    )
