"""`break_map`: from an array to a lazy map of each series' strongest changes."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from .._errors import check_integer
from .._labels.break_map import MAP_NAMES, break_map_dataset
from .._labels.coordinates import check_free_names, run_edges
from .._labels.inputs import Inputs
from .._labels.schema import stamp
from .scan import ScanCall


def _warn_early(inputs: Inputs, edges: np.ndarray, season: object) -> None:
    """Warn of fill values and of a season from a little of the data, since a lazy result cannot."""
    from .._engine import fits_one_block
    from .._model.specimens import draw_specimens
    from .scan_advice import days_of, warn_of_season

    inputs.warn_of_sample()
    (field,) = inputs.fields
    is_cheap = field.in_memory or fits_one_block(field)
    if season is None and is_cheap and (days := days_of(inputs, edges)) is not None:
        with inputs.naming_places():
            warn_of_season(draw_specimens(field), days)


def look_ahead(array: xr.DataArray, dim: Hashable, by: Hashable | None, season: object) -> None:
    """Give the warnings that `break_map` cannot give of a lazy array, of which it reads nothing."""
    inputs = Inputs(array, dim)
    if not inputs.fields[0].in_memory:
        _warn_early(inputs, run_edges(inputs.data.coords, inputs.dim, by, array.sizes[dim]), season)


def break_map(call: ScanCall, max_changepoints: int) -> xr.Dataset:
    from .._engine import map_series
    from .._methods.scan.ranking import MEASURES, RankChanges
    from .._methods.scan.setup import KINDS

    check_integer("max_changepoints", max_changepoints, 1)
    inputs = call.inputs
    (array,) = inputs.arrays
    on_the_grid = [name for name, c in array.coords.items() if c.dims and call.dim not in c.dims]
    check_free_names([*inputs.kept, *on_the_grid], MAP_NAMES)
    check_free_names([call.by], ("lower", "upper"))  # its labels become `changepoint_<by>`
    field = call.series_apart
    if field.in_memory:
        _warn_early(inputs, call.edges, call.attrs.get("season"))
    rank = RankChanges(call.setup(variance=False), int(max_changepoints), warns=not field.in_memory)
    outputs = map_series(field, rank, rank.n_outputs, inputs.describe)
    measures = {
        name: outputs[number * rank.n_ranks : (number + 1) * rank.n_ranks]
        for number, name in enumerate(MEASURES)
        if name != "slope_change" or "trend" in call.attrs
    }
    breaks = break_map_dataset(array, call.steps, call.dim, call.by, measures, KINDS)
    described = {"variables": "" if array.name is None else str(array.name), "method": "break_map"}
    return breaks.assign_attrs(stamp(call.dim) | described | call.attrs | {"max_changepoints": rank.n_ranks})
