"""YAML to plain mappings, lists and text, with the line of every key and no guessing of types.

It is built from the parser's events, so that each limit holds before any time or memory is spent
past it.
"""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

from campaign.common import InputError
from campaign.config._fields import Unquoted

MAX_BYTES = 2**18
MAX_DEPTH = 20
MAX_VALUES = 20_000
MAX_CHARACTERS = 2**20
"""These three count what aliases expand to."""
Key = tuple[str, ...]
NOTHING = ("", "~", "null", "Null", "NULL")
_STANDARD = "tag:yaml.org,2002:"
_TAGS = {_STANDARD + name for name in ("str", "int", "float", "bool", "null", "seq", "map")}
_INVISIBLE = "\u00a0\u2007\u2009\u202f\u200b\u200c\u200d\u2060\u3000\ufeff"
_CURLY = re.compile("[\u2018\u201a\u201c\u201e].*[\u2018\u2019\u201c\u201d]", re.DOTALL)
_HINTS = (
    (r"\t", r"'\\t'", "YAML takes no tabs here; use spaces"),
    (r'".*\\', r"escape", "a backslash starts an escape in double quotes; use single quotes"),
    (r"\{\{", r"", "put text that holds {{ }} in quotes"),
    (f"[{_INVISIBLE}]", r"", "the line holds a no-break or invisible space; use plain spaces"),
    (r"^\s*\w+\s*=|^\s*\w+:\S", r"", "write `key: value`, with a colon and a space"),
    (r"\S: .*\S: ", r"mapping values", "put text that holds a colon and a space in quotes"),
    (r"", r"mapping values|block end|'-'", "check the indentation, and any quotes"),
    (r"", r"cannot start any token", "put text that starts with it in quotes"),
)


@dataclass(slots=True)
class Document:
    data: Any = None
    lines: dict[Key, int] = field(default_factory=dict)
    """The line of each key and list item."""


def read_yaml(text: str, source: str, *, numbered: bool = True) -> Document:
    """Messages start with `source` and, if `numbered`, the line."""
    try:
        return _Builder(yaml.parse(text, Loader=yaml.BaseLoader)).document()
    except _Refusal as refusal:
        line, cause = refusal.args
    except yaml.YAMLError as error:
        line, cause = explain(error, text)
    except (ValueError, OverflowError):  # PyYAML's own, at an escape beyond Unicode
        line = text.count("\n", 0, max(text.find("\\U"), 0)) + 1
        cause = "a backslash starts an escape in double quotes; use single quotes"
    raise InputError(f"{source}, line {line}: {cause}" if numbered else f"{source}: {cause}")


class _Refusal(Exception):
    def __init__(self, event: yaml.Event, cause: str) -> None:
        super().__init__(_line(event), cause)


