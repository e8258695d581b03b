"""`geomcp detect`."""

import argparse
import inspect
import re
import sys
from contextlib import ExitStack
from typing import Any

import numpy as np
import xarray as xr

from .._accessors import DatasetAccessor
from .._errors import import_extra, listed
from .._labels.inputs import check_dimension
from .outputs import Output, save_result
from .report import as_json, as_text
from .stores import expand, local_paths, open_stores

_CONNECT_SECONDS = 10


def _variable(dataset: xr.Dataset, flag: str, name: str) -> xr.DataArray:
    if name not in dataset.variables:
        raise ValueError(
            f"{flag} {name}: there is no such variable. The store has {listed(dataset.variables)}."
        )
    return dataset[name]


def _factor(dataset: xr.Dataset, flag: str, text: str) -> xr.DataArray:
    if text not in dataset.variables and (cosine := re.fullmatch(r"cos\((.+)\)", text)):
        latitude = _variable(dataset, flag, cosine[1]).astype(float)
        if (abs(latitude) > 90).any():
            raise ValueError(f"{flag} {text}: {cosine[1]!r} is not a latitude, since it exceeds 90 degrees.")
        return xr.apply_ufunc(np.cos, latitude * (np.pi / 180), dask="allowed")
    return _variable(dataset, flag, text)


def _request(dataset: xr.Dataset, arguments: argparse.Namespace) -> tuple[xr.Dataset, dict[str, Any]]:
    """Return the variables to pool, and the arguments for `detect`."""
    accepted = inspect.signature(DatasetAccessor.detect).parameters
    options = {name: value for name, value in vars(arguments).items() if name in accepted}
    options["progress"] = sys.stderr.isatty() if arguments.progress is None else arguments.progress
    if options.get("scale") == "none":
        options["scale"] = None
    for name in {"weights", "reference"} & set(options):
        options[name] = _factor(dataset, f"--{name}", options[name])
    if "by" in options:
        _variable(dataset, "--by", options["by"])
        dataset = dataset.set_coords(options["by"])
    if not arguments.var:
        return dataset, options
    for name in arguments.var:
        check_dimension(_variable(dataset, "--var", name), arguments.dim)
        if dataset[name].dtype.kind not in "biuf" or name in dataset.coords:
            raise TypeError(
                f"--var {name} is a coordinate or does not hold real numbers ({dataset[name].dtype})."
            )
    return dataset[list(dict.fromkeys(arguments.var))], options


def _connect(address: str) -> Any:
    distributed = import_extra("distributed", "distributed")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise OSError(f"--scheduler {address}: cannot connect: {error}") from error


def run_detect(arguments: argparse.Namespace) -> None:
    stores = expand(arguments.store)
    out, plot = (
        None if name is None else Output(flag, name, local_paths(stores), arguments.overwrite)
        for flag, name in (("--out", arguments.out), ("--plot", arguments.plot))
    )
    if out and plot and plot.path.is_relative_to(out.path):
        raise ValueError(f"--plot {arguments.plot} lies within --out {arguments.out}. Choose another path.")
    with ExitStack() as stack:
        keep = [getattr(arguments, name, None) for name in ("by", "weights", "reference")]
        opened = open_stores(stores, arguments.dim, arguments.group, variables=arguments.var, keep=keep)
        dataset, options = _request(stack.enter_context(opened), arguments)
        if arguments.scheduler:
            stack.enter_context(_connect(arguments.scheduler))
        result = DatasetAccessor(dataset).detect(**options)
    # Both files are written before either is moved into place.
    with ExitStack() as stack:
        if out:
            save_result(result, stack.enter_context(out.staged()))
        if plot:
            DatasetAccessor(result).plot().savefig(stack.enter_context(plot.staged()), dpi=150)
    print(as_json(result) if arguments.json else as_text(result))
