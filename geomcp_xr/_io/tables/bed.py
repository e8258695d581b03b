"""Columns of a genome: those of a BED file without a header, named regions, and merged bins."""

import numpy as np
import pandas as pd
import xarray as xr

from ..._input.roles import are_whole
from .numbers import Column
from .text import CELL_BYTES, require_room

_REGION = r"^((?i:chr)?[\w.]+?)[:_]([\d,]+)(?:[-_]([\d,]+))?$"


def _positions(column: Column) -> np.ndarray | None:
    values, unread = column.numbers(".")
    return values if not len(unread) and are_whole(values) and values.min() >= 0 else None


def _could_be_chromosomes(texts: np.ndarray) -> bool:
    stand_in_runs = 2 * (texts[1:] == texts[:-1]).sum() >= len(texts) - 1
    return bool(stand_in_runs or all(text.lower().startswith("chr") for text in texts))


def bed_names(columns: list[Column], is_bed: bool, is_from_mosdepth: bool) -> list[str]:
    """Name the columns of a file without a header, as far as it follows BED. Its ending may say so."""
    if (
        len(columns) < 3
        or (starts := _positions(columns[1])) is None
        or (ends := _positions(columns[2])) is None
    ):
        return []
    if (ends < starts).any() or not (is_bed or _could_be_chromosomes(columns[0].texts)):
        return []
    names = ["chrom", "start", "end", "name", "score", "strand"]
    if len(columns) < 6 or not set(columns[5].some) <= set("+-.") or columns[5].plain is not None:
        is_named = len(columns) == 5 and (is_from_mosdepth or set(columns[3].texts) == {"."})
        return names[: 3 + is_named]
    if (
        len(columns) >= 8
        and (thick := _positions(columns[6])) is not None
        and ((starts <= thick) & (thick <= ends)).all()
    ):
        names += ["thickStart", "thickEnd", "itemRgb", "blockCount", "blockSizes", "blockStarts"]
    return names


def region_columns(column: Column) -> dict[str, Column]:
    """Return the chromosome, the start and any end of names such as chr1:500-800, or nothing of others."""
    if column.plain is not None or not column.some or column.looks_dated:
        return {}
    if not pd.Series(column.some[:5]).str.fullmatch(_REGION).all():
        return {}
    parts = pd.Series(column.texts).str.extract(_REGION).set_axis(["chrom", "start", "end"], axis=1)
    # Without "chr" in front, only the form with an end is more than a time of day or an identifier.
    is_clear = parts["chrom"].str.match("(?i)chr").all() or (
        ":" in column.some[0] and parts["end"].notna().all()
    )
    if parts["start"].isna().any() or not is_clear:
        return {}
    places = {
        name: parts[name].str.replace(",", "").astype(float)
        for name in ("start", "end")
        if parts[name].notna().all()
    }
    return {name: Column.of(cells) for name, cells in ({"chrom": parts["chrom"]} | places).items()}


def unmerged(array: xr.DataArray, start: str, end: str) -> xr.DataArray:
    """Give every bin a row. Writers of bedGraph merge neighbours that have the same value."""
    starts, ends, values = array[start].values, array[end].values, array.values
    abuts, widths = starts[1:] == ends[:-1], ends - starts
    inner = widths[:-1][abuts]  # the last bin of a chromosome may be short
    if (
        2 * abuts.sum() <= len(abuts)
        or (width := inner.min()) <= 0
        or (inner % width).any()
        or (inner == width).all()
    ):
        return array
    if (values[1:] == values[:-1]).all(axis=1)[abuts].any():
        return array
    counts = -(-widths // width)
    require_room(CELL_BYTES * counts.sum() * (len(array.coords) + values.shape[1]))
    rows = np.arange(len(counts)).repeat(counts)
    starts = starts[rows] + width * (np.arange(len(rows)) - (counts.cumsum() - counts)[rows])
    places = {start: starts, end: np.minimum(starts + width, ends[rows])}
    dim = array.dims[0]
    return array[rows].assign_coords({name: (dim, each, array[name].attrs) for name, each in places.items()})
