"""The usual slips in YAML, in plainer words than the parser's."""

import re
import unicodedata

import yaml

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