class _Builder:
    def __init__(self, events: Iterator[yaml.Event]) -> None:
        self._events = events
        self._anchors: dict[str, Any] = {}
        self._lines: dict[Key, int] = {}
        self._values = self._characters = 0

    def document(self) -> Document:
        data = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                if isinstance(event, yaml.ScalarEvent) and not event.value:
                    continue  # after a closing `---`
                if data is not None:
                    raise _Refusal(event, "a second document starts here; remove the `---`")
                data = self._node(event, ())
        return Document(data, self._lines)

    def _node(self, event: yaml.Event, key: Key) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise _Refusal(
                    event, f"*{event.anchor} names no anchor above; put text with * in quotes"
                )
            return self._copy(self._anchors[event.anchor], event, len(key))
        assert isinstance(event, yaml.ScalarEvent | yaml.CollectionStartEvent)
        if event.tag and event.tag not in _TAGS:
            tag = event.tag.replace(_STANDARD, "!!")
            raise _Refusal(event, f"the tag {tag} is not allowed; put text with ! in quotes")
        self._count(getattr(event, "value", ""), event, len(key))
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            for item in self._children():
                self._lines[*key, str(len(value))] = _line(item)
                value.append(self._node(item, (*key, str(len(value)))))
        else:
            value = self._mapping(key)
        if event.anchor:
            self._anchors[event.anchor] = value
        return value

    def _mapping(self, key: Key) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        seen: dict[str, int] = {}
        for event in self._children():
            if not isinstance(event, yaml.ScalarEvent):
                raise _Refusal(event, "a key must be a name; put text that starts with { in quotes")
            name = str(_scalar(event) or event.value)
            if name in seen:
                raise _Refusal(event, f"the key '{name}' is repeated from line {seen[name]}")
            seen[name] = self._lines[*key, name] = _line(event)
            self._count(name, event, len(key))
            value = self._node(next(self._events), (*key, name))
            if name != "<<" or event.style:
                mapping[name] = value
                continue
            for merged in value if isinstance(value, list) else [value]:
                if not isinstance(merged, dict):
                    raise _Refusal(event, "<< merges a mapping, as in `<<: *name`")
                mapping |= {name: item for name, item in merged.items() if name not in mapping}
        return mapping

    def _children(self) -> Iterator[yaml.Event]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _copy(self, value: Any, alias: yaml.Event, depth: int) -> Any:
        """A copy, so that `--set` changes one place only."""
        self._count("".join(value) if isinstance(value, str | dict) else "", alias, depth)
        if isinstance(value, dict):
            return {name: self._copy(item, alias, depth + 1) for name, item in value.items()}
        if isinstance(value, list):
            return [self._copy(item, alias, depth + 1) for item in value]
        return value

    def _count(self, text: str, event: yaml.Event, depth: int) -> None:
        self._values += 1
        self._characters += len(text)
        if depth > MAX_DEPTH:
            raise _Refusal(event, f"nested deeper than the limit of {MAX_DEPTH} levels")
        for count, limit, unit in (
            (self._values, MAX_VALUES, "keys and values"),
            (self._characters, MAX_CHARACTERS, "characters"),
        ):
            if count > limit:
                raise _Refusal(event, f"over the limit of {limit:,} {unit}, with aliases expanded")


def _scalar(event: yaml.ScalarEvent) -> str | None:
    text = event.value
    if any("\ud800" <= character <= "\udfff" for character in text):
        try:  # JSON writes a character beyond U+FFFF as two escapes
            text = text.encode("utf-16", "surrogatepass").decode("utf-16")
        except UnicodeError:
            raise _Refusal(event, "this escape is half of a character") from None
    if event.tag == _STANDARD + "str" or (event.style and not event.tag):
        return text
    if cause := mistyped(text):
        raise _Refusal(event, cause)
    return None if text in NOTHING else Unquoted(text)


def _line(event: yaml.Event) -> int:
    return event.start_mark.line + 1 if event.start_mark else 1


def explain(error: yaml.YAMLError, text: str) -> tuple[int, str]:
    """The line and the cause."""
    if isinstance(error, yaml.reader.ReaderError):
        line = text.count("\n", 0, error.position) + 1
        return line, f"holds the control character U+{error.character:04X}"
    assert isinstance(error, yaml.MarkedYAMLError)
    assert error.problem_mark
    line, lines = error.problem_mark.line, [whole[:1000] for whole in text.splitlines()]
    cause, context = str(error.problem), error.context or ""
    # The parser notices an open bracket or quote, or a missing colon, only on a later line.
    opened = error.context_mark.line if error.context_mark else line
    if opened < line and re.search("flow|quoted scalar|simple key", context):
        line, cause = opened, f"{context} that starts here, {cause} on line {line + 1}"
    written = "".join(lines[line : line + 1])
    before = "".join(lines[line - 1 : line]) if "mapping values" in cause else ""
    for in_line, in_cause, hint in _HINTS:
        if re.search(in_cause, cause) and re.search(in_line, written):
            return line + 1, f"not valid YAML: {cause}; {hint}"
        if before and in_line.startswith("^") and re.search(in_line, before):
            return line, f"not valid YAML: {hint}"
    return line + 1, f"not valid YAML: {cause}"


def mistyped(plain: str) -> str | None:
    """Why unquoted text is probably not what it looks like, as after a word processor's work."""
    if _CURLY.fullmatch(plain):
        return f"{plain} has curly quotes, which YAML takes as part of the text; use straight ones"
    for character in plain[:1] + plain[-1:] + "".join(re.findall(r":(.)", plain)):
        if character in _INVISIBLE:
            name = unicodedata.name(character).lower()
            return f"holds a {name} (U+{ord(character):04X}); use plain spaces"
    return None
