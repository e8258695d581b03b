"""The command's flags."""

import argparse
from collections.abc import Sequence
from typing import NoReturn

from .._calls.map import MISSING, SCALES
from .._geomcp.search.options import COSTS, METHODS, NAMED_PENALTIES, SEARCHES, PenaltyOption
from .._version import __version__


class UsageError(Exception):
    pass


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see `{self.prog} --help`)")


def _name_or_number(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def _penalty(text: str) -> PenaltyOption:
    if "=" not in text:
        return _name_or_number(text)
    pairs = (part.partition("=") for part in text.split(","))
    return {series.strip(): _name_or_number(value.strip()) for series, _, value in pairs}


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _add_detect(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("store", nargs="+", metavar="STORE", help="a zarr folder, zip or URL, or netCDF files to be joined")
    add(
        "--var",
        action="append",
        metavar="NAME",
        help="a variable; repeat to pool several (default: all along DIM)",
    )
    add("--dim", default="time", help="the dimension of steps (default: time)")
    add("--group", help="a group within the store or files")

    # Flags left out are not passed on, so that the defaults stand in `detect` alone.
    add = parser.add_argument_group("mapping", argument_default=argparse.SUPPRESS).add_argument
    add("--scale", choices=[scale or "none" for scale in SCALES], help="divide each series by its spread")
    add("--missing", choices=MISSING, help="what to do about scattered gaps (default: skip)")
    add("--weights", metavar="NAME", help="a variable in the store, or 'cos(NAME)' of a latitude in degrees")
    add("--reference", metavar="NAME", help="a variable in the store to measure angles from")
    add(
        "--over",
        type=_names,
        action="extend",
        metavar="DIM,...",
        help="the dimensions to pool (default: all others)",
    )

    add = parser.add_argument_group("search", argument_default=argparse.SUPPRESS).add_argument
    add("--method", choices=METHODS, help="two searches as in the paper, or one (default: geomcp)")
    add("--cost", choices=COSTS, help="use ar1 for autocorrelated data (default: normal)")
    add("--search", choices=SEARCHES, help="exact, or as R does (default: pelt)")
    add(
        "--penalty",
        type=_penalty,
        help=f"{', '.join(NAMED_PENALTIES)}, a number, or distance=A,angle=B (default: mbic)",
    )
    add("--false-alarm", type=float, metavar="CHANCE", help="set the penalty by permutation")
    add("--seed", type=int, help="for those permutations (default: 0)")
    add("--min-size", type=int, metavar="STEPS", help="the shortest segment (default: 2)")
    add("--xi", type=int, metavar="STEPS", help="distance and angle changes this close are one (default: 10)")
    add("--quantiles", type=int, metavar="K", help="for the empirical cost (default: 4 log n)")
    add("--by", metavar="NAME", help="a coordinate or variable along DIM whose runs are searched apart")

    add = parser.add_argument_group("running and output").add_argument
    add("--scheduler", metavar="ADDRESS", help="a dask.distributed scheduler (default: threads here)")
    add(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="draw progress bars (default: on a terminal)",
    )
    add("--out", metavar="PATH", help="save the result, as .zarr or .nc")
    add("--plot", metavar="PATH", help="save a figure, as .png, .pdf or .svg")
    add("--json", action="store_true", help="print JSON in place of the table")
    add("--overwrite", action="store_true", help="replace an earlier result or figure")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    # An abbreviation that works today could become ambiguous with the next flag.
    parser = _Parser(prog="geomcp", description="Find when a huge array changed.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"geomcp-xr {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    _add_detect(commands.add_parser("detect", help="find the changepoints of a store", allow_abbrev=False))
    commands.add_parser("demo", help="find known changes in a simulated store")
    return parser.parse_args(argv)
