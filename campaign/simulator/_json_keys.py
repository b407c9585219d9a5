"""Reading a key from JSON: a whole file of it, or objects among the lines of a log."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from campaign.simulator._scan import numbered_lines, open_text

_MAX_CHARACTERS = 2**24  # a JSON document is parsed whole, by every worker at once
_SERIES = "[values]"  # where `_function_host.py` lists the values of a pandas Series
_OPENING = re.compile(r'\s*\{\s*(?:"|$)')
_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"')
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)


def key_values(path: Path, key: str) -> Iterator[str]:
    """The values at a key, as text. LookupError, saying what there is instead, if it has none."""
    found, last = False, None
    for last in _documents(path):
        for value in _at(last, key):
            found = True
            yield value
    if not found:
        keys = ", ".join([k for k in last if k != _SERIES][:12]) if isinstance(last, dict) else ""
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
    found = False
    for number, text in _objects(path):
        try:
            document = _DECODER.raw_decode(text)[0]
        except (ValueError, RecursionError) as error:
            why = getattr(error, "msg", error)
            raise ValueError(
                f"line {number} starts what is not JSON, or is cut short: {why}"
            ) from None
        found = True
        yield document
    if not found:
        raise ValueError(f"it is not JSON: {reason}")


def _objects(path: Path) -> Iterator[tuple[int, str]]:
    """Each object that starts a line, up to the line on which its braces balance."""
    lines: list[str] = []
    start = size = depth = 0
    for number, line in numbered_lines(path):
        if not lines:
            if line is None or not _OPENING.match(line):
                continue
            start, size, depth = number, 0, 0
        if line is None or (size := size + len(line)) > _MAX_CHARACTERS:
            raise ValueError(f"the JSON that starts on line {start} is too large")
        lines.append(line)
        bare = _STRING.sub("", line)
        depth += bare.count("{") - bare.count("}")
        if depth <= 0:
            yield start, "".join(lines).lstrip()
            lines = []
    if lines:
        yield start, "".join(lines).lstrip()


def _at(value: Any, key: str) -> Iterator[str]:
    """Lists are entered by index, or else item by item."""
    head, _, rest = key.partition(".")
    if isinstance(value, list):
        if head.removeprefix("-").isdecimal():
            if -len(value) <= int(head) < len(value):
                yield from _at(value[int(head)], rest)
        else:
            found = [list(_at(item, key)) for item in value]
            if any(found) and not all(found):
                raise ValueError(f"only some items of a list have a value for {key!r}")
            yield from (text for texts in found for text in texts)
    elif not key and isinstance(value, dict) and _SERIES in value:
        yield from _at(value[_SERIES], "")
    elif not key:
        if isinstance(value, dict):
            raise ValueError(f"it is an object, not a number, with keys {', '.join(value)[:200]}")
        yield "null" if value is None else str(int(value) if isinstance(value, bool) else value)
    elif isinstance(value, dict):
        if key in value:
            yield from _at(value[key], "")
        elif head in value:
            yield from _at(value[head], rest)
