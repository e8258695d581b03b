"""Which columns describe the rows, and so are no samples."""

import re
from collections.abc import Hashable

import numpy as np

from .numbers import are_whole

CHROMOSOMES = frozenset(
    ("chr", "chrom", "chromosome", "contig", "seqname", "seqnames", "seqid", "scaffold", "variantcontig")
)
STARTS = frozenset(("start", "chromstart", "startpos", "startposition", "startbp", "locstart", "begin"))
ENDS = frozenset(("end", "chromend", "endpos", "endposition", "endbp", "locend", "stop"))
POSITIONS = frozenset(("pos", "position", "bp", "mapinfo", "variantposition"))
TIMES = frozenset(("date", "time", "datetime", "timestamp", "datum", "yearmonth", "yyyymm", "yyyymmdd"))
_NAMES = CHROMOSOMES | {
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


def _could_be_chromosomes(cells: np.ndarray) -> bool:
    stand_in_runs = 2 * (cells[1:] == cells[:-1]).sum() >= len(cells) - 1
    return bool(stand_in_runs or np.strings.startswith(np.strings.lower(cells), "chr").all())


def bed_names(columns: list[np.ndarray], is_bed: bool) -> list[str]:
    """Name the columns of a file without a header, as far as it follows BED. Its ending may say so."""
    if len(columns) < 3 or not all(np.strings.isdigit(cells).all() for cells in columns[1:3]):
        return []
    starts, ends = (cells.astype(float) for cells in columns[1:3])
    if (ends < starts).any() or not (is_bed or _could_be_chromosomes(columns[0])):
        return []
    if len(columns) < 6 or not set(columns[5].tolist()) <= set("+-."):
        return ["chrom", "start", "end"]
    names = ["chrom", "start", "end", "name", "score", "strand"]
    if len(columns) >= 8 and np.strings.isdigit(columns[6]).all():
        thick = columns[6].astype(float)
        if ((starts <= thick) & (thick <= ends)).all():
            names += ["thickStart", "thickEnd", "itemRgb", "blockCount", "blockSizes", "blockStarts"]
    return names
