"""From a DataArray or Dataset to the fields that the engine reads."""

from collections.abc import Hashable, Iterable
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any, NoReturn

import xarray as xr

from .._engine import Axes, Field, faults_as_errors
from .._engine.block import Layout
from .._errors import listed, warn
from .._screening.screening import Screening, screen
from .coordinates import ROW, named_rows
from .directions import full_turn, unwrapped
from .factors import factor_values
from .places import PlaceNames
from .pooling import POOLED, choose_variables, describe_left_out
from .values.arrays import bare_array, check_real, check_shape, decoding_of, storage_chunks, units_of
from .values.attributes import is_in_memory, with_shared_nodata
from .values.classic import check_whole
from .values.conventions import Decoding
from .values.sample import windows
from .values.vcf import is_vcf, vcf_field

Data = xr.DataArray | xr.Dataset
Dimensions = Hashable | Iterable[Hashable] | None


def check_dimension(data: Data, dim: Hashable, argument: str = "dim") -> None:
    if not isinstance(dim, Hashable) or dim not in data.sizes:
        raise ValueError(
            f"{argument}={dim!r} is not a dimension of the data, which has {listed(data.sizes)}."
        )


def pooled_variables(data: Data, dim: Hashable) -> list[xr.DataArray]:
    """Return the array, or a Dataset's measurements along `dim`."""
    if isinstance(data, xr.DataArray):
        arrays = [data]
    else:
        names, left_out = choose_variables(data, dim)
        arrays = [with_shared_nodata(data[name], data) for name in names]
        if left_out:
            warn(f"{describe_left_out(left_out)} To choose, use `.assign_attrs({POOLED}=[...])`.")
    for array in arrays:
        subject = "The array" if array is data else f"The variable {array.name!r}"
        check_real(array.variable, subject)
        check_shape(array, subject)
        if not is_in_memory(array.variable):
            check_whole(array.encoding.get("source"))
        if empty := [name for name, size in array.sizes.items() if not size]:
            lacking = "steps" if dim in empty else "series"
            raise ValueError(f"The data has no {lacking}: the dimension {listed(empty)} is empty.")
    return [vcf_field(data, array) for array in arrays] if is_vcf(data) else arrays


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


class Inputs:
    """What is to be read, checked as far as it can be without reading."""

    def __init__(
        self,
        data: Data,
        dim: Hashable,
        over: Dimensions = None,
        weights: Any = None,
        reference: Any = None,
        *,
        unwraps: bool = False,
    ) -> None:
        """If it `unwraps`, directions are read as angles."""
        check_dimension(data, dim)
        if dim == "index" and "index" not in (data := named_rows(data)).dims:
            dim = ROW
        self.data, self.dim, self._unwraps = data, dim, unwraps
        self.arrays = pooled_variables(data, dim)
        self.kept = _kept_dimensions(data, self.arrays, dim, over)
        self.describe = PlaceNames(self.arrays)
        self._factors = [
            (factor_values("weights", weights, array, dim), factor_values("reference", reference, array, dim))
            for array in self.arrays
        ]

    @cached_property
    def _decodings(self) -> list[Decoding]:
        vcf = is_vcf(self.data)
        return [decoding_of(array.variable, array.name, vcf) for array in self.arrays]

    @cached_property
    def fields(self) -> list[Field]:
        """One for each array. Where attributes may have outlived the values, a few values are read."""
        fields = []
        for number, array in enumerate(self.arrays):
            axis = array.dims.index
            pooled = tuple(axis(name) for name in array.dims if name != self.dim and name not in self.kept)
            axes = Axes(number, axis(self.dim), tuple(map(axis, self.kept)), pooled)
            values, chunks = bare_array(array.variable), storage_chunks(array.variable)
            field = Field(values, axes, chunks, *self._factors[number], self._decodings[number].decoder)
            turn = full_turn(array) if self._unwraps else None
            fields.append(unwrapped(field, turn, self.describe) if turn else field)
        return fields

    @property
    def units(self) -> set[str | None]:
        return {units_of(array.variable) for array in self.arrays}

    def refuse_emptiness(self) -> NoReturn:
        weighted = "" if self.fields[0].weights is None else ", or have no weight"
        raise ValueError(f"All values are missing{weighted}, so there is nothing to search.")

    def warn_of(self, screening: Screening, sampled: bool = False) -> None:
        """Say how many values were masked, and which look like fill values."""
        for number, found in sorted(screening.by_variable.items()):
            if found.n_masked:
                array, reasons = self.arrays[number], self._decodings[number].reasons
                subject = "" if array.name is None else f" of {array.name!r}"
                warn(
                    f"{'Some' if sampled else f'{found.n_masked:,}'} of the {array.size:,} values{subject} "
                    f"are masked, as {' or '.join(reasons) or 'no data'}. They count as missing."
                )
            for suspect in found.suspects:
                warn(self.describe(suspect))

    def warn_of_sample(self) -> None:
        """Screen a few chunks now, for a lazy result, which has no later chance to warn."""
        screening = Screening()
        with self.naming_places():
            for field in self.fields:
                # All as one part, since a fill value is the same in each.
                layout = Layout.of(field.as_one_part)
                for region, values in windows(field.array, field.storage_chunks):
                    screening = sum(map(screen, layout.blocks(values, region)), screening)
        self.warn_of(screening, sampled=True)

    def naming_places(self) -> AbstractContextManager[None]:
        """Turn a fault found while reading into an error that names its place."""
        return faults_as_errors(self.describe)
