"""Writing values for Fortran's three ways of reading: namelist, list-directed and fixed-width."""

import math
import re

_DESCRIPTOR = re.compile(r"(ES|[FEDIAL])([1-9][0-9]{0,2})(?:\.([0-9]{1,2})(?:E([1-9]))?)?")


def namelist(value: object) -> str:
    """A number at full precision, a quoted word, a logical, or a list of them with commas."""
    return ", ".join(map(_constant, _items(value)))


def list_directed(value: object) -> str:
    """The same as `namelist`, with blanks between the items of a list."""
    return " ".join(map(_constant, _items(value)))


def fixed(value: object, descriptor: str) -> str:
    """A field for each item, as an edit descriptor such as F8.3 describes it.

    A real with no count of digits, as in F8, gets as many as fit. Where Fortran would write
    asterisks or cut text short, this raises ValueError.
    """
    parts = _DESCRIPTOR.fullmatch(str(descriptor).strip("() ").upper())
    if not parts or (parts[3] and parts[1] in "AL") or (parts[4] and parts[1] not in "ES"):
        raise ValueError(
            f"{descriptor!r} is not an edit descriptor such as 'F8.3', 'E12.4', 'ES12.4', "
            "'D20.12', 'I10', 'A8' or 'L1'"
        )
    letter, width = parts[1], int(parts[2])
    digits, exponent_digits = (int(part) if part else None for part in parts.group(3, 4))
    if digits == 0 and letter in ("E", "D"):
        raise ValueError(f"{parts[0]} leaves no room for any digit")
    fields = []
    for item in _items(value):
        text = _field(item, letter, width, digits, exponent_digits)
        if len(text) > width:
            raise ValueError(f"{text} does not fit in the {width} columns of {parts[0]}")
        fields.append(text.ljust(width) if letter == "A" else text.rjust(width))
    return "".join(fields)


def _items(value: object) -> list[object]:
    if isinstance(value, list | tuple):
        return [item for part in value for item in _items(part)]
    return [value]


def _constant(value: object) -> str:
    if isinstance(value, bool):
        return ".true." if value else ".false."
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'"
    return str(_number(value))


def _number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError(f"{str(value)!r} is not a finite number")
    return value


def _field(
    value: object, letter: str, width: int, digits: int | None, exponent_digits: int | None
) -> str:
    if letter == "A":
        return str(value)
    if letter == "L":
        if not isinstance(value, bool):
            raise ValueError(f"{str(value)!r} is neither true nor false")
        return "T" if value else "F"
    number = _number(value)
    if letter == "I":
        if number != int(number):
            raise ValueError(f"{number} is not whole: give its parameter `type: integer`")
        return "-" * (number < 0) + str(abs(int(number))).zfill(digits or 0)
    fewest = int(letter in ("E", "D"))
    for count in range(max(width - 1, fewest), fewest - 1, -1) if digits is None else [digits]:
        text = _real(float(number), letter, count, exponent_digits)
        if len(text) > width and letter != "ES":
            text = re.sub(r"^(-?)0(?=\.[0-9])", r"\1", text)  # the optional zero
        if len(text) <= width:
            break
    return text


def _real(number: float, letter: str, digits: int, exponent_digits: int | None) -> str:
    """Always with a decimal point, which overrides the digit count of the format that reads it."""
    if letter == "F":
        return f"{number:#.{digits}f}"
    mantissa, power = f"{abs(number):#.{digits - (letter != 'ES')}e}".split("e")
    exponent = int(power)
    if letter != "ES":
        mantissa, exponent = "0." + mantissa.replace(".", ""), exponent + (number != 0)
    mark = "" if abs(exponent) > 99 and not exponent_digits else letter[0]
    return f"{'-' * (number < 0)}{mantissa}{mark}{exponent:+0{(exponent_digits or 2) + 1}d}"
