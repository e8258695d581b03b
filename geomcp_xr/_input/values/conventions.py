"""What CF, the netCDF guide, raster tools and VCF-Zarr say of some values, and whether it still holds.

xarray keeps attributes through arithmetic but drops the encoding, and the outcome may be saved again.
So an attribute that could have outlived its values is tried on a sample of them first.
"""

import math
import re
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..._errors import warn
from ..._screening.decoding import NETCDF_FILL, Decoder, Interval
from .attributes import (
    DECLARED_FILLS,
    FILLS,
    MASKED_AS,
    NODATA,
    PACKING,
    RANGES,
    declared_range,
    holds_flags,
    is_packed,
    is_whole,
    marks_no_data,
    numbers_in,
    stored_dtype,
)
from .ranges import EVERYTHING, after_lost_packing, fits, misses_all, uncrossed

# What netCDF leaves in records that were never written. Bytes have no default, says its guide.
_DEFAULT_FILLS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": NETCDF_FILL,
    "f8": NETCDF_FILL,
}
_DURATION = re.compile(r"(day|hour|minute|(milli|micro|nano)?second)s")
_VCF_SENTINELS = (-2.0, -1.0)


class Decoding(NamedTuple):
    decoder: Decoder | None
    reasons: tuple[str, ...]  # for which values may be masked, in words


