"""Conditions on outputs, as `design.subject_to` and `--subject-to` give them."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from campaign.common import parse_number

_SIGN = re.compile(r"(<=|>=|<|>|≤|≥)")
_CHANCE = re.compile(r"chance\s*\(([^()]*)\)")
_NAME = re.compile(r"[^\W\d][\w.]*(\[[0-9]+\])?")
_FORM = (
    "must compare one output with a number, as in late <= 0.1 or chance(lambda > 0) >= 0.95; "
    "for a formula, give an output an `expression`"
)


class Event(NamedTuple):
    """That one run gives more than a value, or does not."""

    value: float
    above: bool = True

    @classmethod
    def of(cls, sign: str, value: float) -> "Event":
        hair = 1e-9 * (abs(value) or 1e-200) * (sign in (">=", "<"))
        return cls(value - hair, sign.startswith(">"))


class Requirement(NamedTuple):
    """A limit on the mean of an output or, with an `event`, on the chance of that."""

    text: str
    output: str
    event: Event | None
    at_least: bool
    limit: float


def requirements(texts: Iterable[str] | str) -> list[Requirement]:
    """Raises ValueError, with the text. One such as `1 <= y <= 2` gives two."""
    found: list[Requirement] = []
    for text in [texts] if isinstance(texts, str) else texts:
        try:
            found += _parsed(" ".join(str(text).split()))
        except ValueError as error:
            raise ValueError(f"the condition '{text}' {error}") from None
    return found


def _parsed(text: str) -> list[Requirement]:
    event, output = None, ""
    if chance := _CHANCE.search(text):
        (output, sign, value), *more = _comparisons(chance[1])
        event = Event.of(sign, value)
        if more:
            raise ValueError("must have one comparison inside chance()")
    found = _comparisons(_CHANCE.sub("chance", text, count=1))
    if event and not all(name == "chance" and 0 < limit < 1 for name, _, limit in found):
        raise ValueError("must compare the chance with a number between 0 and 1, such as 0.95")
    return [Requirement(text, output or n, event, s.startswith(">"), x) for n, s, x in found]


def _comparisons(text: str) -> list[tuple[str, str, float]]:
    """Each as a name, a sign and a number, in that order."""
    parts = [part.strip().replace("≤", "<=").replace("≥", ">=") for part in _SIGN.split(text)]
    if len(parts) not in (3, 5):
        raise ValueError(_FORM)
    found = []
    for left, sign, right in zip(parts[::2], parts[1::2], parts[2::2], strict=False):
        turned = sign.translate(str.maketrans("<>", "><"))
        name, own, number = (left, sign, right) if _NAME.fullmatch(left) else (right, turned, left)
        try:
            value = parse_number(number.removesuffix("%").strip()) / 100 ** number.endswith("%")
        except ValueError:
            raise ValueError(_FORM) from None
        if not (_NAME.fullmatch(name) and math.isfinite(value)):
            raise ValueError(_FORM)
        found.append((name, own, value))
    return found
