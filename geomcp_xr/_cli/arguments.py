"""The command's flags."""

import argparse
from collections.abc import Callable, Sequence
from typing import NoReturn

from .._api.map import MISSING, SCALES
from .._io.segments import checked_threshold
from .._methods.geomcp.search.options import COSTS, METHODS, NAMED_PENALTIES, SEARCHES, PenaltyOption
from .._version import __version__

AddArgument = Callable[..., argparse.Action]
# The commands whose results are break maps.
MAPS = ("break-map", "homogenize")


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


def _season(text: str) -> list[str | float]:
    return [int(name) if name.isdecimal() else _name_or_number(name) for name in _names(text)]


def _penalty(text: str) -> PenaltyOption:
    if "=" not in text:
        return _name_or_number(text)
    pairs = (part.partition("=") for part in text.split(","))
    return {series.strip(): _name_or_number(value.strip()) for series, _, value in pairs}


def _threshold(text: str) -> tuple[float, float]:
    try:
        return checked_threshold(tuple(map(float, text.split(","))) if "," in text else float(text))  # type: ignore[arg-type]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not like 0.2, or a loss and a gain like -0.3,0.2"
        ) from None


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _selection(text: str) -> tuple[str, str]:
    name, _, labels = text.partition("=")
    if not (name.strip() and labels.strip()):
        raise argparse.ArgumentTypeError(f"{text!r} is not like time=1990:2020 or chrom=1,2")
    return name.strip(), labels.strip()


def _add_reading(add: AddArgument) -> None:
    add(
        "--var",
        action="append",
        metavar="NAME",
        help="a variable, column or layer; repeat for several (default: all measurements along DIM)",
    )
    add(
        "--dim",
        help="the dimension of steps, or the column that labels them (default: time, or the position)",
    )
    add(
        "--by",
        metavar="NAME",
        help="a label along DIM whose runs are searched apart, or 'none' "
        "(default: the chromosome, in a table or VCF-Zarr store)",
    )
    add("--max-gap", type=int, metavar="BASES", help="end segments at wider gaps, such as centromeres")
    add(
        "--normals",
        nargs="+",
        action="extend",
        default=[],
        metavar="SAMPLE",
        help="turn read depths into log ratios against these: names, patterns, files, or 'all'",
    )
    add("--group", help="a group within the store or files")
    add("--date-format", metavar="FORM", help="where the names of GeoTIFFs hold the date, such as doy%%Y%%j")
    add(
        "--sel",
        type=_selection,
        action="append",
        default=[],
        metavar="NAME=LABELS",
        help="keep some labels, as in time=1990:2020, lat=-30:30 or chrom=1,2; may be repeated",
    )
    add("--sort", action="store_true", help="put the steps in the order of their labels")
    add(
        "--fill-value",
        type=float,
        action="append",
        default=[],
        metavar="NUMBER",
        help="a value that marks missing data, as in --fill-value=-9.99e33; may be repeated",
    )


def _add_season(add: AddArgument, default: str = "those that dated data show") -> None:
    add(
        "--season",
        type=_season,
        metavar="CYCLE,...",
        help=f"year, week, day, a number of steps or 'none': cycles that are no change (default: {default})",
    )


def _add_model(add: AddArgument) -> None:
    _add_season(add)
    add(
        "--trend",
        action=argparse.BooleanOptionalAction,
        help="whether a steady trend is no change (default: if dated data drift)",
    )


def _add_pooling(add: AddArgument) -> None:
    add("--weights", metavar="NAME", help="a variable, 'cos(NAME)' of a latitude in degrees, or 'none'")
    add(
        "--over",
        type=_names,
        action="extend",
        metavar="DIM,...",
        help="the dimensions to pool, or 'none' to search each series alone (default: all others)",
    )


def _add_scale(add: AddArgument) -> None:
    add("--scale", choices=[scale or "none" for scale in SCALES], help="divide each series by its spread")


def _add_min_size(add: AddArgument, default: int) -> None:
    add("--min-size", type=int, metavar="STEPS", help=f"the shortest segment (default: {default})")


def _add_count(add: AddArgument) -> None:
    add("--n-changepoints", type=int, metavar="N", help="find the best N changes, whatever their strength")


def _add_seed(add: AddArgument) -> None:
    add("--seed", type=int, help="for the random draws, where there are any (default: 0)")


def _add_false_alarm(add: AddArgument) -> None:
    add(
        "--false-alarm",
        type=float,
        metavar="CHANCE",
        help="of any change where there is none (default: 0.05)",
    )


def _add_kinds(add: AddArgument, kinds: tuple[str, ...], usual: str) -> None:
    add("--kinds", nargs="+", choices=kinds, help=f"what to look for (default: {usual})")


def _add_detect(add: AddArgument) -> None:
    _add_season(add, "none")
    add("--trend", action="store_true", help="a steady trend is no change")
    _add_scale(add)
    add("--missing", choices=MISSING, help="what to do about scattered gaps (default: skip)")
    _add_pooling(add)
    add("--reference", metavar="NAME", help="a variable in the store to measure angles from")
    add("--method", choices=METHODS, help="two searches as in the paper, or one (default: geomcp)")
    add("--cost", choices=COSTS, help="use ar1 for autocorrelated data (default: normal)")
    add("--search", choices=SEARCHES, help="exact, or as R does (default: pelt)")
    add(
        "--penalty",
        type=_penalty,
        help=f"{', '.join(NAMED_PENALTIES)}, a number, or distance=A,angle=B (default: mbic)",
    )
    add("--false-alarm", type=float, metavar="CHANCE", help="set the penalty by permutation")
    _add_count(add)
    _add_seed(add)
    _add_min_size(add, 2)
    add("--xi", type=int, metavar="STEPS", help="distance and angle changes this close are one (default: 10)")
    add("--quantiles", type=int, metavar="K", help="for the empirical cost (default: 4 log n)")


