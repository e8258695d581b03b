"""`break_map`: from an array to a lazy map of each series' strongest changes."""

import xarray as xr

from .._errors import check_integer
from .._labels.break_map import MAP_NAMES, break_map_dataset
from .._labels.coordinates import check_free_names
from .._labels.schema import stamp
from .scan import ScanCall


def break_map(call: ScanCall, max_changepoints: int) -> xr.Dataset:
    from .._engine import map_series
    from .._scan.ranking import MEASURES, RankChanges

    check_integer("max_changepoints", max_changepoints, 1)
    inputs = call.inputs
    (array,) = inputs.arrays
    check_free_names(inputs.kept, MAP_NAMES)
    field = call.series_apart
    if field.in_memory:
        inputs.warn_of_sample()
    rank = RankChanges(call.setup(variance=False), int(max_changepoints), warns=not field.in_memory)
    outputs = map_series(field, rank, rank.n_outputs, inputs.describe)
    measures = {
        name: outputs[number * rank.n_ranks : (number + 1) * rank.n_ranks]
        for number, name in enumerate(MEASURES)
        if name != "slope_change" or "trend" in call.attrs
    }
    breaks = break_map_dataset(array, call.steps, call.dim, call.by, measures)
    described = {"variables": "" if array.name is None else str(array.name), "method": "break_map"}
    return breaks.assign_attrs(stamp(call.dim) | described | call.attrs | {"max_changepoints": rank.n_ranks})
