"""The subcommands that read data: each makes the call of its name."""

import argparse
import inspect
import sys
from contextlib import ExitStack
from typing import Any

import xarray as xr

from .._api.accessors import DatasetAccessor
from .._api.break_map import look_ahead
from .._errors import import_extra
from .._input.cycles import AUTO
from .._io.delimited import read_histories
from .._io.stores import expand, local_paths
from .arguments import MAPS
from .breaks import computed_once, summarise
from .normals import further_files
from .outputs import RASTERS, STORES, staged_together
from .reading import NONE, Input, open_input
from .report import as_json, as_text
from .writing import Writer, check_outputs

_CONNECT_SECONDS = 10


def _call(data: Input, arguments: argparse.Namespace) -> xr.Dataset:
    name = arguments.command.replace("-", "_")
    is_pooled = hasattr(DatasetAccessor, name) and (name != "break_map" or len(data.names) > 1)
    source = data.dataset if is_pooled else data.only_array(arguments.command)
    call = getattr(source.geomcp, name)
    flags: dict[str, Any] = vars(arguments) | {"dim": data.dim, "by": data.by}
    options = {name: flags[name] for name in inspect.signature(call).parameters if name in flags}
    if options.get("scale") == NONE:
        options["scale"] = None
    if options.get("season") in ([NONE], [AUTO]):
        options["season"] = None if options["season"] == [NONE] else AUTO
    if options.get("over") == [NONE] and NONE not in data.dataset.dims:
        options["over"] = []
    if options.get("weights") == NONE and NONE not in data.dataset.variables:
        del options["weights"]
    elif data.has_bin_weights and name in ("scan", "break_map"):
        options.setdefault("weights", "weight")
    for factor in {"weights", "reference"} & set(options):
        options[factor] = data.factor(f"--{factor}", options[factor])
    if "known" in options:
        options["known"] = read_histories(options["known"])
    result = call(**options)
    if name == "break_map":
        look_ahead(source, data.dim)
    return result


def _connect(address: str) -> Any:
    distributed = import_extra("distributed", "distributed")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise OSError(f"--scheduler {address}: cannot connect: {error}") from error


def run_call(arguments: argparse.Namespace) -> None:
    if arguments.progress is None:
        arguments.progress = sys.stderr.isatty()
    if arguments.normals and arguments.command == "scan" and "over" not in arguments:
        arguments.over = [NONE]  # each sample has gains and losses of its own
    stores = expand(arguments.store)
    outputs = check_outputs(arguments, local_paths(stores + further_files(arguments.normals, stores)))
    with ExitStack() as stack:
        staged = stack.enter_context(staged_together(outputs))
        data = stack.enter_context(open_input(stores, arguments))
        writer = Writer(data, staged, outputs, arguments)
        if arguments.scheduler:
            stack.enter_context(_connect(arguments.scheduler))
        has_levels = getattr(arguments, "call_threshold", None) or any(
            path.suffix == ".seg" for path in staged
        )
        if arguments.command == "scan" and has_levels and "kinds" not in arguments:
            arguments.kinds = ["mean"]  # a change of spread would cut a level in two
        result = _call(data, arguments)
        if arguments.command in MAPS:
            saved = [path for path in staged if path.suffix in STORES]
            # A raster is written from a store, piece by piece. That goes with its staging folder.
            saved = saved or [path.with_suffix(".zarr") for path in staged if path.suffix in RASTERS][:1]
            result = stack.enter_context(computed_once(result, saved, writer, arguments.progress))
            writer.write(result, [path for path in staged if path not in saved])
            report = summarise(result, data, arguments.json)
        else:
            writer.write(result, staged)
            report = as_json(result) if arguments.json else as_text(result, data)
    print(report)
