"""Which columns or variables describe the steps, and so are no measurements."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from .._errors import some_listed, warn

_CHROMOSOMES = frozenset(
    ("chr", "chrom", "chromosome", "contig", "seqname", "seqnames", "seqid", "scaffold", "chromosom")
)
STARTS = frozenset(("start", "chromstart", "startpos", "startposition", "startbp", "locstart", "begin"))
ENDS = frozenset(("end", "chromend", "endpos", "endposition", "endbp", "locend", "stop"))
POSITIONS = frozenset(("pos", "position", "bp", "mapinfo", "variantposition"))
TIMES = frozenset(("date", "time", "datetime", "timestamp", "datum", "yearmonth", "yyyymm", "yyyymmdd"))
_NAMES = _CHROMOSOMES | {
    *("gene", "genes", "symbol", "name", "probe", "clone", "marker", "snp", "strand", "band", "cytoband"),
    *("arm", "lat", "latitude", "lon", "longitude", "notes", "remarks", "comment", "comments"),
}
# These could also name a share or a station, whose values would neither be whole nor keep rising.
_COUNTS = {
    *STARTS,
    *ENDS,
    *POSITIONS,
    *TIMES,
    *("kb", "mb", "cm", "coordinate", "midpoint", "locus", "exon", "bin"),
    *("id", "index", "row", "step", "flag", "qc", "year", "yr", "month", "mon", "day", "doy", "week", "hour"),
    *("minute", "second", "decimaldate", "decimalyear", "thickstart", "thickend", "itemrgb", "blockcount"),
    "unnamed0",  # the row numbers of a table that pandas read and saved again
}
_LAST_WORDS = re.compile(r".*[\W_](id|pos|position|bp|start|end|index|flag|qc)", re.IGNORECASE)
# Properties of a stretch of genome.
_COVARIATES = frozenset(
    (
        *("gc", "gccontent", "pctgc", "percentgc", "map", "mappability", "rmask"),
        *("length", "width", "size", "weight", "spread"),
    )
)
FLAG_WORD = re.compile(r"qc|qa|dqf|.*flags?")
# These also occur in the names of measurements, such as air quality, so they count for whole numbers only.
CODE_WORDS = {
    "quality",
    "mask",
    "fmask",
    "scl",
    "status",
    "reliability",
    "code",
    "source",
    "sensor",
    "instrument",
}
# Codes are whole, have few values, and mostly stay for long. Where many columns are so, they are the data.
_MOST_CODES, _MOST_CHANGING, _MOST_CODED, _FEWEST_STEPS = 8, 0.02, 8, 50


def are_whole(values: np.ndarray) -> bool:
    return bool((np.abs(values) < 2**53).all() and (values == np.round(values)).all())


def words(text: object) -> set[str]:
    return set(re.split(r"[\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", str(text)).lower()))


def names_chromosome(name: Hashable) -> bool:
    own = words(name)
    return key(name) in _CHROMOSOMES or bool(
        own & _CHROMOSOMES and not own & {*STARTS, *ENDS, *POSITIONS, *_COVARIATES}
    )


def find_codes(series: Mapping[Any, np.ndarray], has_others: bool = False) -> list[Hashable]:
    """Return the series that hold codes, by their values and names, and warn of those that may.

    That needs measurements beside them: among these series, or else `has_others`.
    """
    named, steady, doubtful = list[Hashable](), list[Hashable](), list[Hashable]()
    for name, values in series.items():
        if values[:1] % 1 > 0 or not are_whole(values := values[np.isfinite(values)]) or not len(values):
            continue
        own, is_few = words(name), len(np.unique(values)) <= _MOST_CODES
        if names_chromosome(name) or any(map(FLAG_WORD.fullmatch, own)) or (is_few and own & CODE_WORDS):
            named.append(name)
        elif is_few and len(values) >= _FEWEST_STEPS and (changing := np.mean(values[1:] != values[:-1])):
            # Rare events, such as days with hail, change as seldom, but do not last.
            lasts = (
                np.median(np.diff(np.flatnonzero(np.diff(values, prepend=np.nan, append=np.nan)))[1::2]) > 2
            )
            (steady if changing <= _MOST_CHANGING and lasts else doubtful).append(name)
    if len(steady + doubtful) > _MOST_CODED or not (
        has_others or len(named + steady + doubtful) < len(series)
    ):
        steady = doubtful = []
    if doubtful:
        warn(
            f"These hold only a few whole numbers, as codes do, and are searched with the rest: "
            f"{some_listed(doubtful)}. If they are codes, name the others (in the command, with --var)."
        )
    return named + steady if has_others or len(named) < len(series) else []


def key(name: Hashable) -> str:
    """Return a column's name without its case and punctuation."""
    return re.sub(r"[\W_]", "", str(name)).casefold()


def keeps_rising(values: np.ndarray) -> bool:
    """Say whether values run as positions do, which fall only where a chromosome begins."""
    steps = np.diff(values[np.isfinite(values)])
    return len(steps) >= 10 and (steps > 0).mean() >= 0.75 and (steps < 0).mean() <= 0.1


def names_annotation(name: str) -> bool:
    """Say whether the name alone shows that a column is no sample."""
    return key(name) in _NAMES


def is_covariate(name: str, values: np.ndarray) -> bool:
    """Say whether a column of a genomic table describes the locus. Some tools write -1 for unknown."""
    return key(name) in _COVARIATES and not ((values < 0) & (values != -1)).any()


def names_count(name: str) -> bool:
    return key(name) in _COUNTS or bool(_LAST_WORDS.fullmatch(name))


def could_count(values: np.ndarray) -> bool:
    return are_whole(values[~np.isnan(values)]) or keeps_rising(values)
