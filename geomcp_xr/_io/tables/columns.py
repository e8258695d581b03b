"""From cells to an array: which columns are its steps, its samples and its labels."""

import itertools
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ..._errors import listed, some_listed, warn
from ..._input import roles
from ..._input.dates import compact_dates, read_dates, read_times_of_day
from ..._input.roles import are_whole
from ..._results.schema import LONG_NAMES
from .bed import bed_names, region_columns, unmerged
from .cells import Cells
from .dates import DATE_PARTS, date_names, dates_from_parts, holds_times_of_day
from .header import plain_name
from .numbers import Column, looks_numeric
from .text import is_bed, is_from_mosdepth, sample_name

SAMPLE = "sample"
# More columns that keep rising than this are the data, such as running totals.
_MOST_COUNTERS = 3
# CNVkit's bins count from 0, and only their log ratio is the sample's.
_CNVKIT = {"chromosome", "start", "end", "gene", "log2"}
# CNVkit gives a bin without reads a log ratio below this.
_NO_READS = -15
CNVKIT_WEIGHT = "CNVkit's weight of the bin"
_CLOCK_WORDS = {"time", "utc", "gmt", "zeit", "uhrzeit", "heure", "hora"}
# So many columns are tried as the one that tells the samples of a long table apart.
_COLUMNS_JUDGED = 200
_CHOOSING = "To choose the columns yourself, name them in `samples` (in the command, with --var)."
_NO_LABEL = "labels no step. Fill it in, or remove the line"
_SUMMARY_ROW = re.compile(r"(grand )?totals?|sum|mean|average", re.IGNORECASE)


