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

from .._errors import warn
from .._model.decoding import Decoder, Interval

# Keys of our own in a variable's encoding, which selection keeps and arithmetic drops.
DECLARED_FILLS = "geomcp_fill_values"
MASKED_AS = "geomcp_masked_as"

_FILLS = ("_FillValue", "missing_value")
_NODATA = re.compile(r"(gdal_)?_?no_?data(_?values?|vals)?|fill_?value", re.IGNORECASE)
_RANGES = ("valid_range", "valid_min", "valid_max")
_PACKING = ("scale_factor", "add_offset", "_Unsigned")
# What netCDF leaves in records that were never written. Bytes have no default, says its guide.
_DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}
_VCF_SENTINELS = (-2.0, -1.0)
_EVERYTHING = (-math.inf, math.inf)
# Products mark land, cloud and the like by a few codes outside the valid range. Those say nothing against it.
_MOST_CODES = 16
_MOST_OUTSIDE = 0.2


def _numbers(attribute: Any) -> list[float]:
    """Return the numbers in an attribute, which some writers give as text."""
    if isinstance(attribute, str):
        attribute = [word.removesuffix("f") for word in re.split(r"[\s,;\[\]()]+", attribute)]
    numbers = []
    for item in np.ravel(np.array(attribute, object)):
        try:
            numbers.append(float(item))
        except (TypeError, ValueError):
            continue
    return [number for number in numbers if not math.isnan(number)]


def _is_whole(values: Any, tolerance: float = 0) -> bool:
    return bool((np.abs(values - np.round(values)) <= tolerance).all())


def _is_convention(key: Any) -> bool:
    return key in (*_FILLS, *_RANGES, *_PACKING, "flag_values") or bool(_NODATA.fullmatch(str(key)))


def stated_conventions(variable: xr.Variable) -> dict[str, str]:
    """Return all that bears on a variable's decoding, in a form that can be compared."""
    stated = {
        key: str(value) for key, value in (variable.encoding | variable.attrs).items() if _is_convention(key)
    }
    return stated | {"dtype": str(stored_dtype(variable))}


def without_conventions(attrs: dict[Any, Any]) -> dict[Any, Any]:
    return {key: value for key, value in attrs.items() if not _is_convention(key)}


def stored_dtype(variable: xr.Variable) -> np.dtype[Any]:
    return np.dtype(variable.encoding.get("dtype", variable.dtype))


def is_packed(variable: xr.Variable) -> bool:
    stated = variable.encoding | variable.attrs
    return _numbers(stated.get("scale_factor")) not in ([], [1]) or any(_numbers(stated.get("add_offset")))


def _declared_range(attrs: dict[Any, Any]) -> Interval:
    if len(both := _numbers(attrs.get("valid_range"))) == 2:
        return both[0], both[1]
    low, high = (_numbers(attrs.get(key)) for key in ("valid_min", "valid_max"))
    return low[0] if low else -math.inf, high[0] if high else math.inf


def holds_flags(variable: xr.Variable) -> bool:
    """Tell flags from measurements that merely have a few flag values among them, as sea ice products do."""
    attrs = variable.attrs
    if "flag_masks" in attrs:
        return True
    if not {"flag_values", "flag_meanings"} & set(attrs):
        return False
    low, high = _declared_range(attrs)
    codes = _numbers(attrs.get("flag_values"))
    return not (is_packed(variable) or (codes and not any(low <= code <= high for code in codes)))


def _fits(valid: Interval, sample: np.ndarray) -> bool:
    """Tell whether a valid range describes these values."""
    inside = (sample >= valid[0]) & (sample <= valid[1])
    n_outside = np.sort(np.unique(sample[~inside], return_counts=True)[1])[:-_MOST_CODES].sum()
    # The commonest value, such as no rain or no ice, is often its own anomaly.
    n_inside = np.sort(np.unique(sample[inside], return_counts=True)[1])[:-1].sum()
    return bool(n_outside <= _MOST_OUTSIDE * (n_outside + n_inside))


def _uncrossed(valid: Interval, sample: np.ndarray) -> Interval:
    """Drop an end of a range that the data run across, as anomalies do. Codes and garbage lie apart."""
    inside = sample[(sample >= valid[0]) & (sample <= valid[1])]
    if not inside.size:
        return valid
    values, counts = np.unique(sample, return_counts=True)
    once, spread = values[(counts == 1) & (values != values.round())], inside.std()
    below = ((once < valid[0]) & (once > inside.min() - spread)).any()
    above = ((once > valid[1]) & (once < inside.max() + spread)).any()
    return -math.inf if below else valid[0], math.inf if above else valid[1]


class Decoding(NamedTuple):
    decoder: Decoder | None
    reasons: tuple[str, ...]  # for which values may be masked, in words


