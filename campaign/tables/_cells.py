"""The numbers in a table's cells: their decimal mark, their values and their precision."""

import contextlib
import itertools
import math
import re
from collections.abc import Iterable, Sequence
from typing import Literal, get_args

import numpy as np

from campaign.common import Floats, parse_number, shorten

Mark = Literal["point", "comma"]

MERGED = "merged cell "
"""With its address, this stands for a cell of a workbook that another covers."""
_MISSING = {"", "na", "n/a", "#n/a", "#nv", "<na>", "nan", "null", "none", ".", "-", "--"}
_SPACES = " \u00a0\u202f\u2009'\u2019"
_OTHER = {"point": ",", "comma": "."}
_GROUPED = {
    mark: re.compile(
        rf"[+-]?[1-9][0-9]{{0,2}}([{other}{_SPACES}])[0-9]{{3}}(?:\1[0-9]{{3}})*(\D.*)?"
    )
    for mark, other in _OTHER.items()
}
_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_DIGITS = re.compile(r"[+-]?([0-9]*)(?:\.([0-9]*))?[edq]?([+-]?[0-9]{1,4})?", re.IGNORECASE)
_SINGLE_PRECISION = 2.0**-23
# A share of a value: a larger difference is another number, however few digits were written.
_COARSEST = 1e-3


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    return _reads(cell, "point") or _reads(cell, "comma")


def is_ambiguous(cell: str) -> bool:
    """Whether it is a thousand times larger with one decimal mark than with the other."""
    return bool(_EITHER_WAY.fullmatch(_signed(cell)))


def shown_mark(cell: str) -> Mark | None:
    """The decimal mark that a cell proves its table to have, if any."""
    if ("." not in cell and "," not in cell) or is_ambiguous(cell):
        return None
    point, comma = _reads(cell, "point"), _reads(cell, "comma")
    return None if point == comma else "point" if point else "comma"


def read_cell(cell: str, mark: Mark) -> float:
    """A finite number, or NaN for a missing one. ValueError says what else it is."""
    if is_missing(cell):
        return math.nan
    try:
        value = parse_number(_plain(cell, mark))
    except ValueError:
        if "**" in cell:
            cause = "is what Fortran prints when a number overflows its field"
        elif cell.startswith("="):
            cause = (
                "is a formula with no value; open the file in a spreadsheet, recalculate it (in "
                "LibreOffice, with Recalculate Hard) and save it"
            )
        elif cell.startswith(MERGED):
            cause = "has no value of its own; unmerge the cells, and fill in each"
        elif cell.endswith("%"):
            cause = "is a percentage; write it as a plain number"
        else:
            cause = f"is not a number{f' with a decimal {mark}' * is_number(cell)}"
        raise ValueError(f"{shorten(cell)} {cause}") from None
    if math.isinf(value):
        raise ValueError(f"{shorten(cell)} is not finite")
    return value


def whole_number(cell: str) -> int | None:
    if re.fullmatch(r"-?[0-9]{1,19}", cell) and abs(int(cell)) < 2**63:
        return int(cell)
    if re.fullmatch(r"[0-9][.,][0-9]{2,5}[eE]\+(?:0?[7-9]|1[0-9])", cell):
        return None  # a long seed that a spreadsheet cut down to 1.23E+09
    for mark in get_args(Mark):
        with contextlib.suppress(ValueError):
            if (value := read_cell(cell, mark)).is_integer() and abs(value) <= 2**53:
                return int(value)
    return None


def rounding_slack(cells: Sequence[str], values: Floats, mark: Mark) -> Floats:
    """How far each of a column's values may be from the number that was rounded to write it.

    A format keeps so many decimals or so many significant digits, and may drop trailing zeros, so
    the longest cells give the precision of all. Whole numbers and short ones count as exact.
    """
    written = list(_precisions(itertools.compress(cells, np.abs(values) > 0), mark))
    place = min((place for place, _ in written), default=0)
    digits = max((digits for _, digits in written), default=0)
    size = np.nan_to_num(np.abs(values))
    if digits < 3 or (place >= 0 and not any(re.search("[eEdD]", cell) for cell in cells)):
        return np.zeros(len(values))
    leading = np.floor(np.log10(np.where(size > 0, size, 1.0)))
    slack = 0.5000001 * 10.0 ** np.maximum(leading - digits + 1, place) + np.spacing(size)
    if digits <= 9:
        slack += _SINGLE_PRECISION * size
    return np.asarray(np.minimum(slack, _COARSEST * size))


def _precisions(cells: Iterable[str], mark: Mark) -> Iterable[tuple[int, int]]:
    """The power of ten of each number's last digit, and its count of significant digits."""
    for cell in cells:
        if parts := _DIGITS.fullmatch(_plain(cell, mark)):
            whole, fraction, exponent = parts.groups("")
            yield int(exponent or 0) - len(fraction), len((whole + fraction).lstrip("0"))


def _plain(cell: str, mark: Mark) -> str:
    """With a decimal point and no thousands separators; empty if it has the wrong mark."""
    text = _signed(cell)
    if grouped := _GROUPED[mark].fullmatch(text):
        tail = grouped[2] or ""
        text = text.removesuffix(tail).replace(grouped[1], "") + tail
    return "" if _OTHER[mark] in text and "#" not in text else text.replace(",", ".")


def _signed(cell: str) -> str:
    return cell.replace("\N{MINUS SIGN}", "-")


def _reads(cell: str, mark: Mark) -> bool:
    try:
        parse_number(_plain(cell, mark))
    except ValueError:
        return False
    return True
