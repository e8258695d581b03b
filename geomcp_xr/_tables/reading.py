"""`open_table`."""

import os
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from .._errors import listed, some_listed, warn
from .._labels.schema import LONG_NAMES
from . import roles
from .cells import Grid, plain_name, read_grid
from .dates import compact_dates, looks_dated, read_dates
from .numbers import are_whole, decimal_mark, looks_numeric, numeric_share, read_numbers
from .text import is_bed

SAMPLE = "sample"
# More columns that keep rising than this are the data, such as running totals.
_MOST_COUNTERS = 3
_NO_LABEL = "labels no step. Fill it in, or remove the line"
_SUMMARY_ROW = re.compile(r"(grand )?totals?|sum|mean|average", re.IGNORECASE)


def open_table(
    path: str | os.PathLike[str], *, dim: str, by: str | None = None, samples: Iterable[str] | None = None
) -> xr.DataArray:
    """Read a CSV, TSV or BED-like file, with a row for each step and a column for each sample.

    The compression, separator, decimal mark and header are found from the file. It is held in memory.

    Parameters
    ----------
    path : str or path
        The file.
    dim : str
        The column that labels the steps, such as a date or a position, in any letter case. If no column
        has this name, it is given to a first column that has none, or else to the dates that columns of
        years, months and days spell. ``"row"`` numbers the rows. A BED file without a header has the
        columns ``"chrom"``, ``"start"`` and ``"end"``.
    by : str, optional
        The column, such as the chromosome, to be passed as `by` to the search.
    samples : iterable of str, optional
        The columns that are samples. By default they are all that hold numbers, except annotation such as
        positions, identifiers and GC content.

    Returns
    -------
    xarray.DataArray
        Along `dim` and ``"sample"``, with the other columns as coordinates along `dim`.
    """
    for argument, name in (("dim", dim), ("by", "" if by is None else by)):
        if not isinstance(name, str):
            raise TypeError(f"{argument}={name!r} must be the name of a column.")
    if by == dim:
        raise ValueError(f"dim and by are both {dim!r}. Let `by` name another column, or leave it out.")
    chosen = None if samples is None else [samples] if isinstance(samples, str) else list(map(str, samples))
    file = Path(path).expanduser()
    try:
        return _Table(read_grid(file, plain_name(dim)), is_bed(file)).as_array(dim, by, chosen)
    except ValueError as error:
        raise ValueError(f"Cannot read {file}: {error}") from None


