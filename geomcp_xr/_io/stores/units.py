"""Telling whether two spellings name the same unit."""

import re
from collections import Counter

_SPELLINGS = {
    "k": r"(deg(rees?)?)?k(elvins?)?",
    "degc": r"(deg(rees?)?|°)c(elsius)?|celsius",
    "%": r"percent(age)?",
    "m": r"met(er|re)s?",
    "mm": r"millimet(er|re)s?",
    "s": r"sec(ond)?s?",
    "d": r"days?",
    "hpa": r"mb|mbar|millibars?",
}
_FACTOR = re.compile(r"(/?)\s*([^\W\d]+|%)(?:\^|\*\*)?(-?\d+)?[\s.*]*")
# Case is not kept to, except where it tells mega from milli.
_MEGA = re.compile(r"\bM(?=(Pa|Hz|W|J|g|m|t)\b)")


def _symbol(text: str) -> str:
    plain = re.sub(r"[\s*^_]", "", text)
    return next((symbol for symbol, pattern in _SPELLINGS.items() if re.fullmatch(pattern, plain)), plain)


def _powers(units: str) -> dict[str, int] | None:
    """Read a product such as kg m-2 s-1 or kg/m^2/s."""
    if _FACTOR.sub("", units):
        return None
    powers: Counter[str] = Counter()
    for divides, name, power in _FACTOR.findall(units):
        powers[_symbol(name)] += int(power or 1) * (-1 if divides else 1)
    return dict(powers)


def same_units(ours: str, theirs: str) -> bool:
    ours, theirs = (_MEGA.sub("mega", units.strip()).lower() for units in (ours, theirs))
    return _symbol(ours) == _symbol(theirs) or (_powers(ours) or ours) == _powers(theirs)
