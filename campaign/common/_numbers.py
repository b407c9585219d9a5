"""Numbers: the array types of the numerical code, and numbers as other programs print them."""

import re
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from campaign.common._wording import shorten

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Function = Callable[[Floats], Floats]
Flags = NDArray[np.bool_]
_DECIMAL = re.compile(
    r"""([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)) (?:[edq]([+-]?[0-9]+))?
      | ([+-]?(?:[0-9]+\.[0-9]*|\.[0-9]+)) ([+-][0-9]{3})  # no room for the exponent's letter
    """,
    re.VERBOSE | re.IGNORECASE,
)
_NOT_FINITE = re.compile(
    r"([+-]?)(?:(inf(?:inity)?|1\.#inf0*)|[qs]?nan[qs]?(?:\(\w*\))?|1\.#(?:ind|[qs]nan)0*)",
    re.IGNORECASE | re.ASCII,
)


def parse_number(text: str) -> float:
    """The whole of `text` as a number, blanks around it aside; ValueError if it is not one.

    Reads `1.0D-03`, `0.1234-105` and `+.5`. NaN and the infinities are returned as such, for the
    caller to judge.
    """
    token = text.strip().replace("\N{MINUS SIGN}", "-")
    if len(token) < 2000 and (decimal := _DECIMAL.fullmatch(token)):
        return float(f"{decimal[1] or decimal[3]}e{decimal[2] or decimal[4] or 0}")
    if special := _NOT_FINITE.fullmatch(token):
        return float(f"{special[1]}inf" if special[2] else "nan")
    shown = shorten(token)
    if "**" in token:
        raise ValueError(f"{shown} is what Fortran prints when a number overflows its field")
    raise ValueError(f"{shown} is not a number")
