"""From the reading flags to the data that a call is made on."""

import argparse
import re
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from .._errors import check_integer, listed
from .._input.pooling import POOLED
from .._input.values.arrays import declare_fill
from .._input.values.vcf import is_vcf
from .._io.alleles import is_allelic, with_imbalance
from .._io.annotated import is_anndata, open_anndata
from .._io.genome import arms_of, chromosome_name, find_loci, first_base_of
from .._io.stores import is_netcdf_file, open_stores
from .._io.tables.cohort import has_cnvkit_weights
from .._io.tables.reading import open_table
from .._io.tables.text import could_be_table
from .._results.schema import LONG_NAMES
from .normals import further_files, normalised
from .selection import select, sort

NONE = "none"


@dataclass(frozen=True)
class Input:
    dataset: xr.Dataset
    dim: Hashable
    by: Hashable | None
    is_table: bool
    has_bin_weights: bool  # in the coordinate `weight`

    @property
    def names(self) -> list[Hashable]:
        """The variables to search."""
        return list(self.dataset.attrs[POOLED])

    @property
    def log_ratio_names(self) -> list[Hashable]:
        """Those that can be gained or lost. An allelic imbalance beside them cannot."""
        return [name for name in self.names if not is_allelic(name)] or self.names

    def only_array(self, who: str) -> xr.DataArray:
        if len(self.names) > 1:
            raise ValueError(
                f"{who} takes one variable, and there are {listed(self.names)}. Choose with --var."
            )
        return self.dataset[self.names[0]]

    def factor(self, flag: str, text: str) -> xr.DataArray:
        """Return the variable, or the cosine of a latitude, that a flag names."""
        if text not in self.dataset.variables and (cosine := re.fullmatch(r"cos\((.+)\)", text)):
            latitude = _variable(self.dataset, flag, cosine[1]).astype(float)
            if (abs(latitude) > 90).any():
                raise ValueError(
                    f"{flag} {text}: {cosine[1]!r} is not a latitude, since it exceeds 90 degrees."
                )
            return xr.apply_ufunc(np.cos, latitude * (np.pi / 180), dask="allowed")
        return _variable(self.dataset, flag, text)


def _variable(dataset: xr.Dataset, flag: str, name: str) -> xr.DataArray:
    if name not in dataset.variables:
        raise ValueError(
            f"{flag} {name}: there is no such variable. The store has {listed(dataset.variables)}."
        )
    return dataset[name]


def _named(
    stores: list[str], arguments: argparse.Namespace, is_table: bool
) -> tuple[xr.Dataset, Hashable, Hashable | None]:
    """Open tables, or AnnData: one array whose columns or cells have names."""
    if arguments.group:
        raise ValueError(f"--group {arguments.group}: this input has no groups. Choose a part with --sel.")
    by = None if arguments.by == NONE else arguments.by
    if is_table:
        array = open_table(
            stores if len(stores) > 1 else stores[0], dim=arguments.dim, by=by, samples=arguments.var
        )
    elif len(stores) > 1 or len(arguments.var or ()) > 1:
        raise ValueError(
            "AnnData is read one file and one layer at a time. Join files with `anndata.concat`."
        )
    else:
        layer = next((name for name in arguments.var or () if name != "X"), None)
        array = open_anndata(Path(stores[0]).absolute(), layer, arguments.dim, by)
    array, dim = declare_fill(array, arguments.fill_value), str(array.dims[0])
    free = {name: f"{name}_" for name in (dim, by) if name in LONG_NAMES}  # a result needs these names
    dataset = with_imbalance(array.rename(free)) if is_table else array.rename(free).to_dataset()
    return dataset.assign_attrs({POOLED: list(dataset.data_vars)}), free.get(dim, dim), free.get(by, by)


def _stores(stores: list[str], arguments: argparse.Namespace) -> tuple[xr.Dataset, Hashable, Hashable | None]:
    keep = [getattr(arguments, name, None) for name in ("by", "weights", "reference")]
    dataset = open_stores(
        stores,
        dim := arguments.dim or "time",
        arguments.group,
        variables=arguments.var,
        keep=keep + [name for name, _ in arguments.sel],
        fill_values=arguments.fill_value,
        date_format=arguments.date_format,
    )
    dim = dim if dim in dataset.dims else "variants"
    return dataset, dim, None if arguments.by == NONE and NONE not in dataset.variables else arguments.by


@contextmanager
def open_input(stores: list[str], arguments: argparse.Namespace) -> Iterator[Input]:
    tabular = any(could_be_table(path) and not is_netcdf_file(path) for path in map(Path, stores))
    if variants := [store for store in stores if re.search(r"\.(vcf(\.b?gz)?|bcf)$", store.lower())]:
        raise ValueError(
            f"{variants[0]} must become VCF-Zarr first: `pip install bio2zarr`, then "
            f"`vcf2zarr convert {variants[0]} out.vcz`. Give that, and a field such as --var call_DP."
        )
    is_named = tabular or any(is_anndata(Path(store)) for store in stores)
    normals = arguments.normals
    further = further_files(normals, stores) if tabular else []
    opened, dim, by = _named(stores + further, arguments, tabular) if is_named else _stores(stores, arguments)
    with opened as dataset:
        if arguments.by is None and (is_named or is_vcf(dataset)):
            by = chromosome_name(dataset, dim)
        if by is not None:
            _variable(dataset, "--by", str(by))
        dataset = sort(dataset, dim, by) if arguments.sort else dataset
        if normals:
            depth = Input(dataset, dim, by, tabular, False).only_array("--normals")
            dataset = normalised(depth, dim, by, normals, len(further))
        if arguments.sel and arguments.first_base is None:  # what shows it may be about to go
            with suppress(ValueError):
                arguments.first_base = first_base_of(dataset, dim)
        for name, labels in arguments.sel:
            dataset = select(dataset, name, labels)
        if arguments.max_gap is not None:
            check_integer("--max-gap", arguments.max_gap, 1)
            try:
                arms = arms_of(find_loci(dataset, dim, by, arguments.first_base), arguments.max_gap)
            except ValueError as error:
                raise ValueError(f"--max-gap: {error}") from None
            by = "geomcp_arm" if "arm" in dataset.variables else "arm"
            dataset = dataset.assign_coords({by: (dim, arms)})
        yield Input(dataset, dim, by, tabular, bool(normals) or has_cnvkit_weights(dataset))
