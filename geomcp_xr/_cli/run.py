"""The subcommands that read data: each makes the call of its name."""

import argparse
import inspect
import sys
from contextlib import ExitStack
from typing import Any

import xarray as xr

from .._accessors import DataArrayAccessor, DatasetAccessor
from .._calls.break_map import look_ahead
from .._errors import import_extra
from .breaks import computed_once, summarise
from .outputs import STORES, staged_together
from .reading import NONE, Input, open_input
from .report import as_json, as_text
from .stores import expand, local_paths
from .writing import Writer, check_outputs

_CONNECT_SECONDS = 10


def _call(data: Input, arguments: argparse.Namespace) -> xr.Dataset:
    name = arguments.command.replace("-", "_")
    if hasattr(DatasetAccessor, name):
        call = getattr(DatasetAccessor(data.dataset), name)
    else:
        call = getattr(DataArrayAccessor(data.only_array(arguments.command)), name)
    flags: dict[str, Any] = vars(arguments) | {"dim": data.dim, "by": data.by}
    options = {name: flags[name] for name in inspect.signature(call).parameters if name in flags}
    if options.get("scale") == NONE:
        options["scale"] = None
    if options.get("over") == [NONE] and NONE not in data.dataset.dims:
        options["over"] = []
    for name in {"weights", "reference"} & set(options):
        options[name] = data.factor(f"--{name}", options[name])
    result = call(**options)
    if name == "break_map":
        look_ahead(data.only_array(arguments.command), data.dim, data.by, options.get("season"))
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
    stores = expand(arguments.store)
    outputs = check_outputs(arguments, local_paths(stores))
    with ExitStack() as stack:
        staged = stack.enter_context(staged_together(outputs))
        data = stack.enter_context(open_input(stores, arguments))
        writer = Writer(data, staged, arguments)
        if arguments.scheduler:
            stack.enter_context(_connect(arguments.scheduler))
        result = _call(data, arguments)
        if arguments.command == "break-map":
            saved = [path for path in staged if path.suffix in STORES]
            result = stack.enter_context(computed_once(result, saved, arguments.progress))
            writer.write(result, [path for path in staged if path not in saved])
            report = summarise(result, data, arguments.json)
        else:
            writer.write(result, staged)
            report = as_json(result) if arguments.json else as_text(result, data)
    print(report)
