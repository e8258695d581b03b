"""`explain`: which series changed at each changepoint."""

import xarray as xr

from .._engine import Field
from .._errors import check_flag
from .._input.coordinates import carried_coordinates
from .._input.inputs import Data
from .._input.text import as_text
from .._input.values.arrays import units_of
from .._results.break_map import PER_STEP, delay_in_days
from .._results.paired import Paired
from .._results.schema import OPTIONAL_NAMES

_LONG_NAMES = {
    "mean_shift": "mean after minus mean before",
    "std_ratio": "standard deviation after over that before",
    "effect_size": "mean shift in pooled standard deviations",
    "slope_change": "slope after minus slope before, per step",
    **{name: OPTIONAL_NAMES[name] for name in ("cycle_ratio", "cycle_delay")},
    "changed": "whether the series carries the change",
}
_SHIFT_ON_A_TREND = "line after minus line before, at the change"
_ROWS = ["changepoint", "mean_shift", "std_ratio", "effect_size"]


def fields_of(paired: Paired, robust: bool) -> list[Field]:
    from .._methods.summaries.fields import without_outliers

    check_flag("robust", robust)
    saved, describe = paired.saved, paired.inputs.describe
    return [
        without_outliers(field, saved.axis, saved.segments, describe) if robust else field
        for field in paired.fields
    ]


def _measures(paired: Paired, robust: bool) -> list[dict[str, xr.Variable]]:
    """Return, for each variable, the lazy measures of its series at each change."""
    from .._methods.summaries.fields import compare_segments

    saved, fields = paired.saved, fields_of(paired, robust)
    measures = compare_segments(
        fields, saved.segments, saved.segments_after(), saved.axis, paired.inputs.describe
    )
    return [
        {
            name: xr.Variable(("changepoint", *paired.pooled(array)), values)
            for name, values in of_array.items()
        }
        for array, of_array in zip(paired.arrays, measures, strict=True)
    ]


def _side_by_side(variables: list[xr.Variable]) -> xr.Variable:
    """Join along `variable`, repeating each along the dimensions that only others have."""
    sizes = {dim: size for variable in variables for dim, size in variable.sizes.items()}
    joined = xr.Variable.concat([variable.set_dims(sizes) for variable in variables], "variable")
    return joined.transpose("changepoint", ...)


def explain(data: Data, result: object, robust: bool = False) -> xr.Dataset:
    paired, is_dataset = Paired(data, result), isinstance(data, xr.Dataset)
    rows = carried_coordinates(paired.saved.dataset, ["changepoint"], leave=list(map(str, data.coords)))
    explained = paired.pooled_coordinates(_ROWS + ["variable"] * is_dataset).assign_coords(rows.coords)
    if is_dataset:
        explained = explained.assign_coords(variable=as_text([str(array.name) for array in paired.arrays]))
    measures, units = _measures(paired, robust), {units_of(array.variable) for array in paired.arrays}
    for name, first in measures[0].items():
        measure = _side_by_side([of_array[name] for of_array in measures]) if is_dataset else first
        if name == "cycle_delay":
            measure = delay_in_days(measure, paired.saved.dataset, paired.saved.dim)
        on_a_trend = name == "mean_shift" and "slope_change" in measures[0]
        measure.attrs["long_name"] = _SHIFT_ON_A_TREND if on_a_trend else _LONG_NAMES[name]
        if name in ("mean_shift", "slope_change") and len(units) == 1 and all(units):
            measure.attrs["units"] = f"{next(iter(units))}{PER_STEP * (name == 'slope_change')}"
        # The caller's own coordinate keeps its name.
        explained[f"geomcp_{name}" if name in explained.coords or name in measure.dims else name] = measure
    return explained
