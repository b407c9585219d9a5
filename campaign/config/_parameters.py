"""One entry of `parameters`: varied over a range or choices, fixed, or tied by an expression."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from campaign.common import parse_number, shorten
from campaign.config._distributions import DistributionSettings
from campaign.config._expressions import Expression
from campaign.config._fields import (
    Flag,
    KeyedError,
    Line,
    Number,
    Section,
    Text,
    Unquoted,
    infer,
    read_number,
)
from campaign.space import Input

KINDS = ("range", "choices", "value", "expression")
MAX_CHOICES = 64  # the surrogate gives each a column of its own
Choice = str | float | bool
_FLAG_WORDS = {
    True: ("true", "t", ".true.", "1", "yes"),
    False: ("false", "f", ".false.", "0", "no"),
}
_LARGEST_WHOLE = 2**53
_LIKE_A_NUMBER = re.compile(r"[+\-\N{MINUS SIGN}]?(?:[.,]?\d.*|\.?(?:inf|infinity|nan))|NA", re.I)


def _pair(value: object) -> object:
    if not isinstance(value, list | tuple):
        raise ValueError("write it as [low, high]")
    if len(value) != 2:
        hint = "; write decimal points, and no commas within a number" * (len(value) > 2)
        raise ValueError(f"needs two numbers, as in [low, high], and has {len(value)}{hint}")
    if all(isinstance(infer(end), bool) for end in value):
        raise ValueError("needs numbers; for a switch, write choices: [false, true]")
    return value


def _fixed(value: object) -> Any:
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


def _choices(value: object) -> object:
    if not isinstance(value, list | tuple):
        raise ValueError("write them as a list, as in [sand, clay, loam]")
    if not 2 <= len(value) <= MAX_CHOICES:
        hint = "; to fix it, write `value`" if len(value) < 2 else ""
        raise ValueError(f"needs from 2 to {MAX_CHOICES} choices, and has {len(value)}{hint}")
    found: list[Any] = []
    for choice in map(_fixed, value):
        if choice is None:
            raise ValueError("one of them is empty; put a word such as 'null' in quotes")
        if isinstance(choice, str) and not (
            choice.isprintable() and choice == choice.strip() != ""
        ):
            raise ValueError(f"{choice!r} must be one line, not empty, with no outer spaces")
        if any(spells(choice_text(a), b) for x in found for a, b in ((x, choice), (choice, x))):
            raise ValueError(f"{choice_text(choice)} is there twice")
        found.append(str(choice) if isinstance(choice, str) else choice)
    return found


def choice_text(choice: Choice) -> str:
    """As a table or a message shows it."""
    return str(choice).lower() if isinstance(choice, bool) else str(choice)


def spells(text: str, choice: Choice) -> bool:
    """Whether a cell or an argument is this value, as people and programs write it."""
    if isinstance(choice, bool):
        return text.lower() in _FLAG_WORDS[choice]
    if isinstance(choice, str):
        return text == choice
    try:
        return math.isclose(parse_number(text), choice, rel_tol=1e-15)
    except ValueError:
        return False


def _formula(text: str) -> str:
    Expression(text)
    return text


Formula = Annotated[Text, AfterValidator(_formula)]


class Parameter(Section):
    """Varied over a `range` or `choices`, fixed at a `value`, or tied by an `expression`."""

    range: Annotated[tuple[Number, Number], BeforeValidator(_pair)] | None = None
    """The lowest and highest value that the design may choose."""
    choices: Annotated[
        tuple[Any, ...] | None,
        BeforeValidator(lambda value: value if value is None else _choices(value)),
        WithJsonSchema({"type": "array", "items": {"type": ["number", "string", "boolean"]}}),
    ] = None
    """From 2 to 64 words, numbers, or true and false. They have no order, and are equally likely.
    """
    distribution: DistributionSettings | None = None
    """How likely each value of the range is. By default they are even on the input's `scale`."""
    value: Annotated[
        Any,
        BeforeValidator(_fixed),
        WithJsonSchema({"type": ["number", "string", "boolean", "null"]}),
    ] = None
    """A fixed number, word, or true or false. Words and flags reach the simulator, but are not
    columns of the store.
    """
    expression: Formula | None = None
    """A formula in other parameters, which makes this one a tie."""
    default: Annotated[Any, WithJsonSchema({"type": ["number", "string", "boolean", "null"]})] = (
        None
    )
    """The value for `simulate`, for slices and for `--fix`. If left out, it is the middle of the
    range or of its distribution, or the first choice.
    """
    fidelity: Annotated[Any, WithJsonSchema({"type": ["number", "string", "boolean", "null"]})] = (
        None
    )
    """Makes this input a dial for cheaper and rougher runs. Answers are for this value of it."""
    controlled: Flag = True
    """`false` for what no decision sets, such as the weather. An optimum, a trade-off and their
    conditions are averaged over it. No constraint may join it to an input that is controlled.
    """
    when: Formula | None = None
    """The condition under which it applies, such as `policy == 'quota'`. Elsewhere it stays at its
    default. In a table, its cell may be blank there.
    """
    group: Line | None = None
    """A name that it shares with other inputs. `sensitivity` gives their joint effect."""
    type: Literal["real", "integer"] = "real"
    """`integer` takes only whole numbers, up to 2^53, and rounds the result of a tie."""
    scale: Literal["linear", "log"] = "linear"
    """`log` spreads the runs evenly in the logarithm, and needs a range above zero."""
    label: Line | None = None
    """The name to show in reports. It is plain text, and never HTML or TeX."""

    @model_validator(mode="before")
    @classmethod
    def _no_shorthand(cls, data: Any) -> Any:
        if isinstance(data, list):
            raise ValueError("write a range as {range: [low, high]}")
        if isinstance(data, str) and ":" not in data:
            kind = "value" if _LIKE_A_NUMBER.fullmatch(data) and " " not in data else "expression"
            raise ValueError(f"write it as {{{kind}: {data}}}")
        return data

    @field_validator("default", "fidelity")
    @classmethod
    def _a_value(cls, default: Any, info: ValidationInfo) -> Any:
        if default is None or "choices" not in info.data:  # which is missing if it was refused
            return None
        choices = info.data["choices"]
        return choices[choice_place(choices, default)] if choices else read_number(default)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        kinds = [kind for kind in KINDS if getattr(self, kind) is not None]
        if len(kinds) != 1:
            has = f", not {' and '.join(kinds)}" if kinds else ""
            has += "; `constraints` can bound a tie" * (kinds == ["range", "expression"])
            raise ValueError(f"needs one of range, choices, value and expression{has}")
        if self.range is not None:
            self._check_range(*self.range)
        elif self.scale != "linear" or self.distribution:
            key = "distribution" if self.distribution else "scale"
            raise KeyedError(key, cause="goes only with a range")
        for key in ("default", "fidelity", "distribution", "controlled", "when", "group"):
            if getattr(self, key) is Parameter.model_fields[key].default:
                continue
            if not (self.range or self.choices):
                raise KeyedError(key, cause="goes only with a range or choices")
            if self.fidelity is not None and key not in ("default", "fidelity"):
                cause = "does not go with `fidelity`, since answers are for that one value"
                raise KeyedError(key, cause=cause)
        if self.choices and self.type != "real":
            raise KeyedError("type", cause="does not go with choices")
        if self.type == "integer":
            numbers = {key: [getattr(self, key)] for key in ("default", "value", "fidelity")}
            numbers = {"range": list(self.range or ()), **numbers}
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
        for key in ("default", "fidelity"):
            if (value := getattr(self, key)) is not None and not low <= value <= high:
                cause = f"{value:.15g} is outside the range of {low:.15g} to {high:.15g}"
                raise KeyedError(key, cause=cause)
        if self.distribution:
            self.distribution.check(low, high)

    @property
    def input(self) -> Input | None:
        """None unless it is varied. The number that stands for a choice is its place, from 0."""
        if self.choices:
            stated = None if self.fidelity is None else choice_place(self.choices, self.fidelity)
            return replace(
                Input.among(len(self.choices)), fidelity=stated, controlled=self.controlled
            )
        if self.range is None:
            return None
        return Input(
            *self.range,
            self.scale == "log",
            self.type == "integer",
            distribution=self.distribution.density if self.distribution else None,
            fidelity=self.fidelity,
            controlled=self.controlled,
        )

    @property
    def usual(self) -> float:
        """Of a varied one: its `default`, its first choice, or a middle value."""
        if self.choices:
            return 0.0 if self.default is None else float(choice_place(self.choices, self.default))
        if self.default is not None:
            return float(self.default)
        each = self.input
        assert each
        if not self.distribution:
            middle = float(each.decode(np.array(0.5)))
            return float(f"{middle:.14g}") if each.log else middle
        centre = self.distribution.centre(each.low, each.high)
        return round(centre) if each.integer else centre

    @property
    def description(self) -> str:
        stated = ""
        if self.fidelity is not None:
            value = choice_text(self.fidelity) if self.choices else f"{self.fidelity:.15g}"
            stated = f"; a fidelity, with answers for {value}"
        stated += "; not controlled" * (not self.controlled)
        stated += f"; when {self.when}" if self.when else ""
        if self.choices:
            return "one of " + ", ".join(map(choice_text, self.choices)) + stated
        if self.range is None:
            return f"tied to {self.expression}" if self.expression else f"fixed at {self.value}"
        kinds = ", integer" * (self.type == "integer") + ", log scale" * (self.scale == "log")
        density = f", {self.distribution}" if self.distribution else ""
        return "from {:g} to {:g}".format(*self.range) + kinds + density + stated


def choice_place(choices: Sequence[Choice], given: object) -> int:
    """Raises ValueError unless it is one of them. Case counts only where it tells two apart."""
    text = choice_text(given).strip() if isinstance(given, Choice) else str(given)
    texts = list(map(choice_text, choices))
    found = [k for k, choice in enumerate(choices) if spells(text, choice)]
    found = found or [k for k, each in enumerate(texts) if each.casefold() == text.casefold()]
    if len(found) != 1:
        raise ValueError(f"{shorten(text)} is not one of {', '.join(texts)}")
    return found[0]


def _is_whole(item: object) -> bool:
    return isinstance(item, int | float) and item == int(item) and abs(item) <= _LARGEST_WHOLE
