"""Writing BED and SEG, which place changes and segments on a genome."""

import re
from collections.abc import Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from .._input import roles
from .._input.coordinates import label_text, run_edges
from .delimited import inert, write_rows
from .segments import SegmentRows, Threshold

_CHROMOSOME_NAME = re.compile(r"(?!(track|browser)$)\w[!-~]{0,254}", re.ASCII)
_BED_NAME_LENGTH, _BED_TOP_SCORE = 255, 1000
_SEG_HEADER = ("ID", "chrom", "loc.start", "loc.end", "num.mark", "seg.mean")


@dataclass(frozen=True)
class Loci:
    """Where each step lies, 0-based and half-open."""

    chromosomes: np.ndarray
    starts: np.ndarray
    ends: np.ndarray


def _named(data: xr.Dataset, dim: Hashable, keys: Collection[str]) -> Hashable | None:
    along = (name for name, coordinate in data.coords.items() if coordinate.dims == (dim,))
    return next((name for name in along if roles.key(name) in keys), None)


def chromosome_name(data: xr.Dataset, dim: Hashable) -> Hashable | None:
    along = (name for name, coordinate in data.coords.items() if coordinate.dims == (dim,))
    return next((name for name in along if roles.names_chromosome(name)), None)


def _base_pairs(data: xr.Dataset, name: Hashable) -> np.ndarray:
    values = data[name].to_numpy()
    if values.dtype.kind not in "iuf" or not roles.are_whole(values) or (values < 0).any():
        raise ValueError(f"{name!r} does not hold a position in base pairs for every step.")
    return values.astype(np.int64)


def _chromosomes(data: xr.Dataset, dim: Hashable, by: Hashable | None) -> np.ndarray:
    name = chromosome_name(data, dim) or by
    if name is None:
        raise ValueError("the data names no chromosome. Name its column or variable with --by.")
    edges, searched = (run_edges(data.coords, dim, label, data.sizes[dim]) for label in (name, by))
    if not np.isin(edges, searched).all():
        raise ValueError(f"a segment could run from one chromosome into the next. Pass --by {name}.")
    labels = data[name].to_numpy()[edges[:-1]].tolist()
    texts = [label.decode("latin-1") if isinstance(label, bytes) else label_text(label) for label in labels]
    for label, text in zip(labels, texts, strict=True):
        if pd.isna(label) or not _CHROMOSOME_NAME.fullmatch(text):
            raise ValueError(
                f"{text!r} in {name!r} cannot be a chromosome's name, which is ASCII without spaces and "
                "begins with a letter or digit. Rename it, or leave it out with --sel."
            )
    if len(set(texts)) < len(texts):
        raise ValueError(f"the steps of a chromosome in {name!r} do not stand together. Pass --sort.")
    return np.repeat(np.array(texts, object), np.diff(edges))


def _positions(data: xr.Dataset, dim: Hashable) -> tuple[Hashable, np.ndarray, np.ndarray | None]:
    """Return the name of the steps' positions, those, and any ends."""
    start, end = _named(data, dim, roles.STARTS), _named(data, dim, roles.ENDS)
    position = start or _named(data, dim, roles.POSITIONS) or (dim if dim != "row" else None)
    if position not in data.coords:
        raise ValueError("the steps have no positions. Name their column or variable 'start' or 'pos'.")
    return position, _base_pairs(data, position), _base_pairs(data, end) if start and end else None


def first_base_of(data: xr.Dataset, dim: Hashable) -> int:
    """Return what the positions count from: 1, unless something shows that it is 0."""
    position, starts, ends = _positions(data, dim)
    # Counted from 1, bins that begin where the last one ends would share a base.
    abutting = ends is not None and 2 * (starts[1:] == ends[:-1]).sum() > (np.diff(starts) > 0).sum()
    return int(data[position].attrs.get("first_base", 0 if abutting or not starts.all() else 1))


def find_loci(data: xr.Dataset, dim: Hashable, by: Hashable | None, first_base: int | None) -> Loci:
    chromosomes = _chromosomes(data, dim, by)
    position, starts, ends = _positions(data, dim)
    within = chromosomes[1:] == chromosomes[:-1]
    if (falls := np.flatnonzero(within & (np.diff(starts) < 0))).size:
        step = falls[0]
        raise ValueError(f"{starts[step + 1]} follows {starts[step]} in {position!r}. Pass --sort.")
    first_base = first_base_of(data, dim) if first_base is None else first_base
    if starts.min() < first_base:
        raise ValueError(f"{position!r} holds 0, so it does not count from 1. Pass --first-base 0.")
    starts = starts - first_base
    return Loci(chromosomes, starts, starts + 1 if ends is None else np.maximum(ends, starts + 1))


