"""Finding out what a template really writes for each parameter.

A template is given traced numbers, which note the value of the text that is made of them.
Arithmetic gives plain numbers, since its result is no longer the parameter.
"""

import contextlib
import re
from collections.abc import Callable, Mapping
from typing import Any

from campaign.common import parse_number
from campaign.simulator._fortran import fixed

_CONVERSION = re.compile(r"%(?:\((\w+)\))?([-+ #0-9.]*[a-zA-Z%])")


class _Traced:
    _written: list[float]

    def _note(self, text: str) -> str:
        with contextlib.suppress(ValueError):
            self._written.append(parse_number(text))
        return text

    def __format__(self, specification: str) -> str:
        return self._note(super().__format__(specification))

    def __repr__(self) -> str:
        return self._note(super().__repr__())


class _TracedFloat(_Traced, float):
    pass


class _TracedInt(_Traced, int):
    pass


def trace(value: float, written: list[float]) -> float:
    """A number that adds to `written` whenever it, or a rounding of it, is turned into text."""
    traced = _TracedInt(value) if isinstance(value, int) else _TracedFloat(value)
    traced._written = written
    return traced


def keep_trace(rounding: Callable[..., Any]) -> Callable[..., Any]:
    """Wraps a filter such as `round`, whose result still stands for the parameter."""

    def traced(value: Any, *args: Any, **keywords: Any) -> Any:
        result = rounding(value, *args, **keywords)
        return trace(result, value._written) if isinstance(value, _Traced) else result

    return traced


def traced_fixed(value: Any, descriptor: str) -> str:
    if isinstance(value, list | tuple):
        return "".join(traced_fixed(item, descriptor) for item in value)
    text = fixed(value, descriptor)
    return value._note(text) if isinstance(value, _Traced) else text


def traced_modulo(left: Any, right: Any) -> Any:
    """The % operator, which formats numbers without asking them."""
    result = left % right
    if isinstance(left, str) and "*" not in _CONVERSION.sub("", left).partition("%")[2]:
        in_order = iter(right if isinstance(right, tuple) else [right])
        for name, conversion in _CONVERSION.findall(left):
            if not conversion.endswith("%"):
                value = right[name] if name and isinstance(right, Mapping) else next(in_order, None)
                if isinstance(value, _Traced):
                    value._note(f"%{conversion}" % value)
    return result


def traced_format(text: object, *args: Any, **keywords: Any) -> Any:
    return traced_modulo(str(text), keywords or args)
