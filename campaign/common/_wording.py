"""Pieces of messages: numbers and lists as they read in a sentence, and hints at misspellings."""

import difflib
import itertools
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

_UNPRINTABLE = re.compile(
    r"\x1b\[[0-9;?]*[A-Za-z]|[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]"
)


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


def within(value: float, span: float, limits: tuple[float, float] = (-math.inf, math.inf)) -> str:
    """To three digits of `span`, the distance to the numbers that it will be compared with.

    It takes more digits where it would otherwise be rounded to beyond the `limits`.
    """
    first = 2 - math.floor(math.log10(span)) if 0 < span < math.inf else None
    tries = [] if first is None else [round(value, places) for places in range(first, first + 20)]
    rounded = next((x for x in tries if limits[0] <= x <= limits[1]), value)
    return f"{rounded + 0.0:.12g}"


def error_in_scale(error: float, spread: float | None) -> str:
    """The error of a predicted mean, beside that mean's standard deviation over the inputs."""
    if spread is None or not spread > 0:
        return number(error)
    return f"{number(error)} ({percent(error / spread)} of the mean's spread)"


def count(amount: int, noun: str, plural: str = "") -> str:
    return f"{amount:,} {noun if amount == 1 else plural or noun + 's'}"


def printable(text: str) -> str:
    """Without terminal commands, or the characters that SVG and HDF5 text cannot hold."""
    return _UNPRINTABLE.sub("", re.sub(r"\r\n?", "\n", text))


def listing(items: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """The end of a message, or nothing."""
    return f"; did you mean '{near}'?" if (near := nearest(name, sorted(known))) else ""


def unreadable(path: Path, error: OSError) -> str:
    """Why a file cannot be read, with the nearest name in its folder if it is missing."""
    if not isinstance(error, FileNotFoundError):
        return f"{path} cannot be read: {error.strerror}"
    neighbours = [other.name for other in path.parent.glob("*") if other != path]
    return f"{path} does not exist{did_you_mean(path.name, neighbours)}"


def shorten(text: str) -> str:
    """In quotes, and cut to a length that suits a message."""
    return repr(str(text) if len(text) <= 40 else text[:40] + "...")


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` is most likely a slip for, if any."""
    folded = {choice.casefold(): choice for choice in choices}
    word = word.casefold().replace("-", "_")
    near = difflib.get_close_matches(word, folded, n=1)
    near += [choice for choice in folded if len(word) > 2 and (word in choice or choice in word)]
    return folded[near[0]] if near else None


def id_ranges(ids: Iterable[int], *, most: int = 40) -> str:
    """As `exclude` takes them, such as "3 7-9"; cut short after `most` ranges."""
    ranges = []
    for _, group in itertools.groupby(enumerate(sorted(ids)), lambda pair: pair[1] - pair[0]):
        first, *rest = (number for _, number in group)
        ranges.append(f"{first}-{rest[-1]}" if rest else str(first))
    return " ".join(ranges[:most] + ["..."] * (len(ranges) > most))
