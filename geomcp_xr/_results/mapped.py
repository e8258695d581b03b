"""The Dataset of distance and angle: making one, and taking one apart for the search."""

from collections.abc import Hashable, Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr

from .._engine import quiet_copy
from .._errors import listed
from .._input.coordinates import carried_coordinates, check_free_names, run_edges, with_coordinate
from .._input.inputs import Data, Inputs, check_dimension
from .._input.order import warn_of_disorder
from .._input.values.arrays import check_real
from .schema import (
    LONG_NAMES,
    SEARCH_ATTRS,
    attribute,
    check_format,
    recorded_dimension,
    stamp,
    with_optional,
)

if TYPE_CHECKING:
    from .._methods.geomcp.mapping.geometry import Mapped

SERIES = ("distance", "angle")


def result_coordinates(data: Data, dims: tuple[Hashable, ...]) -> xr.Dataset:
    """Return the coordinates that a result over these dimensions inherits."""
    # A `segment` coordinate is an earlier result's, and a scalar is not worth an error.
    along = [
        name for name, c in data.coords.items() if c.dims and set(c.dims) <= set(dims) and name != "segment"
    ]
    check_free_names([*dims, *along], LONG_NAMES)
    return carried_coordinates(data, dims, leave=LONG_NAMES)


def pooling_attrs(inputs: Inputs) -> dict[str, object]:
    """Record the format, and what was pooled."""
    apart = (*inputs.kept, inputs.dim)
    pooled = dict.fromkeys(str(dim) for array in inputs.arrays for dim in array.dims if dim not in apart)
    return {
        **stamp(inputs.dim),
        "variables": ", ".join(str(array.name) for array in inputs.arrays if array.name is not None),
        "over": ", ".join(pooled),
        "weights": "none" if inputs.fields[0].weights is None else "given",
    }


def mapped_dataset(
    inputs: Inputs, coordinates: xr.Dataset, mapped: "Mapped", options: Mapping[str, object]
) -> xr.Dataset:
    dims = (*inputs.kept, inputs.dim)
    units = inputs.units if options["scale"] == "none" else {"1"}
    distance_attrs = {"units": units.pop()} if len(units) == 1 and None not in units else {}
    n_series = sum(field.n_series for field in inputs.fields)
    dataset = coordinates.assign(
        distance=(dims, mapped.distance, {"long_name": LONG_NAMES["distance"], **distance_attrs}),
        angle=(dims, mapped.angle, {"long_name": LONG_NAMES["angle"], "units": "rad"}),
    )
    # A part without any series, such as land, is no gap.
    is_gappy = ((mapped.coverage < 1) & mapped.coverage.any(axis=-1, keepdims=True)).any()
    dataset.attrs = {
        **pooling_attrs(inputs),
        **options,
        "reference": "ones" if inputs.fields[0].reference is None else "given",
        "n_series_used": attribute([part.n_used for part in mapped.totals]),
        "n_series_left_out": attribute([n_series - part.n_used for part in mapped.totals]),
        "n_steps_left_out": attribute(np.isnan(mapped.distance).sum(axis=-1).ravel().tolist()),
    }
    return with_optional(dataset, "coverage", dims, mapped.coverage) if is_gappy else dataset


class PartSeries(NamedTuple):
    """One part without its missing steps."""

    place: tuple[int, ...]  # along the dimensions that were not pooled
    series: dict[str, np.ndarray]
    edges: np.ndarray
    steps: np.ndarray | None  # the position of each on the caller's axis, unless none is missing

    @property
    def n_steps(self) -> int:
        return int(self.edges[-1])

    def position(self, index: np.ndarray) -> np.ndarray:
        return index if self.steps is None else self.steps[index]


class MappedSeries:
    """Any Dataset with `distance` and `angle`, ready to be searched."""

    def __init__(self, dataset: xr.Dataset, dim: Hashable | None, by: Hashable | None) -> None:
        check_format(dataset)
        dataset = with_coordinate(dataset, by)
        if lacking := [name for name in SERIES if name not in dataset.data_vars]:
            if (method := dataset.attrs.get("method")) in ("scan", "break_map"):
                raise ValueError(
                    f"A result of `{method}` has no mapped series to search again. For more changes or "
                    f"fewer, call `{method}` on the data with another `false_alarm`."
                )
            raise ValueError(
                f"The Dataset has no {listed(lacking)}. Call `.geomcp.map` first, or `.geomcp.detect`."
            )
        for name in SERIES:
            check_real(dataset[name].variable, repr(name))
        if set(dataset["distance"].dims) != set(dataset["angle"].dims):
            raise ValueError(
                f"'distance' has the dimensions {listed(dataset['distance'].dims)} and 'angle' "
                f"{listed(dataset['angle'].dims)}. They must be the same."
            )
        self.dim = recorded_dimension(dataset, "distance") if dim is None else dim
        check_dimension(dataset["distance"], self.dim)
        self.dims = (*(name for name in dataset["distance"].dims if name != self.dim), self.dim)
        self.shape = tuple(dataset.sizes[name] for name in self.dims)
        self.coordinates = result_coordinates(dataset, self.dims)
        self.by = by
        self.edges = run_edges(self.coordinates.coords, self.dim, by, self.shape[-1])
        self.attrs = {key: value for key, value in dataset.attrs.items() if key not in SEARCH_ATTRS} | stamp(
            self.dim
        )
        self._dataset = dataset

    def warn_of_disorder(self) -> None:
        warn_of_disorder(self.coordinates.coords, self.dim, self.edges, self.by)

    def load(self) -> dict[str, xr.Variable]:
        variables = {}
        for name in SERIES:
            variable = self._dataset[name].variable.transpose(*self.dims)
            values = quiet_copy(variable.to_numpy())
            if np.isinf(values).any():
                step = np.argwhere(np.isinf(values))[0, -1]
                raise ValueError(
                    f"{name!r} is infinite at position {step} along {self.dim!r}. Set it to NaN."
                )
            variables[name] = xr.Variable(self.dims, values, dict(variable.attrs))
        return variables

    def parts(self, variables: dict[str, xr.Variable]) -> Iterator[PartSeries]:
        for place in np.ndindex(self.shape[:-1]):
            series = {name: variable.data[place] for name, variable in variables.items()}
            present = ~(np.isnan(series["distance"]) | np.isnan(series["angle"]))
            if present.all():
                yield PartSeries(place, series, self.edges, None)
            else:
                steps = np.flatnonzero(present)
                edges = np.unique(np.searchsorted(steps, self.edges))
                yield PartSeries(
                    place, {name: values[steps] for name, values in series.items()}, edges, steps
                )