def arms_of(loci: Loci, most_gap: int) -> np.ndarray:
    """Label the steps by their chromosome, and number its stretches between gaps of more bases than this."""
    starts_anew = np.r_[True, loci.chromosomes[1:] != loci.chromosomes[:-1]]
    n_gaps = np.r_[0, loci.starts[1:] - loci.ends[:-1] > most_gap].cumsum()
    numbers = n_gaps - np.maximum.accumulate(n_gaps * starts_anew) + 1
    return loci.chromosomes + "." + numbers.astype(str).astype(object)


def write_bed(changes: pd.DataFrame, names: list[str], loci: Loci, path: Path) -> None:
    """Write BED8: each change's interval, with the first step of the new segment as its thick part."""
    index = changes["index"].to_numpy()
    lower, upper = (changes.get(f"index_{end}", changes["index"]).to_numpy() for end in ("lower", "upper"))
    scores = changes["score"].fillna(0).to_numpy() if "score" in changes else np.zeros(len(index))
    rows = zip(
        loci.chromosomes[index],
        loci.starts[lower].tolist(),
        np.maximum(loci.ends[upper], loci.ends[index]).tolist(),
        map(_bed_name, names),
        scores.clip(0, _BED_TOP_SCORE).round().astype(int).tolist(),
        "." * len(index),
        loci.starts[index].tolist(),
        loci.ends[index].tolist(),
        strict=True,
    )
    # The order of `sort -k1,1 -k2,2n`, which bedtools and tabix ask for.
    write_rows(path, ([*map(str, row)] for row in sorted(rows)))


def _unquoted(name: str) -> str:
    """Write a name for a format that has no quoting, and in which a line may be a remark."""
    text = inert(name).replace('"', "'") or "."
    return f"'{text}" if text.startswith("#") else text


def _bed_name(name: str) -> str:
    return _unquoted(name).encode("ascii", "backslashreplace").decode()[:_BED_NAME_LENGTH]


def _ends_before_the_next_step(loci: Loci) -> np.ndarray:
    """Probes may overlap or share a position, but tools that read SEG expect that segments do not."""
    is_followed = np.r_[loci.chromosomes[1:] == loci.chromosomes[:-1], False]
    return np.where(is_followed, np.minimum(loci.ends, np.roll(loci.starts, -1)), loci.ends)


def _placed(
    segments: Mapping[Hashable, SegmentRows], loci: Loci
) -> Iterator[tuple[SegmentRows, list[str], list[list]]]:
    """Yield each variable's rows, its series' names, and the rows' places as BED has them."""
    for variable, rows in segments.items():
        names = [
            ":".join(labels if labels and len(segments) == 1 else [str(variable), *labels])
            for labels in rows.labels
        ]
        starts = loci.starts[rows.start]
        ends = np.maximum(_ends_before_the_next_step(loci)[rows.stop - 1], starts + 1)
        yield rows, names, [column.tolist() for column in (loci.chromosomes[rows.start], starts, ends)]


def write_seg(segments: Mapping[Hashable, SegmentRows], loci: Loci, path: Path) -> None:
    """Write each variable's segments, 1-based with both ends included. The mean must come last."""

    def lines() -> Iterator[tuple[str, ...]]:
        yield _SEG_HEADER
        for rows, names, places in _placed(segments, loci):
            names, columns = list(map(_unquoted, names)), (rows.series, rows.n_values, rows.mean)
            for chrom, start, end, series, count, mean in zip(
                *places, *(column.tolist() for column in columns), strict=True
            ):
                yield names[series], chrom, str(start + 1), str(end), str(count), f"{mean:.6g}"

    write_rows(path, lines())


def write_calls(
    segments: Mapping[Hashable, SegmentRows], threshold: Threshold, loci: Loci, path: Path
) -> None:
    """Write BED4+3: the place and the sample, then gain or loss, the mean and the number of values."""
    lines = []
    for rows, names, places in _placed(segments, loci):
        calls, names = rows.calls(threshold), list(map(_bed_name, names))
        for row in np.flatnonzero(calls).tolist():
            call = "gain" if calls[row] > 0 else "loss"
            described = names[rows.series[row]], call, f"{rows.mean[row]:.6g}", rows.n_values[row]
            lines.append((*(column[row] for column in places), *described))
    write_rows(path, ([*map(str, line)] for line in sorted(lines)))