def _add_scan(add: AddArgument) -> None:
    _add_model(add)
    _add_pooling(add)
    _add_kinds(add, ("mean", "slope", "variance", "correlation", "season"), "all that apply")
    _add_false_alarm(add)
    _add_count(add)
    _add_min_size(add, 2)
    _add_seed(add)


def _add_break_map(add: AddArgument) -> None:
    _add_model(add)
    _add_kinds(add, ("mean", "slope", "variance", "season"), "all that apply but the variance")
    add(
        "--over",
        type=_names,
        action="extend",
        metavar="DIM,...",
        help="pool these in each cell, such as band",
    )
    _add_false_alarm(add)
    add("--false-discovery", type=float, metavar="SHARE", help="of the dated cells that may be false")
    add("--weights", metavar="NAME", help="a variable along DIM: each step's inverse variance")
    add("--max-changepoints", type=int, metavar="N", help="the most changes in one series (default: 3)")
    _add_min_size(add, 2)


def _add_homogenize(add: AddArgument) -> None:
    _add_season(add)
    add(
        "--adjust",
        choices=("auto", "difference", "ratio"),
        help="how breaks act (default: by ratios on amounts)",
    )
    add("--known", metavar="TABLE", help="a .csv or .tsv of stations and dates from their histories")
    add("--n-nearest", type=int, metavar="N", help="the most neighbours of a station (default: 20)")
    _add_false_alarm(add)
    _add_min_size(add, 2)


def _add_inspect(add: AddArgument) -> None:
    add("--threshold", type=float, help="the least statistic of a change (default: from simulated noise)")
    add("--intervals", type=int, metavar="N", help="random intervals to try as well (default: 0)")
    _add_min_size(add, 1)
    _add_seed(add)


def _add_edivisive(add: AddArgument) -> None:
    _add_scale(add)
    add("--alpha", type=float, help="the power of the distance, up to 2 (default: 1)")
    add("--level", type=float, metavar="CHANCE", help="at which each change is tested (default: 0.05)")
    add("--permutations", type=int, metavar="N", help="for each test (default: 499)")
    _add_count(add)
    _add_min_size(add, 30)
    _add_seed(add)


def _add_writing(add: AddArgument, command: str) -> None:
    is_map = command in MAPS
    more = {"break-map": ", or the map as .tif", "homogenize": ""}.get(command, ", or its segments as .seg")
    add(
        "--out",
        action="append",
        default=[],
        metavar="PATH",
        help=f"save the result as .zarr or .nc, or its changes as .csv, .tsv or .bed{more}; may be repeated",
    )
    if command == "homogenize":
        add("--adjusted", metavar="PATH", help="save the adjusted series as .csv or .tsv, a column for each")
    add(
        "--first-base",
        type=int,
        choices=(0, 1),
        help="what the input's positions count from (default: 1, unless it is BED or shows 0)",
    )
    add("--plot", metavar="PATH", help="save a figure, as .png, .pdf or .svg")
    if not is_map:
        add(
            "--draw",
            choices=("result", "data", "calls"),
            help="what the figure shows behind the changes (default: the data of a table, else the result)",
        )
        add("--calls", metavar="PATH", help="save the gains and losses as .bed")
        add(
            "--call-threshold",
            type=_threshold,
            metavar="SIZE",
            help="the least mean of a gain or loss, or both as in --call-threshold=-0.3,0.2",
        )
        add("--series", type=_names, action="extend", metavar="LABEL,...", help="draw these series as lines")
    add("--json", action="store_true", help="print JSON in place of the table")
    add("--overwrite", action="store_true", help="replace an earlier result or figure")


def _add_running(add: AddArgument) -> None:
    add("--scheduler", metavar="ADDRESS", help="a dask.distributed scheduler (default: threads here)")
    add(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="draw progress bars (default: on a terminal)",
    )


_COMMANDS = {
    "detect": (_add_detect, "find the changes that most series share, by GeomCP"),
    "scan": (_add_scan, "find any change, in few series or many"),
    "break-map": (_add_break_map, "find when each cell or sample changed"),
    "homogenize": (_add_homogenize, "find and take out each station's breaks against its neighbours"),
    "inspect": (_add_inspect, "find changes in the mean of a few series, by Inspect, in memory"),
    "edivisive": (_add_edivisive, "find any change in distribution, by E-Divisive"),
}


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    # An abbreviation that works today could become ambiguous with the next flag.
    parser = _Parser(prog="geomcp", description="Find when a huge array changed.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"geomcp-xr {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, (add_options, purpose) in _COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        command.add_argument(
            "store",
            nargs="+",
            metavar="STORE",
            help="a table, zarr store, URL, netCDF, .h5ad or GeoTIFF; several are joined, tables as samples",
        )
        _add_reading(command.add_argument_group("reading").add_argument)
        # Flags left out are not passed on, so that the defaults stand in the calls alone.
        add_options(command.add_argument_group("method", argument_default=argparse.SUPPRESS).add_argument)
        _add_writing(command.add_argument_group("writing").add_argument, name)
        _add_running(command.add_argument_group("running").add_argument)
    commands.add_parser("demo", help="find known changes in a simulated store")
    return parser.parse_args(argv)