class _Conventions:
    def __init__(self, variable: xr.Variable, sample: Callable[[], np.ndarray]) -> None:
        self.variable, self.attrs, self._read_sample = variable, variable.attrs, sample
        self.from_file = "dtype" in variable.encoding
        self.stored = stored_dtype(variable)
        stated = variable.encoding | variable.attrs
        self.scale = (numbers_in(stated.get("scale_factor")) or [1])[0] or 1
        self.offset = (numbers_in(stated.get("add_offset")) or [0])[0]
        self.fills = [fill for key in FILLS for fill in numbers_in(self.attrs.get(key))]
        self.packed = is_packed(variable)
        kind = {"true": "u", "false": "i"}.get(str(stated.get("_Unsigned")).lower(), self.stored.kind)
        self.resigned = self.stored.kind in "iu" and kind != self.stored.kind
        self.meant = np.dtype(f"{kind}{self.stored.itemsize}") if self.resigned else self.stored
        self.signedness = self.meant if self.resigned and variable.dtype == self.stored else None
        self.fills += self._fills_that_xarray_missed()

    @cached_property
    def wrap(self) -> tuple[float, float, float] | None:
        """xarray knows "true" but not "True", and may have unpacked or masked with the wrong sign."""
        spelled = self.variable.encoding.get("_Unsigned", "true")
        if not self.resigned or self.variable.dtype.kind != "f" or spelled in ("true", "false"):
            return None
        span = 2.0 ** (8 * self.stored.itemsize)
        low, high, turn = (-span / 2, 0, span) if self.meant.kind == "u" else (span / 2, span, -span)
        low, high = sorted((end - 0.5) * self.scale + self.offset for end in (low, high))
        return low, high, turn * self.scale

    def _fills_that_xarray_missed(self) -> list[float]:
        """xarray compares exactly, so it misses a `missing_value` in text, or of another type or sign."""
        stated = self.variable.encoding.get("missing_value")
        if isinstance(stated, str) or self.resigned:
            return numbers_in(stated)
        with np.errstate(over="ignore"):
            return [n for n in numbers_in(stated) if self.stored == np.float32 and float(np.float32(n)) != n]

    @cached_property
    def sample(self) -> np.ndarray:
        sample = self._read_sample()
        if self.wrap:
            return Decoder(sample.dtype, wrap=self.wrap)(sample)
        return sample if self.signedness is None else self._as_meant(sample)

    def _as_meant(self, stored: Any) -> Any:
        """Read integers with the sign that `_Unsigned` gives them."""
        if not self.resigned:
            return stored
        least = np.iinfo(self.meant).min
        return (stored - least) % 2.0 ** (8 * self.meant.itemsize) + least

    @cached_property
    def still_packed(self) -> bool:
        if not self.packed or not {"scale_factor", "add_offset"} & set(self.attrs):
            return False
        if self.variable.dtype.kind in "iu" or (self.from_file and self.stored.kind == "f"):
            return True
        # Floats: were the integers only cast or masked, or were they unpacked by hand?
        sample = self.sample[~np.isin(self.sample, self.fills)]
        on_unpacked_steps = abs(self.scale) > 1 and is_whole((sample - self.offset) / self.scale, 1e-6)
        return is_whole(sample) and not on_unpacked_steps

    def from_stored(self, low: float, high: float) -> Interval:
        """Turn an interval of stored numbers into one of the values at hand."""
        low, high = (self._as_meant(end) if math.isfinite(end) else end for end in (low, high))
        if self.packed and not self.still_packed:
            low, high = sorted(end * self.scale + self.offset for end in (low, high))
            return self._widened(low, high, self.scale if self.stored.kind in "iu" else 0)
        return self._widened(low, high, 0)

    def from_unpacked(self, low: float, high: float) -> Interval:
        if self.still_packed:
            low, high = sorted((end - self.offset) / self.scale for end in (low, high))
            return self._widened(low, high, self.stored.kind in "iu")
        return self._widened(low, high, self.scale if self.packed and self.stored.kind in "iu" else 0)

    def _widened(self, low: float, high: float, step: float) -> Interval:
        """Allow for rounding: half a step of the packing, or float32's last digit."""
        if step:
            return low - abs(step) / 2, high + abs(step) / 2
        if self.variable.dtype.kind in "iu":
            return (int(low), int(high)) if low == high and float(low).is_integer() else (low, high)
        if low == high and float(low).is_integer() and abs(low) <= 2**24:
            return low, high
        low_slack, high_slack = (1.2e-7 * abs(end) if math.isfinite(end) else 0 for end in (low, high))
        return low - low_slack, high + high_slack

    def marks(self, numbers: list[float]) -> list[Interval]:
        return [self.from_stored(number, number) for number in numbers]

    def is_comparison(self) -> bool:
        """Tell whether the values are comparisons or counts of them, which no attribute describes."""
        if self.variable.dtype.kind == "b":
            return True
        low, high = declared_range(self.attrs)
        if self.from_file:  # `.copy(data=...)` keeps the encoding
            return (low > 1 or high < 0) and not self.packed and np.unique(self.sample).tolist() == [0, 1]
        marks = [n for key, value in self.attrs.items() if marks_no_data(key) for n in numbers_in(value)]
        if not (self.packed or 0 in marks or 1 in marks or low > 0 or high < 1):
            return False
        levels = np.unique(self.sample).tolist()
        counts = 0 in levels and (1 in levels or len(levels) == 2)
        return levels == [0, 1] or (counts and self._outgrew_its_type())

    def _outgrew_its_type(self) -> bool:
        """A file's fill has the type of its values, and sums of comparisons are 64-bit integers."""
        types = [getattr(value, "dtype", None) for key, value in self.attrs.items() if marks_no_data(key)]
        return self.variable.dtype == np.int64 and any(own is not None and own != np.int64 for own in types)

    def codes(self, vcf: bool) -> dict[str, list[Interval]]:
        """Return the values that mark no data, by the words that describe them."""
        codes = {
            f"equal to `{key}`": self.marks(numbers_in(value))
            for key, value in self.attrs.items()
            if NODATA.fullmatch(str(key))
        }
        if not holds_flags(self.variable):
            codes["among `flag_values`"] = self.marks(numbers_in(self.attrs.get("flag_values")))
        if self.packed and "_FillValue" not in self.variable.encoding | self.attrs:
            # With `_Unsigned` the default would lie in the middle of the range.
            default = None if self.resigned else _DEFAULT_FILLS.get(self.stored.str[1:])
            codes["never written (netCDF's default fill)"] = self.marks([default] if default else [])
        if vcf and self._has_sentinels():
            codes["missing or padding (VCF-Zarr's -1 and -2)"] = [_VCF_SENTINELS]
        declared = self.variable.encoding.get(DECLARED_FILLS, [])
        codes["equal to the declared fill value"] = self.marks(declared) + [
            self.from_unpacked(fill, fill) for fill in declared if self.packed
        ]
        return {reason: intervals for reason, intervals in codes.items() if intervals}

    def _has_sentinels(self) -> bool:
        if self.from_file:
            return self.stored.kind == "i"
        return self.stored.kind != "u" and is_whole(self.sample) and not (self.sample < -2).any()

    @property
    def _range_attribute(self) -> np.ndarray:
        return np.ravel(next(self.attrs[key] for key in RANGES if key in self.attrs))

    def _is_in_unpacked_units(self, declared: Interval) -> bool:
        """CF wants the range in packed units, but many files give it unpacked, and then in floats."""
        ends = [end for end in declared if math.isfinite(end)]
        given = self._range_attribute
        if self.stored.kind not in "iu" or (given.dtype.kind != "f" and is_whole(np.array(ends))):
            return False
        reach = 2 * np.iinfo(self.meant).max
        in_reach = all(abs((end - self.offset) / self.scale) <= reach for end in ends)
        return in_reach or not is_whole(np.array(ends))

    def _was_for_integers(self) -> bool:
        """Tell whether the range has a file's short integer type, and the values are integers no more."""
        given = self._range_attribute
        return given.dtype.kind in "iu" and given.itemsize < 8 and not is_whole(self.sample)

    def valid(self, name: str) -> Interval:
        if (declared := declared_range(self.attrs)) == EVERYTHING:
            return EVERYTHING
        if not self.from_file and not self.packed and self._was_for_integers():
            return after_lost_packing(declared, self.sample)
        readings = [self.from_stored(*declared)]
        if self.packed:
            readings.insert(0 if self._is_in_unpacked_units(declared) else 1, self.from_unpacked(*declared))
        if not self.from_file and all(misses_all(reading, self.sample) for reading in readings):
            return EVERYTHING
        for reading in readings:
            if reading[0] <= reading[1] and fits(reading, self.sample):
                return reading if self.from_file else uncrossed(reading, self.sample)
        if self.from_file:
            warn(
                f"Much of {name} lies outside its valid range, {declared[0]:g} to {declared[1]:g}, as if the "
                "attribute were left from other data, so it is ignored. If it does hold, mask with `.where`."
            )
        return EVERYTHING

    def float_dtype(self) -> np.dtype[Any]:
        packing = [self.attrs[key] for key in PACKING[:2] if key in self.attrs and self.still_packed]
        narrow = all(getattr(number, "dtype", None) == np.float32 for number in packing)
        return np.dtype(np.float32 if narrow and np.can_cast(self.variable.dtype, np.float32) else np.float64)


