"""Opening what the command is pointed at: the variables are chosen first, and then the files joined."""

from collections.abc import Hashable, Iterable, Sequence
from contextlib import ExitStack

import numpy as np
import xarray as xr

from ..._errors import listed, warn
from ..._input.coordinates import misordering_dates
from ..._input.inputs import check_dimension
from ..._input.pooling import POOLED, Roles, counters, describe_left_out, described_roles, numeric_variables
from ..._input.values.arrays import declare_fill, is_real
from ..._input.values.attributes import with_shared_nodata, without_conventions
from ..._input.values.vcf import is_vcf, vcf_field
from .joining import join, with_fixed_fields
from .matching import with_fixed_grid
from .opening import Part, open_parts
from .ordering import step_labels
from .paths import expand, is_netcdf_file, is_url, is_zarr_folder, local_paths

__all__ = [
    "expand",
    "is_netcdf_file",
    "is_url",
    "is_zarr_folder",
    "local_paths",
    "open_stores",
]


def _with_steps(part: Part, dim: Hashable, keep: set[Hashable]) -> Part:
    """Give a dimension to a file that holds one step, whose label is a scalar."""
    dataset = part.dataset
    if dim in dataset.dims or dim not in dataset.variables or dataset[dim].ndim:
        return part
    fields = [name for name, array in dataset.data_vars.items() if array.ndim and name not in keep]
    stepped = dataset.set_coords(dim)[fields].chunk().expand_dims(dim)
    return Part(
        part.name,
        stepped.assign(
            {name: dataset.variables[name] for name in dataset.data_vars if name not in (*fields, dim)}
        ),
    )


def _check_named(parts: list[Part], name: Hashable, dim: Hashable) -> None:
    holders = [part for part in parts if name in part.dataset.variables]
    if not holders:
        known = dict.fromkeys(name for part in parts for name in part.dataset.variables)
        raise ValueError(f"--var {name}: there is no such variable. The store has {listed(known)}.")
    for _, dataset in holders:
        check_dimension(dataset[name], dim)
        if name in dataset.coords or not is_real(dataset.variables[name]):
            raise TypeError(
                f"--var {name} is a coordinate or does not hold real numbers ({dataset[name].dtype})."
            )


def _likely_variables(parts: list[Part], dim: Hashable, keep: set[Hashable]) -> tuple[list[Hashable], Roles]:
    found: dict[Hashable, xr.Variable] = {}
    for part in parts:
        found |= {name: v for name, v in numeric_variables(part.dataset, dim).items() if name not in found}
    found = {name: variable for name, variable in found.items() if name not in keep} or found
    if not found:
        raise ValueError(
            f"No numeric variable lies along {dim!r}. The variables are {listed(parts[0].dataset.data_vars)}."
        )
    roles = described_roles(found)
    return [name for name in found if name not in roles], roles


def _selected(
    part: Part, names: list[Hashable], labels: set[Hashable], dim: Hashable, fills: Sequence[float]
) -> Part:
    """Leave along `dim` only the variables to pool, and as coordinates those that label the steps."""
    dataset = part.dataset
    fields = {
        name: with_shared_nodata(dataset[name], dataset)
        for name in names
        if name in dataset.data_vars and dim in dataset[name].dims
    }
    if is_vcf(dataset):
        fields = {name: vcf_field(dataset, array) for name, array in fields.items()}
    rest = {name for name, array in dataset.data_vars.items() if dim in array.dims} - set(fields)
    dataset = dataset.set_coords(rest & labels).drop_vars(rest - labels)
    # The fields have it now, and it must not pass to those of other files.
    dataset.attrs = without_conventions(dataset.attrs)
    return Part(
        part.name,
        dataset.assign({name: declare_fill(array, fills).variable for name, array in fields.items()}),
    )


def _with_plain_numbers(dataset: xr.Dataset, dim: Hashable) -> xr.Dataset:
    """Warn of dates that stayed numbers. Their units go, or a saved result would not open either."""
    for name, coordinate in dataset.coords.items():
        if coordinate.dims == (dim,) and " since " in (units := str(coordinate.attrs.get("units"))):
            warn(
                f"{name!r} is in {units!r}, which cannot be turned into dates, so its labels stay numbers. "
                "Changes are reported in those units."
            )
            coordinate.attrs = {"long_name": f"{name} in {units}"}
    return dataset


def _with_real_dates(parts: list[Part], dim: Hashable) -> list[Part]:
    """Turn text such as 21-03-2001 into dates. Only all files together may show which number is the day."""
    if not all(dim in part.dataset.coords and part.dataset[dim].dtype.kind in "OSUT" for part in parts):
        return parts
    labels = [part.dataset.variables[dim].to_base_variable() for part in parts]
    if (dates := misordering_dates(xr.Variable.concat(labels, dim), strict=True)) is None:
        return parts
    pieces = np.split(dates, np.cumsum([len(of_part) for of_part in labels]))
    return [
        Part(name, data.assign_coords({dim: piece}))
        for (name, data), piece in zip(parts, pieces, strict=False)
    ]


def _combined(
    parts: list[Part], dim: Hashable, names: list[Hashable], keep: set[Hashable], fills: Sequence[float]
) -> xr.Dataset:
    if (
        dim == "time"
        and {dim, "variants"} & set(parts[0].dataset.dims) == {"variants"}
        and is_vcf(parts[0].dataset)
    ):
        dim = "variants"
    if len(parts) > 1:
        parts = [_with_steps(part, dim, keep) for part in parts]
    stepped = [part for part in parts if part.dataset.sizes.get(dim)]
    if not stepped:
        check_dimension(parts[0].dataset, dim)
        raise ValueError(f"The data has no steps: the dimension {dim!r} is empty.")
    if len(stepped) > 1:
        stepped = [with_fixed_grid(part, dim, keep | set(names)) for part in _with_real_dates(stepped, dim)]
    for name in names:
        _check_named(stepped, name, dim)
    chosen, left_out = (names, {}) if names else _likely_variables(stepped, dim, keep)
    labels = keep | {step_labels(stepped, dim)} if len(stepped) > 1 else keep
    selected = [_selected(part, chosen, labels, dim, fills) for part in stepped]
    dataset = selected[0].dataset if len(selected) == 1 else join(selected, chosen, keep, dim)
    for part in parts:
        if dim not in part.dataset.dims:
            dataset = with_fixed_fields(Part(stepped[0].name, dataset), part, chosen, keep, dim)
    if not names:
        counting = counters({name: dataset.variables[name] for name in chosen}, dim)
        dataset, chosen = dataset.drop_vars(counting), [name for name in chosen if name not in counting]
        if left_out := left_out | counting:
            warn(f"{describe_left_out(left_out)} Name the variables to pool with --var.")
    return _with_plain_numbers(dataset, dim).assign_attrs({POOLED: chosen})


def open_stores(
    stores: list[str],
    dim: str,
    group: str | None = None,
    *,
    variables: Iterable[Hashable] | None = None,
    keep: Iterable[Hashable] = (),
    fill_values: Sequence[float] = (),
    date_format: str | None = None,
) -> xr.Dataset:
    """Open the input lazily. Its data variables along `dim` are those to pool.

    `variables` names them; by default they are all that look like measurements. Of the others along `dim`,
    those in `keep` become coordinates. Closing the Dataset closes the files.
    """
    with ExitStack() as stack:
        parts = open_parts(stores, group, date_format, stack)
        dataset = _combined(parts, dim, list(dict.fromkeys(variables or ())), set(keep), fill_values)
        dataset.set_close(stack.pop_all().close)
    return dataset
