"""From a grid of cells to an array: which columns are its steps, its samples and its labels."""

import itertools
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ..._errors import listed, some_listed, warn
from ..._input import roles
from ..._input.dates import compact_dates, read_dates
from ..._input.roles import are_whole
from ..._results.schema import LONG_NAMES
from .bed import bed_names
from .cells import Grid, plain_name
from .numbers import decimal_mark, looks_dated, looks_numeric, numeric_share, plain_numbers, read_numbers
from .text import is_bed, sample_name

SAMPLE = "sample"
# More columns that keep rising than this are the data, such as running totals.
_MOST_COUNTERS = 3
# CNVkit's bins count from 0, and only their log ratio is the sample's.
_CNVKIT = {"chromosome", "start", "end", "gene", "log2"}
DATE_PARTS = {
    "year": ("year", "yr", "yyyy", "yy"),
    "month": ("month", "mon", "mo", "mm"),
    "day": ("day", "dy", "dd", "da"),
    "hour": ("hour", "hr", "hh"),
    "minute": ("minute",),
    "second": ("second",),
    "doy": ("doy", "dayofyear", "yday", "jday", "julianday"),
}
# So many plain columns show the decimal mark as well as all do.
_COLUMNS_JUDGED = 200
_CHOOSING = "To choose the columns yourself, name them in `samples` (in the command, with --var)."
_NO_LABEL = "labels no step. Fill it in, or remove the line"
_SUMMARY_ROW = re.compile(r"(grand )?totals?|sum|mean|average", re.IGNORECASE)