class _Conventions:
    def __init__(self, variable: xr.Variable, sample: Callable[[], np.ndarray]) -> None:
        self.variable, self.attrs, self._read_sample = variable, variable.attrs, sample
        self.from_file = "dtype" in variable.encoding
        self.stored = stored_dtype(variable)
        stated = variable.encoding | variable.attrs
        self.scale = (_numbers(stated.get("scale_factor")) or [1])[0] or 1
        self.offset = (_numbers(stated.get("add_offset")) or [0])[0]
        self.fills = [fill for key in _FILLS for fill in _numbers(self.attrs.get(key))]
        self.packed = is_packed(variable)
        kind = {"true": "u", "false": "i"}.get(str(stated.get("_Unsigned")).lower(), self.stored.kind)
        self.resigned = self.stored.kind in "iu" and kind != self.stored.kind
        self.meant = np.dtype(f"{kind}{self.stored.itemsize}") if self.resigned else self.stored
        self.signedness = self.meant if self.resigned and variable.dtype == self.stored else None

    @cached_property
    def sample(self) -> np.ndarray:
        sample = self._read_sample()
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
        on_unpacked_steps = abs(self.scale) > 1 and _is_whole((sample - self.offset) / self.scale, 1e-6)
        return _is_whole(sample) and not on_unpacked_steps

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
        """Tell whether the values are the outcome of a comparison, which no attribute describes."""
        if self.variable.dtype.kind == "b":
            return True
        marks = [
            n
            for key, value in self.attrs.items()
            if key in _FILLS or _NODATA.fullmatch(str(key))
            for n in _numbers(value)
        ]
        low, high = _declared_range(self.attrs)
        at_stake = self.packed or 0 in marks or 1 in marks or low > 0 or high < 1
        return at_stake and not self.from_file and np.unique(self.sample).tolist() == [0, 1]

    def codes(self, vcf: bool) -> dict[str, list[Interval]]:
        """Return the values that mark no data, by the words that describe them."""
        codes = {
            f"equal to `{key}`": self.marks(_numbers(value))
            for key, value in self.attrs.items()
            if _NODATA.fullmatch(str(key))
        }
        if not holds_flags(self.variable):
            codes["among `flag_values`"] = self.marks(_numbers(self.attrs.get("flag_values")))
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
        return self.stored.kind != "u" and _is_whole(self.sample) and not (self.sample < -2).any()

    @property
    def _range_attribute(self) -> np.ndarray:
        return np.ravel(next(self.attrs[key] for key in _RANGES if key in self.attrs))

    def _is_in_unpacked_units(self, declared: Interval) -> bool:
        """CF wants the range in packed units, but many files give it unpacked, and then in floats."""
        ends = [end for end in declared if math.isfinite(end)]
        given = self._range_attribute
        if self.stored.kind not in "iu" or (given.dtype.kind != "f" and _is_whole(np.array(ends))):
            return False
        reach = 2 * np.iinfo(self.meant).max
        in_reach = all(abs((end - self.offset) / self.scale) <= reach for end in ends)
        return in_reach or not _is_whole(np.array(ends))

    def _was_for_integers(self) -> bool:
        """Tell whether the range has a file's short integer type, and the values are integers no more."""
        given = self._range_attribute
        return given.dtype.kind in "iu" and given.itemsize < 8 and not _is_whole(self.sample)

    def valid(self, name: str) -> Interval:
        if (declared := _declared_range(self.attrs)) == _EVERYTHING:
            return _EVERYTHING
        if not self.from_file and not self.packed and self._was_for_integers():
            return _EVERYTHING
        readings = [self.from_stored(*declared)]
        if self.packed:
            readings.insert(0 if self._is_in_unpacked_units(declared) else 1, self.from_unpacked(*declared))
        for reading in readings:
            if reading[0] <= reading[1] and _fits(reading, self.sample):
                return reading if self.from_file else _uncrossed(reading, self.sample)
        if self.from_file:
            warn(
                f"Much of {name} lies outside its valid range, {declared[0]:g} to {declared[1]:g}, as if the "
                "attribute were left from other data, so it is ignored. If it does hold, mask with `.where`."
            )
        return _EVERYTHING

    def float_dtype(self) -> np.dtype[Any]:
        packing = [self.attrs[key] for key in _PACKING[:2] if key in self.attrs and self.still_packed]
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
    if valid != _EVERYTHING:
        reasons.append("outside the valid range, {:g} to {:g}".format(*_declared_range(variable.attrs)))
    dtype = conventions.float_dtype()
    # In VCF-Zarr a `_FillValue` of 0 is only zarr's default.
    decoder = Decoder(
        dtype,
        conventions.signedness,
        tuple(conventions.marks([fill for fill in conventions.fills if fill or not vcf])),
        tuple(interval for intervals in codes.values() for interval in intervals),
        valid,
        *((conventions.scale, conventions.offset) if conventions.still_packed else ()),
    )
    return Decoding(None if decoder == Decoder(dtype) else decoder, tuple(reasons))
