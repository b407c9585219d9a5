"""One entry of `parameters`: varied over a range, fixed at a value, or tied by an expression."""

import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, WithJsonSchema, model_validator

from campaign.config._expressions import Expression
from campaign.config._fields import KeyedError, Line, Number, Section, Text, Unquoted, infer

KINDS = ("range", "value", "expression")
_LARGEST_WHOLE = 2**53
_LIKE_A_NUMBER = re.compile(r"[+\-\N{MINUS SIGN}]?(?:[.,]?\d.*|\.?(?:inf|infinity|nan))|NA", re.I)


def _pair(value: object) -> object:
    if not isinstance(value, list | tuple):
        raise ValueError("write it as [low, high]")
    if len(value) != 2:
        hint = "; write decimal points, and no commas within a number" * (len(value) > 2)
        raise ValueError(f"needs two numbers, as in [low, high], and has {len(value)}{hint}")
    return value


def _fixed(value: object) -> object:
    """A number in quotes is still a number, unless it has leading zeros, as a code has."""
    if isinstance(value, list | dict):
        raise ValueError("must be one number or word")
    code = isinstance(value, str) and re.match(r"0[0-9]", value)
    meant = infer(Unquoted(value) if isinstance(value, str) and not code else value)
    if isinstance(value, Unquoted) and isinstance(meant, str) and _LIKE_A_NUMBER.fullmatch(meant):
        raise ValueError(
            f"{meant!r} is not a number; write one with a decimal point and no separators or "
            "units, or put text in quotes"
        )
    if isinstance(meant, int) and abs(meant) > _LARGEST_WHOLE:
        raise ValueError(f"{meant} has too many digits to be stored exactly")
    return meant


def _formula(text: str) -> str:
    Expression(text)
    return text


class Parameter(Section):
    """Varied over a `range`, fixed at a `value`, or tied to others by an `expression`."""

    range: Annotated[tuple[Number, Number], BeforeValidator(_pair)] | None = None
    """The lowest and highest value that the design may choose."""
    value: Annotated[
        Any,
        BeforeValidator(_fixed),
        WithJsonSchema({"type": ["number", "string", "boolean", "null"]}),
    ] = None
    """A fixed number, word, or true or false."""
    expression: Annotated[Text, AfterValidator(_formula)] | None = None
    """A formula in other parameters."""
    default: Number | None = None
    """The value for `simulate`, slices and `--fix`; the middle of the range if left out."""
    type: Literal["real", "integer"] = "real"
    """Whether it takes only whole numbers. A tie's result is rounded."""
    scale: Literal["linear", "log"] = "linear"
    """The scale on which runs are spread and the surrogate is fitted."""
    label: Line | None = None
    """The name to show in reports."""

    @model_validator(mode="before")
    @classmethod
    def _no_shorthand(cls, data: Any) -> Any:
        if isinstance(data, list):
            raise ValueError("write a range as {range: [low, high]}")
        if isinstance(data, str) and ":" not in data:
            kind = "value" if _LIKE_A_NUMBER.fullmatch(data) and " " not in data else "expression"
            raise ValueError(f"write it as {{{kind}: {data}}}")
        return data

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        kinds = [kind for kind in KINDS if getattr(self, kind) is not None]
        if len(kinds) != 1:
            has = f", not {' and '.join(kinds)}" if kinds else ""
            raise ValueError(f"needs one of range, value and expression{has}")
        if self.range is not None:
            self._check_range(*self.range)
        elif self.default is not None or self.scale != "linear":
            key = "scale" if self.default is None else "default"
            raise KeyedError(key, cause="goes only with a range")
        if self.type == "integer":
            numbers = {"range": self.range or (), "default": [self.default], "value": [self.value]}
            for key, items in numbers.items():
                if not all(_is_whole(item) for item in items if item is not None):
                    raise KeyedError(key, cause="`type: integer` needs whole numbers, up to 2^53")
        return self

    def _check_range(self, low: float, high: float) -> None:
        if low == high:
            raise KeyedError("range", cause=f"is empty; to fix it, write `value: {low:.15g}`")
        if low > high:
            cause = f"is reversed: it must go from low to high, not from {low:.15g} to {high:.15g}"
            raise KeyedError("range", cause=cause)
        if self.scale == "log" and low <= 0:
            raise KeyedError("range", cause="must be above zero for `scale: log`")
        if not math.isfinite(high - low):
            raise KeyedError("range", cause="is too wide to compute with")
        if high - low < 1e-12 * max(-low, high) and self.type == "real":
            raise KeyedError("range", cause="is too narrow to tell its values apart")
        if self.default is not None and not low <= self.default <= high:
            cause = f"{self.default:.15g} is outside the range of {low:.15g} to {high:.15g}"
            raise KeyedError("default", cause=cause)


def _is_whole(item: object) -> bool:
    return isinstance(item, int | float) and item == int(item) and abs(item) <= _LARGEST_WHOLE
