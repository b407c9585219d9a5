"""Numbers and lists as they read in a sentence."""

import math
import re
from collections.abc import Sequence

_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def percent(share: float) -> str:
    """Whole per cent, but never "0%" for something or "100%" for less than all."""
    if 0 < share < 0.005:
        return "<1%"
    return ">99%" if 0.995 <= share < 1 else f"{share:.0%}"


def number(value: float, *, digits: int = 3) -> str:
    """To a few significant digits, with no exponent for ordinary sizes."""
    if 10**digits <= abs(value) + 0.5 < 1e7:
        return f"{value:,.0f}"
    return f"{value + 0.0:.{digits}g}"


def within(value: float, span: float) -> str:
    """To three digits of `span`, the distance to the numbers that it will be compared with."""
    rounded = round(value, 2 - math.floor(math.log10(span))) if span > 0 else value
    return f"{rounded + 0.0:.12g}"


def count(amount: int, noun: str, plural: str = "") -> str:
    return f"{amount:,} {noun if amount == 1 else plural or noun + 's'}"


def printable(text: str) -> str:
    """Without the characters that SVG forbids, or that would command a terminal."""
    return _UNPRINTABLE.sub("\N{REPLACEMENT CHARACTER}", text.replace("\r\n", "\n"))


def listing(items: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
