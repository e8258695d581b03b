"""`homogenize`: from a network of stations to their own breaks, and the series without them."""

import re
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from .._errors import check_choice, check_integer, counted, warn
from .._input.coordinates import storable
from .._input.cycles import month_numbers
from .._input.directions import full_turn, wrapped
from .._input.geography import points_of
from .._input.histories import Known, known_places
from .._input.inputs import Inputs
from .._input.text import as_text
from .._input.values.arrays import described_attrs, units_of
from .._memory import require_memory
from .._results.break_map import break_map_dataset, check_map_names
from .._results.crs import with_link
from .._results.schema import optional, stamp, with_optional
from .scan import ScanCall

if TYPE_CHECKING:
    from .._methods.homogenize.network import Homogenized

# What the search takes for each value, with the value and its adjustment.
_BYTES_EACH = 40
_TEMPERATURE = re.compile(r"(°|deg(ree)?s?[ _]?)?(C|F|K|celsius|fahrenheit|kelvin)", re.IGNORECASE)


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


def _by_ratio(adjust: str, values: np.ndarray, array: xr.DataArray) -> bool:
    from .._methods.homogenize.amounts import are_amounts

    if adjust == "ratio" and (values < 0).any():
        raise ValueError(
            f"adjust='ratio' needs values that are not negative, and the least is {np.nanmin(values):g}. "
            "Mask it, or use adjust='difference'."
        )
    is_temperature = _TEMPERATURE.fullmatch(units_of(array.variable) or "")
    return adjust == "ratio" or (adjust == "auto" and not is_temperature and are_amounts(values))


def _breaks_dataset(
    call: ScanCall, found: "Homogenized", values: np.ndarray, known: np.ndarray | None
) -> xr.Dataset:
    from .._methods.scan.ranking import measures_of
    from .._methods.scan.setup import KINDS

    (array,), changes = call.inputs.arrays, found.changes
    sizes, ranks = {dim: array.sizes[dim] for dim in call.inputs.kept}, changes.ranks()

    def by_rank(each: np.ndarray, empty: object = np.nan) -> xr.Variable:
        ranked = np.full((ranks.max(initial=0) + 1, len(values)), empty)
        ranked[ranks, changes.part] = each
        return xr.Variable(("rank", *sizes), ranked.reshape(-1, *sizes.values()))

    measures = {
        name: by_rank(each).chunk() for name, each in (measures_of(changes) | {"shift": found.shifts}).items()
    }
    measures["n_observed"] = xr.Variable(sizes, np.isfinite(values).sum(axis=1).reshape(*sizes.values()))
    result = break_map_dataset(call.inputs, call.steps, None, call.axis.times, measures, KINDS).compute(
        scheduler="sync"
    )
    result = result.assign_coords({name: c for name, c in call.steps.coords.items() if name not in result})
    if (kind := optional(result, "kind")) is not None:  # networks differ in their ranks, and a join pads them
        result[kind.name] = kind.copy(data=as_text(kind.values))
    if found.ratios is not None:
        result = with_optional(result, "ratio", ("rank", *sizes), by_rank(found.ratios).data, {"units": "1"})
    if known is not None:
        is_known = np.isin(changes.part * call.n_steps + changes.position, known)
        result = with_optional(result, "is_known", ("rank", *sizes), by_rank(is_known, False).data)
    result = with_optional(result, "n_neighbours", list(sizes), found.n_neighbours.reshape(*sizes.values()))
    adjusted = xr.Variable((*sizes, call.dim), found.adjusted.reshape(*sizes.values(), -1)).transpose(
        *array.dims
    )
    return with_optional(
        result, "adjusted", array.dims, wrapped(adjusted.data, array), described_attrs(array)
    )


def homogenize(call: ScanCall, n_nearest: int, adjust: str, known: Known) -> xr.Dataset:
    from .._methods.homogenize.months import Months
    from .._methods.homogenize.neighbours import FEWEST
    from .._methods.homogenize.network import homogenized

    check_integer("n_nearest", n_nearest, FEWEST)
    check_choice("adjust", adjust, ("auto", "difference", "ratio"))
    inputs, (array,) = call.inputs, call.inputs.arrays
    check_map_names(array, call.dim, None)
    if array.size == call.n_steps:
        raise ValueError("homogenize compares stations, and the data has one series. Use `scan` for that.")
    station, step, dates = (
        np.zeros((3, 0), int) if known is None else known_places(known, array, call.steps, call.dim)
    )
    keys = (
        station * call.n_steps + step % call.n_steps
    )  # a date beyond the record becomes its start, which is no break
    if not (is_observed := np.isfinite(values := _load(inputs)).any(axis=1)).any():
        inputs.refuse_emptiness()

    by_ratio = _by_ratio("difference" if full_turn(array) else adjust, values, array)
    months, places = Months.of(month_numbers(call.steps, call.dim)), points_of(array, inputs.kept)
    found = homogenized(values, call.setup, months, places, int(n_nearest), keys, by_ratio)
    if n_alone := int(np.sum((found.n_neighbours == 0) & is_observed)):
        warn(
            f"{counted(n_alone, 'station')} of {len(values):,} had fewer than {FEWEST} neighbours with "
            "the same weather in the same years. Such a station is left alone, and its `n_neighbours` is 0."
        )

    result = _breaks_dataset(call, found, values, None if known is None else keys)
    if known is not None:
        names = array[inputs.kept[0]].values[station]
        labels = {f"known_{inputs.kept[0]}": names, f"known_{call.dim}": dates}
        result = result.assign_coords(
            {name: storable(xr.Variable("known", each)) for name, each in labels.items()}
        )
        result = with_optional(result, "confirmed", ["known"], found.is_confirmed)
    attrs: dict[str, object] = {
        "variables": "" if array.name is None else str(array.name),
        "method": "homogenize",
    }
    options = {"n_nearest": int(n_nearest), "adjust": "ratio" if by_ratio else "difference"}
    attrs = stamp(call.dim) | attrs | call.attrs(found.model) | options
    return call.in_callers_order(with_link(result, array).assign_attrs(attrs))
