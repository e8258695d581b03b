"""Telling an undeclared fill value by its looks: one exact number, far beyond the rest of the data.

Zeros of rain and saturated counts have neighbours, and real outliers do not repeat exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from .._engine import Fault

# How wide the gap to the rest must be, in units of the distance from the rest's mean to its own end.
_GAP_OF_CODE = 1
_GAP_OF_ANY_NUMBER = 3
# A code this large is suspect even once. Anything else must recur.
_LONG_CODE = 999
_FEWEST_REPEATS = 5
_LARGEST_FAMILY = 9
# Small counts leave gaps of this width by chance.
_NARROWEST_GAP = 3
# Below this, -1 may be a level like the others, as in calls of loss and gain.
_MANY_LEVELS = 10


def _digits(value: float) -> str:
    return f"{abs(value):.6e}".partition("e")[0].replace(".", "").rstrip("0")


def _is_all_nines(value: float) -> bool:
    return set(_digits(value)) == {"9"}


def is_code(value: float) -> bool:
    """Tell whether a number looks chosen: all nines, at the limit of a type, or huge and round."""
    size = abs(value)
    if _is_all_nines(value):
        return value <= -9 or value >= 99
    if size >= 1e15:
        return (
            len(_digits(value)) <= 4
            or math.isclose(size, np.finfo(np.float32).max.item(), rel_tol=1e-6)
            or size in (2**63, 2**64)
        )
    return value.is_integer() and any(0 <= 2**bits - size <= 2 for bits in (7, 8, 15, 16, 31, 32))


def _is_of_a_family(value: float, nearest: float) -> bool:
    """Archives give reasons by codes such as -9999, -9998 and -8888, which would hide each other."""
    if value > -_LONG_CODE or not _is_all_nines(value):
        return False
    return 0 < nearest - value <= _LARGEST_FAMILY or len(set(_digits(nearest))) == 1 < len(_digits(nearest))


class Rest(NamedTuple):
    """The values other than an extreme one."""

    weight: float = 0
    total: float = 0
    low: float = math.inf
    high: float = -math.inf

    @classmethod
    def of(cls, value: float) -> "Rest":
        return cls(1, value, value, value)

    def joined(self, other: "Rest") -> "Rest":
        return Rest(
            self.weight + other.weight,
            self.total + other.total,
            min(self.low, other.low),
            max(self.high, other.high),
        )


def stands_apart(value: float, rest: Rest) -> bool:
    """Tell whether an extreme value is far enough from the rest to be a fill, if it recurs."""
    if not rest.weight:
        return False
    nearest = rest.high if value > rest.high else rest.low
    gap, reach = abs(value - nearest), abs(nearest - rest.total / rest.weight)
    if value < 0 <= nearest and (is_code(value) or (value == -1 and rest.high >= _MANY_LEVELS)):
        return True  # the only negative value of an amount
    if _is_of_a_family(value, nearest):
        return True
    if gap <= _GAP_OF_CODE * min(reach, abs(value) / 2 if abs(value) >= _LONG_CODE else reach):
        return False
    if is_code(value) and (abs(value) >= _LONG_CODE or gap > _NARROWEST_GAP):
        return True
    # Data with few levels, such as genotypes, have gaps that are wide but no wider than their range.
    return gap > _GAP_OF_ANY_NUMBER * reach and gap > 2 * (rest.high - rest.low) > 0


class Extreme(NamedTuple):
    """The least or the greatest value of some blocks."""

    value: float
    rest: Rest
    # It is counted and placed only in blocks where it may be a fill.
    repeats: int = 0
    first: Fault | None = None

    def joined(self, other: "Extreme", sign: int) -> "Extreme":
        """Combine the greatest values if `sign` is 1, and the least if it is -1."""
        rest = self.rest.joined(other.rest)
        if self.value != other.value:
            outer, inner = (self, other) if sign * self.value > sign * other.value else (other, self)
            return outer._replace(rest=rest.joined(Rest.of(inner.value)))
        places = (fault for fault in (self.first, other.first) if fault)
        first = min(places, key=lambda fault: [span.start for span in fault.region or ()], default=None)
        return Extreme(self.value, rest, self.repeats + other.repeats, first)

    @property
    def suspect(self) -> Fault | None:
        is_long_code = abs(self.value) >= _LONG_CODE and is_code(self.value)
        # Among depths in metres, -999 and -998 may each come once.
        is_lone = is_long_code and not _is_of_a_family(self.value, self.rest.low)
        recurs = is_lone or self.repeats >= _FEWEST_REPEATS
        alone = is_long_code and not self.rest.weight
        return self.first if alone or (recurs and stands_apart(self.value, self.rest)) else None