class Table:
    """Columns by name, each taken out as its role is found."""

    def __init__(self, grid: Grid, path: Path) -> None:
        bed = [] if any(grid.names) else bed_names(grid.columns, is_bed(path))
        self._is_cnvkit, self._name = {*map(str.casefold, grid.names[:20])} >= _CNVKIT, sample_name(path)
        self._is_bed, self._lines = is_bed(path) or bool(bed) or self._is_cnvkit, grid.lines
        self._has_index = any(grid.names) and not grid.names[0]
        names = [*bed, *grid.names[len(bed) :]]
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
        self._is_genomic = any(map(roles.names_chromosome, self._columns))
        # In BED6 the score belongs to the feature, unless nothing else was measured.
        self._fixed = set(bed) - ({"score"} if len(self._columns) == 6 else set())
        self._plain = {
            name: own for name, cells in self._columns.items() if (own := plain_numbers(cells)) is not None
        }
        self._shares = {
            name: 1.0 if name in self._plain else numeric_share(cells)
            for name, cells in self._columns.items()
        }
        numeric = [name for name, share in self._shares.items() if share > 0.5 and not self._is_label(name)]
        judged = (name for i, name in enumerate(numeric) if i < _COLUMNS_JUDGED or name not in self._plain)
        self._decimal = decimal_mark(
            (self._columns[name] for name in judged if not self._looks_dated(name)), grid.separator
        )
        if self._decimal != ".":
            self._plain = {}

    def _looks_dated(self, name: str) -> bool:
        return name not in self._plain and looks_dated(self._columns[name])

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

    def _refuse(self, name: str, cells: np.ndarray, rows: np.ndarray, problem: str) -> None:
        if len(rows):
            more = f" ({len(rows) - 1:,} more lines are like it)" if len(rows) > 1 else ""
            raise ValueError(
                f"line {self._lines[rows[0]]} has {cells[rows[0]][:40]!r} in the column {name!r}{more}, "
                f"which {problem}."
            )

    def _refuse_totals(self) -> None:
        for name, cells in self._columns.items():
            if (
                name not in self._plain
                and _SUMMARY_ROW.fullmatch(cells[-1].strip())
                and (cells == cells[-1]).sum() == 1
            ):
                last = np.array([len(cells) - 1])
                self._refuse(name, cells, last, "sums up the table, and is no step. Remove the line")

    def _numbers(self, name: str, cells: np.ndarray) -> np.ndarray:
        if name in self._plain:
            return self._plain[name]
        values, unread = read_numbers(cells, self._decimal)
        example = f"-1234{self._decimal}5"
        self._refuse(name, cells, unread, f"is no number. Write it like {example}, or leave the cell empty")
        return values

    def _annotation(self, cells: np.ndarray) -> np.ndarray:
        """Return numbers if all cells are, and otherwise text. An identifier such as 007 stays text."""
        texts = np.strings.strip(cells)
        if len(read_numbers(cells[:1], self._decimal)[1]):
            return texts.astype(object)
        values, unread = read_numbers(cells, self._decimal)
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
        is_named = roles.key(dim) in roles.TIMES
        if (is_named or not self._is_genomic) and (
            spelled := compact_dates(labels, 6 if is_named else 8)
        ) is not None:
            return spelled
        if roles.key(dim) == "date" and labels.min() > 9999:
            warn(
                f"The column {name!r} holds numbers such as {labels[0]}, perhaps a spreadsheet's count of "
                "days, and they stay numbers. For dates, save it with dates such as 2024-01-31."
            )
        return labels

    def _spelled_dates(self) -> np.ndarray | None:
        keys = {roles.key(name): name for name in reversed(self._columns)}
        found = {part: keys[key] for part, own in DATE_PARTS.items() for key in reversed(own) if key in keys}
        found |= (
            {"month": "MM", "minute": "mm"}
            if {"MM", "mm"} <= self._columns.keys() and "hour" in found
            else {}
        )
        parts = {part: self._numbers(name, self._columns[name]) for part, name in found.items()}
        # These short names also stand for millimetres and the like.
        parts = {part: own for part, own in parts.items() if roles.key(found[part]) == part or are_whole(own)}
        within = next((part for part in ("month", "doy", "day") if part in parts), None)
        if "year" not in parts or within is None:
            return None
        self._fixed |= {found[part] for part in parts}
        days = parts[within]
        parts.pop("doy", None)
        if within != "month":
            parts |= {"month": np.ones(len(days)), "day": np.ones(len(days))}
        dates = pd.to_datetime(pd.DataFrame({"day": 1, **parts}), errors="coerce")
        if within != "month":
            dates = (later := dates + pd.to_timedelta(days - 1, "D")).where(later.dt.year == dates.dt.year)
        problem = "makes no date with the columns beside it. Mend or remove the line"
        self._refuse(found[within], self._columns[found[within]], np.flatnonzero(dates.isna()), problem)
        return dates.to_numpy()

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
            if name in self._fixed or self._is_label(name) or self._looks_dated(name):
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
            labels[by] = self._annotation(self._take_labels(self._require(by, "by")))
        is_one_sample = chosen is None and self._is_cnvkit
        if chosen is None and not is_one_sample:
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
        for name, cells in self._columns.items():
            if name not in samples and name not in unchosen:
                while name in (SAMPLE, *LONG_NAMES, *labels):
                    name += "_"
                labels[name] = self._annotation(cells)
        chromosomes = [name for name in labels if roles.names_chromosome(name)]
        labels |= {name: _spelled_alike(labels[name]) for name in chromosomes}
        placing = [name for name in labels if name in (dim, by, *chromosomes)]
        _warn_of_long_form({name: labels[name] for name in placing}, labels | samples)
        array = xr.DataArray(
            np.array(list(samples.values())).T,
            {name: (dim, values) for name, values in labels.items()}
            | {SAMPLE: np.array([self._name] if is_one_sample else list(samples), object)},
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
    codes, names = pd.factorize(labels)
    spellings = {name.casefold(): name for name in names[(-np.bincount(codes)).argsort(kind="stable")[::-1]]}
    return np.array([spellings[name.casefold()] for name in names], object)[codes]


def _warn_of_long_form(labels: dict[str, np.ndarray], columns: dict[str, np.ndarray]) -> None:
    """Warn if most steps repeat, or some do and a column of few values tells them apart."""
    steps = pd.DataFrame(labels)
    n_repeats, others = steps.duplicated().sum(), itertools.islice(columns.values(), _COLUMNS_JUDGED)
    parting = (own for own in others if 5 * len(pd.unique(own)) <= len(own))
    are_parted = (not steps.assign(geomcp_series=own).duplicated().any() for own in parting)
    if 2 * n_repeats >= len(steps) or (n_repeats > 2 and any(are_parted)):
        warn(
            f"{n_repeats:,} of {len(steps):,} rows repeat another row's {' and '.join(map(repr, labels))}, "
            "yet each row is taken as a step. If the table has a row for each sample, pivot it so that each "
            "has a column."
        )
