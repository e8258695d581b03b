"""From a DataArray or Dataset to the fields that the engine reads."""

from collections.abc import Hashable, Iterable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import xarray as xr

from .._engine import Axes, Fault, Field, faults_as_errors
from .._errors import listed, warn
from .places import PlaceNames
from .values import bare_array, check_real, is_real, storage_chunks, units_of

Data = xr.DataArray | xr.Dataset
Dimensions = Hashable | Iterable[Hashable] | None


def check_dimension(data: Data, dim: Hashable, argument: str = "dim") -> None:
    if not isinstance(dim, Hashable) or dim not in data.sizes:
        raise ValueError(
            f"{argument}={dim!r} is not a dimension of the data, which has {listed(data.sizes)}."
        )


def pooled_variables(data: Data, dim: Hashable) -> list[xr.DataArray]:
    """Return the array, or a Dataset's numeric variables along `dim`, cell bounds aside."""
    if isinstance(data, xr.DataArray):
        check_real(data.variable, "The array")
        return [data]
    bounds = {
        source.get(key)
        for variable in data.variables.values()
        for source in (variable.attrs, variable.encoding)
        for key in ("bounds", "climatology")
    }
    arrays = [
        array
        for name, array in data.data_vars.items()
        if dim in array.dims
        and (is_real(array.variable) or array.dtype.kind == "c")
        and name not in bounds
        and not str(name).endswith(("_bnds", "_bounds"))
    ]
    if not arrays:
        raise ValueError(
            f"No numeric variable lies along {dim!r}. The variables are {listed(data.data_vars)}."
        )
    for array in arrays:
        check_real(array.variable, f"The variable {array.name!r}")
    return arrays


def _kept_dimensions(
    data: Data, arrays: list[xr.DataArray], dim: Hashable, over: Dimensions
) -> tuple[Hashable, ...]:
    if over is None:
        return ()
    pooled = list(over) if isinstance(over, Iterable) and not isinstance(over, str) else [over]
    for name in pooled:
        check_dimension(data, name, "over")
    if dim in pooled:
        raise ValueError(f"over={over!r} includes {dim!r}, the dimension to be searched. Leave it out.")
    kept = tuple(
        dict.fromkeys(name for array in arrays for name in array.dims if name != dim and name not in pooled)
    )
    for array in arrays:
        if lacking := [name for name in kept if name not in array.dims]:
            raise ValueError(
                f"over={over!r} leaves {listed(lacking)} to be analysed one by one, but the variable "
                f"{array.name!r} does not have it. Add it to `over`, or drop the variable."
            )
    return kept


def _factor(name: str, factor: Any, array: xr.DataArray, dim: Hashable) -> Any:
    """Return weights or a reference with the array's axes, of length 1 where it does not vary."""
    if factor is None:
        return None
    if not isinstance(factor, xr.DataArray):
        raise TypeError(f"{name} must be a DataArray with named dimensions, not {type(factor).__name__}.")
    check_real(factor.variable, name)
    allowed = [other for other in array.dims if other != dim]
    if extra := [other for other in factor.dims if other not in allowed]:
        raise ValueError(f"{name} has the dimension {listed(extra)}, but may only have {listed(allowed)}.")
    for other in factor.dims:
        if factor.sizes[other] != array.sizes[other]:
            problem = f"it has {factor.sizes[other]} entries and the data {array.sizes[other]}"
        elif (
            other in factor.indexes
            and other in array.indexes
            and not factor.indexes[other].equals(array.indexes[other])
        ):
            problem = "their labels differ"
        else:
            continue
        raise ValueError(
            f"{name} does not align with the data along {other!r}: {problem}. Try `.reindex_like`."
        )
    values = bare_array(factor.variable)
    if isinstance(values, xr.Variable):
        values = values.chunk("auto").data
    elif isinstance(values, np.ndarray):
        if (bad := np.isinf(values) | ((values < 0) & (name == "weights"))).any():
            raise ValueError(
                f"{name} holds {values[bad].flat[0]}. It must be finite, and a weight not negative."
            )
        if not np.nan_to_num(values).any():
            raise ValueError(f"{name} is zero or missing everywhere. Give some series a value.")
    order = [factor.dims.index(other) for other in array.dims if other in factor.dims]
    return values.transpose(order)[
        tuple(slice(None) if other in factor.dims else None for other in array.dims)
    ]


class Inputs:
    """What is to be read, checked as far as it can be without reading."""

    def __init__(
        self, data: Data, dim: Hashable, over: Dimensions = None, weights: Any = None, reference: Any = None
    ) -> None:
        check_dimension(data, dim)
        self.data, self.dim = data, dim
        self.arrays = pooled_variables(data, dim)
        self.kept = _kept_dimensions(data, self.arrays, dim, over)
        self.describe = PlaceNames(self.arrays)
        self.fields = []
        for number, array in enumerate(self.arrays):
            if empty := [name for name, size in array.sizes.items() if not size]:
                lacking = "steps" if dim in empty else "series"
                raise ValueError(f"The data has no {lacking}: the dimension {listed(empty)} is empty.")
            axis = array.dims.index
            pooled = tuple(axis(name) for name in array.dims if name != dim and name not in self.kept)
            self.fields.append(
                Field(
                    bare_array(array.variable),
                    Axes(number, axis(dim), tuple(map(axis, self.kept)), pooled),
                    storage_chunks(array.variable),
                    _factor("weights", weights, array, dim),
                    _factor("reference", reference, array, dim),
                )
            )

    @property
    def units(self) -> set[str | None]:
        return {units_of(array.variable) for array in self.arrays}

    def warn_of(self, suspect: Fault | None) -> None:
        if suspect:
            warn(self.describe(suspect))

    def naming_places(self) -> AbstractContextManager[None]:
        """Turn a fault found while reading into an error that names its place."""
        return faults_as_errors(self.describe)