class _Table:
    """Columns by name, each taken out as its role is found."""

    def __init__(self, grid: Grid, is_bed: bool) -> None:
        bed_names = [] if any(grid.names) else roles.bed_names(grid.columns, is_bed)
        self._is_bed, self._lines = is_bed or bool(bed_names), grid.lines
        self._has_index = any(grid.names) and not grid.names[0]
        names = [*bed_names, *grid.names[len(bed_names) :]]
        columns = [
            (name or f"column{number}", cells)
            for number, (name, cells) in enumerate(zip(names, grid.columns, strict=False), 1)
            if name or (cells != "").any()
        ]
        self._columns = dict(columns)
        if len(self._columns) < len(columns):
            repeated = [name for name, count in Counter(name for name, _ in columns).items() if count > 1]
            raise ValueError(
                f"several columns are named {some_listed(repeated)}. Give each a name of its own."
            )
        self._has_index &= "column1" in self._columns
        self._is_genomic = any(roles.key(name) in roles.CHROMOSOMES for name in self._columns)
        # In BED6 the score belongs to the feature, unless nothing else was measured.
        self._fixed = set(bed_names) - ({"score"} if len(self._columns) == 6 else set())
        self._shares = {name: numeric_share(cells) for name, cells in self._columns.items()}
        numeric = [name for name, share in self._shares.items() if share > 0.5 and not self._is_label(name)]
        self._decimal = decimal_mark(
            (self._columns[name] for name in numeric if not looks_dated(self._columns[name])), grid.separator
        )

    def _is_label(self, name: str) -> bool:
        return (
            name in self._fixed - {"start", "end"}
            or roles.names_annotation(name)
            or (self._has_index and name == "column1")
        )

    def _find(self, name: str) -> str | None:
        if name in self._columns:
            return name
        alike = [other for other in self._columns if other.casefold() == plain_name(name).casefold()]
        if len(alike) > 1:
            raise ValueError(
                f"{name!r} could be any of the columns {listed(alike)}. Spell it as one of them."
            )
        return alike[0] if alike else None

    def _require(self, name: str, role: str) -> str:
        if (found := self._find(name)) is None:
            raise ValueError(
                f"it has no column {name!r} for {role}. Its columns are {some_listed(self._columns)}."
            )
        return found

    def _refuse(self, name: str, cells: np.ndarray, rows: np.ndarray, problem: str) -> None:
        if len(rows):
            more = f" ({len(rows) - 1:,} more lines are like it)" if len(rows) > 1 else ""
            raise ValueError(
                f"line {self._lines[rows[0]]} has {cells[rows[0]][:40]!r} in the column {name!r}{more}, "
                f"which {problem}."
            )

    def _refuse_totals(self) -> None:
        for name, cells in self._columns.items():
            if _SUMMARY_ROW.fullmatch(cells[-1].strip()) and (cells == cells[-1]).sum() == 1:
                last = np.array([len(cells) - 1])
                self._refuse(name, cells, last, "sums up the table, and is no step. Remove the line")

    def _numbers(self, name: str, cells: np.ndarray) -> np.ndarray:
        values, unread = read_numbers(cells, self._decimal)
        example = f"-1234{self._decimal}5"
        self._refuse(name, cells, unread, f"is no number. Write it like {example}, or leave the cell empty")
        return values

    def _annotation(self, cells: np.ndarray) -> np.ndarray:
        """Return numbers if all cells are, and otherwise text. An identifier such as 007 stays text."""
        values, unread = read_numbers(cells, self._decimal)
        texts = np.strings.strip(cells)
        padded = np.strings.startswith(texts, "0") & np.strings.isdigit(texts) & (texts != "0")
        if len(unread) or np.isnan(values).all() or padded.any():
            return texts.astype(object)
        return values.astype(np.int64) if are_whole(values) else values

    def _take_labels(self, name: str) -> np.ndarray:
        """Take out a column that must label every row."""
        cells = self._columns.pop(name)
        self._refuse(name, cells, np.flatnonzero(np.strings.strip(cells) == ""), _NO_LABEL)
        return cells

    def _steps(self, name: str, dim: str) -> np.ndarray:
        cells = self._take_labels(name)
        if looks_dated(cells):
            dates, unread = read_dates(cells)
            self._refuse(name, cells, unread, "cannot be read as a date. Write the dates as 2024-01-31")
            return dates
        if self._shares[name] <= 0.5 or roles.names_annotation(name):
            return self._annotation(cells)
        values = self._numbers(name, cells)
        unplaced = np.flatnonzero(~np.isfinite(values))
        self._refuse(name, cells, unplaced, _NO_LABEL)
        if not are_whole(values):
            return values
        labels = values.astype(np.int64)
        if roles.key(dim) in roles.TIMES and (spelled := compact_dates(labels)) is not None:
            return spelled
        if roles.key(dim) == "date" and labels.min() > 9999:
            warn(
                f"The column {name!r} holds numbers such as {labels[0]}, perhaps a spreadsheet's count of "
                "days, and they stay numbers. For dates, save it with dates such as 2024-01-31."
            )
        return labels

    def _spelled_dates(self) -> np.ndarray | None:
        found = {part: self._find(part) for part in ("year", "month", "day", "hour", "minute", "second")}
        if not (found["year"] and found["month"]):
            return None
        parts = {part: self._numbers(name, self._columns[name]) for part, name in found.items() if name}
        dates = pd.to_datetime(pd.DataFrame({"day": 1, **parts}), errors="coerce").to_numpy()
        month = found["month"]
        problem = "makes no date with the columns beside it. Mend or remove the line"
        self._refuse(month, self._columns[month], np.flatnonzero(np.isnat(dates)), problem)
        return dates

    def _take_dimension(self, dim: str) -> np.ndarray:
        if name := self._find(dim):
            return self._steps(name, dim)
        if dim == "row":
            return np.arange(1, len(self._lines) + 1)
        if self._has_index:
            # Row numbers beside a column of dates or positions: more likely `dim` is misspelt.
            numbered = self._columns["column1"].tolist()[:3] in (["0", "1", "2"], ["1", "2", "3"])
            if not (numbered and any(map(roles.names_count, self._columns))):
                return self._steps("column1", dim)
        if roles.key(dim) in roles.TIMES and (dates := self._spelled_dates()) is not None:
            return dates
        raise ValueError(
            f"it has no column {dim!r} for dim. Its columns are {some_listed(self._columns)}. Name the one "
            "that labels the steps, or 'row' to number them."
        )

    def _find_samples(self) -> dict[str, np.ndarray]:
        samples, mixed = {}, []
        for name, cells in self._columns.items():
            if name in self._fixed or self._is_label(name) or looks_dated(cells):
                continue
            if roles.names_count(name):
                values, unread = read_numbers(cells, self._decimal)
                if len(unread) > len(cells) / 2 or roles.could_count(values):
                    continue
            if self._shares[name] > 0.5:
                values = self._numbers(name, cells)
                if not (self._is_genomic and roles.is_covariate(name, values)):
                    samples[name] = values
            elif self._shares[name] and any(looks_numeric(cell) and "." in cell for cell in cells.tolist()):
                mixed.append(name)
        if mixed:
            warn(
                f"Not taken as samples, since they hold more text than numbers: {some_listed(mixed)}. To use "
                "them, leave the cells without a number empty."
            )
        counters = [
            name for name, values in samples.items() if are_whole(values) and roles.keeps_rising(values)
        ]
        if 0 < len(counters) <= min(_MOST_COUNTERS, len(samples) - 1):
            warn(
                f"Not taken as samples, since they keep rising as positions do: {some_listed(counters)}. "
                "To choose the columns yourself, name them in `samples` (in the command, with --var)."
            )
            return {name: values for name, values in samples.items() if name not in counters}
        return samples

    def as_array(self, dim: str, by: str | None, chosen: list[str] | None) -> xr.DataArray:
        if SAMPLE in (dim, by):
            raise ValueError(
                f"{SAMPLE!r} is the dimension of its columns, so it cannot be dim or by as well."
            )
        self._refuse_totals()
        labels = {dim: self._take_dimension(dim)}
        if by is not None:
            labels[by] = self._annotation(self._take_labels(self._require(by, "by")))
        if chosen is None:
            samples = self._find_samples()
        else:
            names = (self._require(name, "a sample") for name in chosen)
            samples = {name: self._numbers(name, self._columns[name]) for name in names}
        if not samples:
            raise ValueError(
                f"no column is a sample: besides {listed(labels)} it has {some_listed(self._columns)}. Name "
                "those that hold measurements in `samples` (in the command, with --var)."
            )
        unchosen = set() if chosen is None else set(self._unchosen())
        for name, cells in self._columns.items():
            if name not in samples and name not in unchosen:
                while name in (SAMPLE, *LONG_NAMES, *labels):
                    name += "_"
                labels[name] = self._annotation(cells)
        chromosomes = [name for name in labels if roles.key(name) in roles.CHROMOSOMES]
        labels |= {name: _spelled_alike(labels[name]) for name in chromosomes}
        placing = [name for name in labels if name in (dim, by, *chromosomes)]
        _warn_of_long_form({name: labels[name] for name in placing})
        array = xr.DataArray(
            np.column_stack(list(samples.values())),
            {name: (dim, values) for name, values in labels.items()}
            | {SAMPLE: np.array(list(samples), object)},
            (dim, SAMPLE),
            name="value",
        )
        for name in labels:
            if roles.key(name) == "chromstart" or (self._is_bed and roles.key(name) in roles.STARTS):
                array[name].attrs["first_base"] = 0
        return array

    def _unchosen(self) -> list[str]:
        """Return the columns that would have been samples, which are then no annotation either."""
        return [
            name
            for name in self._columns
            if self._shares[name] > 0.5 and not (self._is_label(name) or roles.names_count(name))
        ]


def _spelled_alike(labels: np.ndarray) -> np.ndarray:
    """Give names that differ only in their letter case the commonest spelling."""
    if labels.dtype != object:
        return labels
    spellings = {name.casefold(): name for name, _ in reversed(Counter(labels).most_common())}
    return np.array([spellings[name.casefold()] for name in labels], object)


def _warn_of_long_form(labels: dict[str, np.ndarray]) -> None:
    steps = pd.DataFrame(labels)
    if 2 * (n_repeats := steps.duplicated().sum()) >= len(steps):
        warn(
            f"{n_repeats:,} of {len(steps):,} rows repeat another row's {' and '.join(map(repr, labels))}, "
            "yet each row is taken as a step. If the table has a row for each sample, pivot it so that each "
            "has a column."
        )
