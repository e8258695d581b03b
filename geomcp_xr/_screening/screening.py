"""Values that are no measurements: infinities, fill values and, if the caller says so, gaps."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._engine import BadData, Block, Fault, contiguous_rows, quiet_copy
from .._twins import SWEEPS
from .decoding import MASKED, NETCDF_FILL
from .fills import Extreme, Rest, is_code, stands_apart

_TOO_LARGE = 1e140
# About so many of a block's values stand for the rest, until an extreme seems to lie far from them.
_SAMPLE_VALUES = 256


class Screened(NamedTuple):
    """What screening found in one variable."""

    n_masked: int
    ends: tuple[Extreme, Extreme] | None  # least and greatest, unless all is missing

    def joined(self, other: "Screened") -> "Screened":
        ends = self.ends or other.ends
        if self.ends and other.ends:
            ends = self.ends[0].joined(other.ends[0], -1), self.ends[1].joined(other.ends[1], 1)
        return Screened(self.n_masked + other.n_masked, ends)

    @property
    def suspects(self) -> list[Fault]:
        return list({end.value: fault for end in self.ends or () if (fault := end.suspect)}.values())


@dataclass(frozen=True)
class Screening:
    """What screening found in some blocks. These add, in any order."""

    by_variable: dict[int, Screened] = field(default_factory=dict)

    def __add__(self, other: "Screening") -> "Screening":
        both = dict(self.by_variable)
        for variable, found in other.by_variable.items():
            both[variable] = both[variable].joined(found) if variable in both else found
        return Screening(both)


def _first(block: Block, mask: np.ndarray, what: str, remedy: str) -> Fault:
    step, series = np.unravel_index(mask.argmax(), mask.shape)
    return block.fault(what.format(block.values[step, series]), int(step), int(series), remedy)


def refuse_gaps(block: Block) -> None:
    if (gaps := np.isnan(block.values)).any():
        remedy = "Use missing='skip' to estimate across gaps, or missing='drop' to leave such series out."
        raise BadData(_first(block, gaps, "missing='raise', and a value is missing", remedy))


def _masking(value: np.floating) -> str:
    # In full, or a float64 that was once a float32 would not be matched.
    text = str(value).removesuffix(".0")
    return f"Mask it with `data.where(data != {text})`, or in the command with --fill-value={text}."


def _refuse_huge(block: Block) -> None:
    sizes = np.abs(quiet_copy(block.values))
    if (mask := np.isinf(sizes)).any():
        remedy = "Mask it with `.where(np.isfinite(...))`."
        raise BadData(_first(block, mask, "An infinite value ({:g}) was found", remedy))
    if (mask := sizes > _TOO_LARGE).any():
        remedy = f"{_masking(block.values[mask][0])} If it is data, rescale."
        raise BadData(_first(block, mask, "The value {:g} is too large to square", remedy))
    if (mask := np.abs(sizes / NETCDF_FILL - 1) < 1e-4).any():
        remedy = _masking(block.values[mask][0])
        raise BadData(_first(block, mask, "netCDF's fill value {:.3g} was not decoded", remedy))


@SWEEPS.twin(".screening_kernels")
def extremes(values: np.ndarray, bits: np.ndarray, mark: np.ndarray) -> tuple[float, float, int]:
    """Return the least and the greatest value, NaN aside, and how many values have the bits of `mark[0]`."""
    quiet = quiet_copy(values, values.dtype)
    low, high = np.fmin.reduce(quiet, None, initial=np.inf), np.fmax.reduce(quiet, None, initial=-np.inf)
    return float(low), float(high), int(np.count_nonzero(bits == mark[0]))


@SWEEPS.twin(".screening_kernels")
def between(values: np.ndarray, low: float, high: float, stride: int) -> tuple[int, float, float, float]:
    """Of every `stride`-th value, return the count, sum, least and greatest of those strictly between two."""
    some = quiet_copy(values.flat[::stride])
    some = some[(low < some) & (some < high)]
    return len(some), float(some.sum()), float(some.min(initial=np.inf)), float(some.max(initial=-np.inf))


def _rest(rows: np.ndarray, low: float, high: float, stride: int) -> Rest:
    count, total, least, most = between(rows, low, high, stride)
    return Rest(count * stride, total * stride, least, most)


def _counted(block: Block, value: float, rest: Rest) -> Extreme:
    exact = block.values.dtype.type(value)
    with np.errstate(invalid="ignore"):  # signalling NaNs
        mask = block.values == exact
    first = _first(block, mask, "The value {:g} looks like an undecoded fill value", _masking(exact))
    return Extreme(value, rest, int(np.count_nonzero(mask)), first)


def _ends(block: Block, rows: np.ndarray, low: float, high: float) -> tuple[Extreme, Extreme]:
    if low == high:
        only = _counted(block, low, Rest())
        return only, only
    stride = rows.size // _SAMPLE_VALUES + 1
    while math.gcd(stride, rows.shape[1]) > 1:  # or the sample would miss most columns
        stride += 1
    sampled = _rest(rows, low, high, stride)

    def end(value: float, opposite: float) -> Extreme:
        # The opposite end may be a fill too, so it counts only if there is nothing else.
        rest = sampled if sampled.weight else Rest.of(opposite)
        if not stands_apart(value, rest):
            return Extreme(value, rest)
        counted = _counted(block, value, rest)
        if counted.repeats == 1 and not is_code(value):  # the usual outcome with heavy tails
            return counted
        exact = _rest(rows, low, high, 1)
        return counted._replace(rest=exact) if exact.weight else counted

    return end(low, high), end(high, low)


def screen(block: Block, span: tuple[float, float] | None = None) -> Screening:
    """Raise for a value that cannot be data. Count what was masked, and note what may be a fill value.

    For a block without gaps, `span` may give its least and greatest value.
    """
    values = block.values
    if not values.size:
        return Screening()
    rows, _ = contiguous_rows(values)
    bits = f"u{values.itemsize}"
    mark = np.array([MASKED], values.dtype).view(bits)
    low, high, n_masked = (*span, 0) if span else extremes(rows, rows.view(bits), mark)
    if low > high:
        return Screening({block.variable: Screened(n_masked, None)})
    if max(-low, high) > 0.99 * NETCDF_FILL:
        _refuse_huge(block)
    return Screening({block.variable: Screened(n_masked, _ends(block, rows, low, high))})
