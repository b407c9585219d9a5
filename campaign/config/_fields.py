"""The base class of every section of a configuration, and the types of its values.

The YAML reader guesses no types: each scalar arrives as the text that was written, and the type
of its field decides what it means. So `no` is false for a `Flag` and the word "no" for a `Text`.
The same types read back the JSON that `Settings.to_json` writes.
"""

import math
import os
import re
from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    GetPydanticSchema,
    JsonValue,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from campaign.common import parse_duration, shorten

_NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?"
_WHOLE = r"[+-]?[0-9]+"
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_ANY_SCALAR = WithJsonSchema({"type": ["string", "number", "boolean"]})


def listed(value: object) -> object:
    """One item may be written without its brackets."""
    return value if isinstance(value, list | tuple) else [] if value is None else [value]


class KeyedError(ValueError):
    def __init__(self, *key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


class UnknownKeyError(KeyedError):
    def __init__(self, key: str, known: Iterable[str]) -> None:
        super().__init__(key, cause="unknown key")
        self.known = list(known)


class Section(BaseModel):
    """A frozen mapping that refuses unknown keys. An attribute's docstring goes in the schema."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        """A heading with nothing under it, as when its lines are commented out, is left out."""
        if not isinstance(data, dict):
            return data
        fields = cls.model_fields
        for key in data:
            if key not in fields:
                raise UnknownKeyError(key, fields)
        return {
            key: value
            for key, value in data.items()
            if value is not None
            or not isinstance(fields[key].get_default(call_default_factory=True), _HEADINGS)
        }


_HEADINGS = (Section, dict, tuple)


class Unquoted(str):
    """A YAML scalar written without quotes, which may therefore stand for a number."""

    __slots__ = ()


def read_number(value: object) -> float:
    """A finite number, in decimal, with an E or D exponent if any."""
    if isinstance(value, str):
        text = value.strip().replace("\N{MINUS SIGN}", "-")
        if not re.fullmatch(_NUMBER, text):
            hint = " (write a decimal point and no separators)" if "," in text else ""
            raise ValueError(f"{shorten(value)} is not a number{hint}")
        number = float(text.lower().replace("d", "e"))
        if number == 0 and re.match(r"[^eEdD]*[1-9]", text):
            raise ValueError(f"{text} is too small a number")
    elif isinstance(value, int | float) and not isinstance(value, bool):
        number = float(value)
    else:
        raise ValueError("expected a number")
    if not math.isfinite(number):
        raise ValueError(f"{value} is too large a number")
    return number


def _integer(value: object) -> int:
    if read_number(value) == 0:
        return 0
    exact = Decimal(str(value).replace("\N{MINUS SIGN}", "-").lower().replace("d", "e"))
    if exact != exact.to_integral_value():
        raise ValueError(f"{value} is not a whole number")
    return int(exact)


def _flag(value: object) -> bool:
    if (flag := _FLAGS.get(str(value).lower())) is None:
        raise ValueError(f"expected true or false, not {value!r}")
    return flag


def _duration(value: object) -> object:
    if isinstance(value, list | dict):
        raise ValueError("expected a duration such as 90s, 1h 30m or 14:00:00")
    return parse_duration(value) if isinstance(value, str) else value


def _text(value: str) -> str:
    if "\0" in value:
        raise ValueError("text cannot hold a NUL character")
    return value


def _line(value: str) -> str:
    if not value.strip():
        raise ValueError("cannot be empty")
    if any(ord(c) < 32 and c != "\t" for c in value) or len(value.splitlines()) > 1:
        raise ValueError("must be one line, with no control characters")
    return value


def _path(value: object, info: ValidationInfo) -> Path:
    if not isinstance(value, str | Path):
        raise ValueError("expected a path")
    folder = (info.context or {}).get("folder", "")
    try:
        os.fsencode(value)
    except UnicodeError:
        raise ValueError("this locale cannot spell the path; set LANG=C.UTF-8") from None
    path = Path(folder, os.path.expanduser(_line(str(value))))
    # `link/..` is not the folder that holds `link`, so only the file system can shorten it.
    if ".." in path.parts[:-1]:
        return Path(os.path.realpath(path.parent), path.name)
    return path.absolute()


def infer(value: Any) -> Any:
    """Gives unquoted numbers, `true` and `false` their types, where no field says what is meant."""
    if isinstance(value, dict):
        return {str(key): infer(item) for key, item in value.items()}
    if isinstance(value, list):
        return [infer(item) for item in value]
    if not isinstance(value, Unquoted):
        return value
    if re.fullmatch(_WHOLE, value):
        return _integer(value)
    if re.fullmatch(_NUMBER, value):
        return read_number(value)
    return {"true": True, "false": False}.get(value.lower(), str(value))


def _or_text(kind: str, pattern: str) -> GetPydanticSchema:
    """Editors read YAML by other rules, and take `1e-6` or `1.0D-03` for text."""
    either = {"type": [kind, "string"], "pattern": f"^{pattern}$"}
    return GetPydanticSchema(get_pydantic_json_schema=lambda core, handler: handler(core) | either)


Text = Annotated[str, AfterValidator(_text), _ANY_SCALAR]
"""A scalar exactly as written: `010` stays "010"."""
Line = Annotated[str, AfterValidator(_line), _ANY_SCALAR]
"""Text of one line, not empty."""
Number = Annotated[float, BeforeValidator(read_number), _or_text("number", _NUMBER)]
Integer = Annotated[int, BeforeValidator(_integer), _or_text("integer", _NUMBER)]
Flag = Annotated[bool, BeforeValidator(_flag), _or_text("boolean", f"({'|'.join(_FLAGS)})")]
Duration = Annotated[float, BeforeValidator(_duration), WithJsonSchema({"type": "string"})]
"""Seconds."""
ConfigPath = Annotated[Path, BeforeValidator(_path), WithJsonSchema({"type": "string"})]
"""Absolute, resolved against the folder of the configuration file."""
Value = Annotated[JsonValue, BeforeValidator(infer), WithJsonSchema({})]
"""Free-form data: numbers, true, false, text, and lists and mappings of them."""
