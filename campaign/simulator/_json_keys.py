"""Reading a key from JSON: a whole file of it, or objects among the lines of a log."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from campaign.simulator._scan import numbered_lines, open_text

_MAX_CHARACTERS = 2**24
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)


def key_values(path: Path, key: str) -> Iterator[str]:
    """The values at a key, as text. LookupError, saying what there is instead, if it has none."""
    found, last = False, None
    for last in _documents(path):
        for value in _at(last, key):
            found = True
            yield value
    if not found:
        keys = ", ".join(list(last)[:12]) if isinstance(last, dict) else ""
        raise LookupError(f"has no value for the key {key!r}" + (keys and f"; its keys are {keys}"))


def _documents(path: Path) -> Iterator[Any]:
    reason = f"a document may have at most {_MAX_CHARACTERS >> 20} MiB"
    if path.stat().st_size <= _MAX_CHARACTERS:
        with open_text(path) as file:
            text = file.read()
        try:
            yield _DECODER.decode(text) if text.strip() else None
            return
        except (ValueError, RecursionError) as error:
            reason = str(error)
    lines: list[str] = []
    size, found = 0, False
    for _, line in numbered_lines(path):
        if line is None or size > _MAX_CHARACTERS:
            lines, size = [], 0
        elif line.startswith("{") or (not lines and line.lstrip().startswith("{")):
            lines, size = [line], len(line)
        elif lines:
            lines.append(line)
            size += len(line)
        if lines and lines[-1].rstrip().endswith("}") and (len(lines) == 1 or lines[-1][0] == "}"):
            with contextlib.suppress(ValueError, RecursionError):
                document = _DECODER.decode("".join(lines))
                lines, size, found = [], 0, True
                yield document
    if not found:
        raise ValueError(f"it is not JSON: {reason}")
    if lines and lines[0].lstrip("{ \t\n")[:1] in ('"', ""):
        raise ValueError("its last JSON object is cut short or malformed")


def _at(value: Any, key: str) -> Iterator[str]:
    """Lists are entered by index, or else item by item."""
    head, _, rest = key.partition(".")
    if isinstance(value, list):
        if head.removeprefix("-").isdecimal():
            if -len(value) <= int(head) < len(value):
                yield from _at(value[int(head)], rest)
        else:
            for item in value:
                yield from _at(item, key)
    elif not key:
        if isinstance(value, dict):
            raise ValueError(f"it is an object, not a number, with keys {', '.join(value)[:200]}")
        yield "null" if value is None else str(int(value) if isinstance(value, bool) else value)
    elif isinstance(value, dict):
        if key in value:
            yield from _at(value[key], "")
        elif head in value:
            yield from _at(value[head], rest)