def decoding(variable: xr.Variable, name: str, sample: Callable[[], np.ndarray], vcf: bool) -> Decoding:
    """Return what is left to do to a variable's values. `sample` reads some, if need be."""
    conventions = _Conventions(variable, sample)
    reasons = list(variable.encoding.get(MASKED_AS, ()))
    if conventions.is_comparison():
        return Decoding(None, tuple(reasons))
    codes, valid = conventions.codes(vcf), conventions.valid(name)
    reasons += codes
    if valid != EVERYTHING:
        reasons.append("outside the valid range, {:g} to {:g}".format(*declared_range(variable.attrs)))
    dtype = conventions.float_dtype()
    # In VCF-Zarr a `_FillValue` of 0 is only zarr's default.
    fills = conventions.marks([fill for fill in conventions.fills if fill or not vcf])
    # Integers whose units could be a duration's are masked as xarray masks durations.
    if variable.dtype == np.int64 and (
        set(FILLS) & set(variable.encoding) or _DURATION.match(str(variable.attrs.get("units")))
    ):
        fills.append((-(2**63), -(2**63)))
    decoder = Decoder(
        dtype,
        conventions.signedness,
        tuple(fills),
        tuple(interval for intervals in codes.values() for interval in intervals),
        valid,
        conventions.scale if conventions.still_packed else 1,
        conventions.offset if conventions.still_packed else 0,
        conventions.wrap,
    )
    return Decoding(None if decoder == Decoder(dtype) else decoder, tuple(reasons))
