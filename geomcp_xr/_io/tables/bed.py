"""The columns of a BED file without a header."""

import numpy as np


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