class Columns:
    """Columns by name, each taken out as its role is found."""

    def __init__(self, cells: Cells, path: Path) -> None:
        self._cells, self._decimal, self._name = cells, cells.decimal, sample_name(path)
        dated = [] if any(cells.names) else date_names(cells.columns)
        bed = (
            []
            if any(cells.names) or dated
            else bed_names(cells.columns, is_bed(path), is_from_mosdepth(path))
        )
        self._is_cnvkit = {*map(str.casefold, cells.names[:20])} >= _CNVKIT
        self._is_bed = is_bed(path) or bool(bed) or self._is_cnvkit
        self._is_named_by_file = self._is_cnvkit or (bool(bed) and is_from_mosdepth(path))
        names = [*(bed or dated), *cells.names[len(bed or dated) :]]
        self._places = {name or f"column{place + 1}": place for place, name in enumerate(names)}
        if len(self._places) < len(names):
            repeated = [name for name, count in Counter(names).items() if name and count > 1]
            raise ValueError(
                f"several columns are named {some_listed(repeated)}. Give each a name of its own."
            )
        self._columns = {
            name: cells.columns[place]
            for name, place in self._places.items()
            if names[place] or not cells.columns[place].is_blank
        }
        self._has_index = any(cells.names) and not cells.names[0] and "column1" in self._columns
        # In BED6 the score belongs to the feature, unless nothing else was measured.
        self._fixed = {*bed, *dated} - ({"score"} if len(self._columns) == 6 else set())
        if not any(map(roles.names_chromosome, self._columns)):
            regions = next(filter(None, map(region_columns, cells.columns[:2])), {})
            self._columns = regions | self._columns
        self._is_genomic = any(map(roles.names_chromosome, self._columns))

    def usual_dim(self) -> str:
        """Return the column of a genome's positions or of dates, or else "time"."""
        placing = (
            name
            for keys in (roles.STARTS, roles.POSITIONS)
            for name in self._columns
            if roles.key(name) in keys
        )
        dating = (name for name in self._columns if roles.key(name) in roles.TIMES and not self._has_index)
        return "time" if self._find("time") else next(placing if self._is_genomic else dating, "time")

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

    def _refuse(self, name: str, rows: np.ndarray, problem: str) -> None:
        if len(rows):
            more = f" ({len(rows) - 1:,} more lines are like it)" if len(rows) > 1 else ""
            cell = self._cells.of_row(rows[0])[self._places[name]]
            raise ValueError(
                f"line {self._cells.numbers[rows[0]]} has {cell[:40]!r} in the column {name!r}{more}, "
                f"which {problem}."
            )

    def _refuse_totals(self) -> None:
        last = self._cells.of_row(-1)
        for name in self._places.keys() & self._columns.keys():
            if _SUMMARY_ROW.fullmatch(cell := last[self._places[name]].strip()):
                rows = np.flatnonzero(self._columns[name].texts == cell)
                self._refuse(
                    name, rows[: len(rows) == 1], "sums up the table, and is no step. Remove the line"
                )

    def _numbers(self, name: str, column: Column) -> np.ndarray:
        values, unread = column.numbers(self._decimal)
        self._refuse(
            name, unread, f"is no number. Write it like -1234{self._decimal}5, or leave the cell empty"
        )
        return values

    def _take_labels(self, name: str) -> Column:
        """Take out a column that must label every row."""
        column = self._columns.pop(name)
        self._refuse(name, np.flatnonzero(column.are_empty), _NO_LABEL)
        return column

    def _dates(self, name: str, column: Column) -> np.ndarray | None:
        """Return the dates that a column holds, as text or as whole numbers."""
        if column.looks_dated:
            dates, unread = read_dates(column.texts)
            self._refuse(name, unread, "cannot be read as a date. Write the dates as 2024-01-31")
            return dates
        is_named = roles.key(name) in roles.TIMES
        if (is_named or not self._is_genomic) and (labels := column.labels(self._decimal)).dtype.kind == "i":
            return compact_dates(labels, is_named)
        return None

    def _with_time_of_day(self, dates: np.ndarray) -> np.ndarray:
        """Add to whole days the times that a further column gives."""
        for name, column in self._columns.items() if (dates == dates.astype("M8[D]")).all() else ():
            is_hour = roles.key(name) in DATE_PARTS["hour"] and pd.Index(dates).has_duplicates
            if is_hour and column.numeric_share == 1:
                self._fixed.add(name)
                return dates + pd.to_timedelta(self._numbers(name, column), "h").to_numpy()
            if holds_times_of_day(column) and (
                is_hour or roles.words(name) & _CLOCK_WORDS or name.startswith("column")
            ):
                times, unread = read_times_of_day(self._take_labels(name).texts)
                self._refuse(name, unread, "cannot be read as a time of day. Write it as 13:30")
                return dates + times
        return dates

    def _steps(self, name: str) -> np.ndarray:
        if holds_times_of_day(self._columns[name]):
            days = (
                other
                for other, column in self._columns.items()
                if column.looks_dated or roles.key(other) == "date"
            )
            name = next(days, name)
        column = self._take_labels(name)
        if (dates := self._dates(name, column)) is not None:
            return self._with_time_of_day(dates)
        if column.numeric_share <= 0.5 or roles.names_annotation(name):
            return column.labels(self._decimal)
        values = self._numbers(name, column)
        self._refuse(name, np.flatnonzero(~np.isfinite(values)), _NO_LABEL)
        if not are_whole(values):
            return values
        if roles.key(name) == "date" and values.min() > 9999:
            warn(
                f"The column {name!r} holds numbers such as {values[0]:.0f}, perhaps a spreadsheet's count "
                "of days, and they stay numbers. For dates, save it with dates such as 2024-01-31."
            )
        return values.astype(np.int64)

    def _spelled_dates(self) -> np.ndarray | None:
        keys = {roles.key(name): name for name in reversed(self._columns)}
        found = {
            part: keys[key]
            for part, spellings in DATE_PARTS.items()
            for key in reversed(spellings)
            if key in keys
        }
        found |= (
            {"month": "MM", "minute": "mm"}
            if {"MM", "mm"} <= self._columns.keys() and "hour" in found
            else {}
        )
        parts = {part: self._numbers(name, self._columns[name]) for part, name in found.items()}
        # These short names also stand for millimetres and the like.
        parts = {
            part: values
            for part, values in parts.items()
            if roles.key(found[part]) == part or are_whole(values)
        }
        within = next((part for part in ("month", "doy", "day") if part in parts), None)
        if "year" not in parts or within is None:
            return None
        self._fixed |= {found[part] for part in parts}
        dates = dates_from_parts(parts, within)
        problem = "makes no date with the columns beside it. Mend or remove the line"
        self._refuse(found[within], np.flatnonzero(np.isnat(dates)), problem)
        return self._with_time_of_day(dates)

    def _take_dimension(self, dim: str) -> np.ndarray:
        if name := self._find(dim):
            return self._steps(name)
        if dim == "row":
            return np.arange(1, len(self._cells.numbers) + 1)
        if self._has_index:
            # Row numbers beside a column of dates or positions: more likely `dim` is misspelt.
            numbered = self._columns["column1"].texts[:3].tolist() in (["0", "1", "2"], ["1", "2", "3"])
            if not (numbered and any(map(roles.names_count, self._columns))):
                return self._steps("column1")
        if roles.key(dim) in roles.TIMES and (dates := self._spelled_dates()) is not None:
            return dates
        raise ValueError(
            f"it has no column {dim!r} for dim. Its columns are {some_listed(self._columns)}. Name the one "
            "that labels the steps, or 'row' to number them."
        )

    def _find_samples(self) -> dict[str, np.ndarray]:
        samples, mixed = {}, []
        for name, column in self._columns.items():
            if name in self._fixed or self._is_label(name) or column.looks_dated:
                continue
            if roles.names_count(name):
                values, unread = column.numbers(self._decimal)
                if len(unread) > len(values) / 2 or roles.could_count(values):
                    continue
            if column.numeric_share > 0.5:
                values = self._numbers(name, column)
                if not (self._is_genomic and roles.is_covariate(name, values)):
                    samples[name] = values
            elif column.numeric_share and any(looks_numeric(cell) and "." in cell for cell in column.texts):
                mixed.append(name)
        if mixed:
            warn(
                f"Not taken as samples, since they hold more text than numbers: {some_listed(mixed)}. To use "
                "them, leave the cells without a number empty."
            )
        if codes := roles.find_codes(samples):
            samples = {name: values for name, values in samples.items() if name not in codes}
        if codes := [name for name in codes if not roles.names_chromosome(name)]:
            warn(f"Not taken as samples, since they hold codes: {some_listed(codes)}. {_CHOOSING}")
        whole = (name for name, values in samples.items() if values[0] % 1 == 0 and are_whole(values))
        counters = [name for name in whole if roles.keeps_rising(samples[name])]
        if 0 < len(counters) <= min(_MOST_COUNTERS, len(samples) - 1):
            warn(
                f"Not taken as samples, since they keep rising as positions do: {some_listed(counters)}. "
                + _CHOOSING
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
            labels[by] = self._take_labels(self._require(by, "by")).labels(self._decimal)
        if chosen is None and not self._is_cnvkit:
            samples = self._find_samples()
        else:
            names = (self._require(name, "a sample") for name in (["log2"] if chosen is None else chosen))
            samples = {name: self._numbers(name, self._columns[name]) for name in names}
        if not samples:
            raise ValueError(
                f"no column is a sample: besides {listed(labels)} it has {some_listed(self._columns)}. Name "
                "those that hold measurements in `samples` (in the command, with --var)."
            )
        unchosen = set() if chosen is None else set(self._unchosen())
        if chosen is None and self._is_cnvkit:
            samples = {
                name: np.where(self._lack_reads(values), np.nan, values) for name, values in samples.items()
            }
        is_one_sample = chosen is None and self._is_named_by_file and len(samples) == 1
        for name, column in self._columns.items():
            if name not in samples and name not in unchosen:
                while name in (SAMPLE, *LONG_NAMES, *labels):
                    name += "_"
                labels[name] = column.labels(self._decimal)
        chromosomes = [name for name in labels if roles.names_chromosome(name)]
        labels |= {name: _spelled_alike(labels[name]) for name in chromosomes}
        placing = [name for name in labels if name in (dim, by, *chromosomes)]
        _warn_of_long_form({name: labels[name] for name in placing}, labels | samples)
        columns = np.array([self._name] if is_one_sample else list(samples), object)
        array = xr.DataArray(np.array(list(samples.values())).T, dims=(dim, SAMPLE), name="value")
        # Given to the constructor, each label would be copied.
        array = array.assign_coords(
            {name: (dim, values) for name, values in labels.items()} | {SAMPLE: columns}
        )
        for name in labels:
            if roles.key(name) == "chromstart" or (self._is_bed and roles.key(name) in roles.STARTS):
                array[name].attrs["first_base"] = 0
        if self._is_cnvkit and "weight" in labels:
            array["weight"].attrs["long_name"] = CNVKIT_WEIGHT
        is_graph = self._is_bed and not self._is_cnvkit and {"start", "end"} <= labels.keys() & self._fixed
        return unmerged(array, "start", "end") if is_graph else array

    def _lack_reads(self, log2: np.ndarray) -> np.ndarray:
        depth = self._find("depth")
        return (log2 < _NO_READS) | (depth is not None and self._numbers(depth, self._columns[depth]) == 0)

    def _unchosen(self) -> list[str]:
        """Return the columns that would have been samples, which are then no annotation either."""
        return [
            name
            for name, column in self._columns.items()
            if column.numeric_share > 0.5 and not (self._is_label(name) or roles.names_count(name))
        ]


def _spelled_alike(labels: np.ndarray) -> np.ndarray:
    """Give names that differ only in their letter case the commonest spelling."""
    if labels.dtype != object:
        return labels
    codes, names = pd.factorize(labels)
    spellings = {name.casefold(): name for name in names[(-np.bincount(codes)).argsort(kind="stable")[::-1]]}
    return np.array([spellings[name.casefold()] for name in names], object)[codes]


def _warn_of_long_form(labels: dict[str, np.ndarray], columns: dict[str, np.ndarray]) -> None:
    """Warn if most steps repeat, or some do and a column of few values tells them apart."""
    steps = pd.DataFrame(labels)
    n_repeats, others = steps.duplicated().sum(), itertools.islice(columns.values(), _COLUMNS_JUDGED)
    parting = (column for column in others if 5 * len(pd.unique(column)) <= len(column))
    are_parted = (not steps.assign(geomcp_series=column).duplicated().any() for column in parting)
    if 2 * n_repeats >= len(steps) or (n_repeats > 2 and any(are_parted)):
        warn(
            f"{n_repeats:,} of {len(steps):,} rows repeat another row's {' and '.join(map(repr, labels))}, "
            "yet each row is taken as a step. If the table has a row for each sample, pivot it so that each "
            "has a column."
        )
