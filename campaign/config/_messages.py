"""Validation errors in a user's words, each with the key that it is about."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, get_args

from pydantic import ValidationError

from campaign.common import did_you_mean, shorten
from campaign.config._fields import KeyedError, Section, UnknownKeyError
from campaign.config._settings import Settings
from campaign.config._yaml import Key

_EXPECTED = {
    "dict_type": "keys with values",
    "list_type": "a list, as in [a, b]",
    "model_type": "keys with values",
    "string_type": "text",
    "tuple_type": "a list, as in [a, b]",
}
_BOUNDS = {
    "greater_than": "must be more than {gt:,}",
    "greater_than_equal": "must be at least {ge:,}",
    "less_than_equal": "must be at most {le:,}",
}


def describe(error: ValidationError, data: Any) -> Iterator[tuple[Key, str]]:
    for detail in error.errors():
        key = _written_key(detail["loc"], data)
        fault = detail.get("ctx", {}).get("error")
        if isinstance(fault, UnknownKeyError):
            yield (*key, *fault.key), f"unknown key; {_advice(fault, key)}"
        elif isinstance(fault, KeyedError):
            yield (*key, *fault.key), str(fault)
        elif detail["type"] == "missing":
            yield key, f"needs the key '{detail['loc'][-1]}'"
        else:
            yield key, _cause(detail)


def _written_key(location: tuple[int | str, ...], data: Any) -> Key:
    """Without the parts that pydantic, or a validator that expands a short form, has added."""
    key = []
    for part in location:
        if isinstance(data, dict):
            there = part in data
        else:
            there = isinstance(data, list) and isinstance(part, int) and part < len(data)
        if not there:
            break
        key.append(str(part))
        data = data[part]
    return tuple(key)


def _cause(detail: Mapping[str, Any]) -> str:
    kind, given, context = detail["type"], detail["input"], detail.get("ctx", {})
    if given is None:
        return "has no value"
    if kind in _BOUNDS:
        return f"{_BOUNDS[kind].format(**context)}, not {given}"
    if kind == "literal_error":
        choices = re.findall("'(.*?)'", context["expected"])
        hint = did_you_mean(given, choices) if isinstance(given, str) else ""
        return f"must be {context['expected']}, not {_shown(given)}{hint}"
    if kind in _EXPECTED:
        hint = ""
        if isinstance(given, str) and re.search(r"\w:\S", given) and kind != "tuple_type":
            hint = "; a colon needs a space after it"
        elif kind == "string_type":
            hint = "; put text that holds brackets, or a colon and a space, in quotes"
        return f"needs {_EXPECTED[kind]}, not {_shown(given)}{hint}"
    return str(detail["msg"]).removeprefix("Value error, ")


def _shown(given: object) -> str:
    if isinstance(given, list | dict):
        return "a list" if isinstance(given, list) else "keys with values"
    return shorten(str(given))


def _advice(fault: UnknownKeyError, section: Key) -> str:
    (name,) = fault.key
    if re.match(r"\w+:\S", name):
        return "a colon needs a space after it"
    if re.fullmatch(r"[0-9]+(?:[eEdD][+-]?[0-9]+)?", name):
        return "a comma ends a value here, so write a decimal point and no separators"
    if name in ("values", "levels", "options", "categories") and "choices" in fault.known:
        return "did you mean 'choices'?"
    places = [home for home, model in _sections(Settings, ()) if name in model.model_fields]
    homes = [f"under {'.'.join(home)}" if home else "at the top level" for home in places]
    moved = f"it belongs {' or '.join(homes)}" if homes and section not in places else ""
    if hint := did_you_mean(name, fault.known):
        return hint.removeprefix("; ") + (f" If not, {moved}" if moved else "")
    return moved or f"the keys here are {', '.join(fault.known)}"


def _sections(model: type[Section], key: Key) -> Iterator[tuple[Key, type[Section]]]:
    yield key, model
    for name, field in model.model_fields.items():
        inner = get_args(field.annotation)
        for kind in (field.annotation, *inner):
            if isinstance(kind, type) and issubclass(kind, Section):
                named = ("NAME",) if inner and type(None) not in inner else ()
                yield from _sections(kind, (*key, name, *named))
