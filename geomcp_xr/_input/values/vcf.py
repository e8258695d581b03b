"""VCF-Zarr: telling its fields, applying its masks and naming its variants."""

import re
from collections.abc import Hashable

import numpy as np
import xarray as xr

from ..._errors import warn
from ..._screening.decoding import MASKED
from .attributes import MASKED_AS, is_in_memory, stored_dtype


def is_vcf(data: xr.DataArray | xr.Dataset) -> bool:
    """Tell a store by its attribute, and what was taken out of one by the names that the format reserves."""
    if "vcf_zarr_version" in data.attrs:
        return True
    names = [data.name] if isinstance(data, xr.DataArray) else data.data_vars
    pattern = "(call|variant)_.+" if "variants" in data.dims else "call_(genotype|[A-Z]{2,3})"
    return any(re.fullmatch(pattern, str(name)) for name in names)


def _lazy(variable: xr.Variable) -> xr.Variable:
    return variable if is_in_memory(variable) or variable.chunks else variable.chunk("auto")


def _with_zeros(values: np.ndarray) -> np.ndarray:
    """The format marks a missing value with a NaN that has a payload, and xarray's NaN has none."""
    bits = f"u{values.itemsize}"
    return np.where(values.view(bits) == np.array(np.nan, values.dtype).view(bits), 0, values)


def vcf_field(dataset: xr.DataArray | xr.Dataset, array: xr.DataArray) -> xr.DataArray:
    """Return a field with its mask applied, and with the zeros that xarray took for zarr's fill value."""
    variable = array.variable
    if variable.encoding.get("_FillValue") == 0 and stored_dtype(variable).kind in "iu":
        variable = _lazy(variable).fillna(0)
    elif variable.encoding.get("_FillValue") == 0:
        warn(
            f"xarray took the zeros of {array.name!r} for zarr's fill value. They are put back wherever "
            "the NaN is not VCF-Zarr's own. To be sure, open the store with mask_and_scale=False."
        )
        variable = xr.apply_ufunc(
            _with_zeros, _lazy(variable), dask="parallelized", output_dtypes=[variable.dtype]
        )
    reasons = []
    for name in (f"{array.name}_mask", f"{array.name}_fill"):
        mask = dataset.data_vars.get(name) if isinstance(dataset, xr.Dataset) else None
        if mask is not None and mask.dtype == bool and mask.dims == array.dims:
            variable = xr.where(_lazy(mask.variable), MASKED, _lazy(variable))
            reasons.append(f"marked in {name!r}")
    if variable is array.variable:
        return array
    field = array.copy(deep=False, data=variable.data)
    field.encoding = {key: value for key, value in array.encoding.items() if key != "_FillValue"}
    field.encoding[MASKED_AS] = reasons
    return field


def with_contig_names(store: xr.Dataset) -> xr.Dataset:
    """Replace the numbers in `variant_contig` by the names that they stand for."""
    # The format's first version kept the names in an attribute.
    names = store["contig_id"].values if "contig_id" in store.variables else store.attrs.get("contigs")
    contigs = store.variables.get("variant_contig")
    if names is None or contigs is None or stored_dtype(contigs).kind not in "iu":
        return store
    # xarray takes zarr's fill value for a mark of missing data, and so loses the first contig.
    numbers = np.nan_to_num(contigs.values, nan=contigs.encoding.get("_FillValue") or 0).astype(np.intp)
    if not ((numbers >= 0) & (numbers < len(names))).all():
        raise ValueError(f"'variant_contig' has numbers that are none of the store's {len(names)} contigs.")
    return store.assign_coords(variant_contig=(contigs.dims, np.array(names, object)[numbers]))


def labelled_variants(store: xr.Dataset) -> xr.Dataset:
    """Label a store's variants by contig name and position, and its samples by name."""
    labels: dict[Hashable, tuple[Hashable, np.ndarray]] = {}
    if "variant_position" in store.variables:
        (dim,), positions = store["variant_position"].dims, store["variant_position"].values
        labels["variant_position"] = labels[dim] = (dim, positions)
    if "sample_id" in store.variables:
        (dim,) = store["sample_id"].dims
        labels[dim] = (dim, store["sample_id"].values.astype(object))
    return with_contig_names(store).assign_coords(labels)
