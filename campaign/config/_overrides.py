"""`--set dotted.key=value`."""

import re
from typing import Any

from campaign._errors import InputError
from campaign.config._fields import Unquoted
from campaign.config._parameters import KINDS
from campaign.config._yaml import MAX_DEPTH, NOTHING, Key, read_yaml

_FILE_NAMES = (("simulator", "templates"), ("simulator", "files"))


def apply_override(data: dict[str, Any], override: str) -> Key:
    """Changes `data`, and returns the outermost key that is new or replaced."""
    dotted, equals, text = (part.strip() for part in override.partition("="))
    names = re.sub(r"\[([0-9]+)\]", r".\1", dotted).split(".")
    if not equals or not all(names) or len(names) > MAX_DEPTH:
        raise InputError(f"--set {override}: write it as dotted.key=value")
    if not text:
        raise InputError(f"--set {override}: has no value; `null` removes a key")
    value = _value(text, f"--set {override}")
    parent: Any = data
    key: Key = ()
    created: Key = ()
    while True:
        name, names = _step(parent, key, names, override)
        key = (*key, str(name))
        if not names:
            break
        child = parent[name] if isinstance(parent, list) else parent.get(name)
        if child is None:
            child = parent[name] = {}
            created = created or key
        elif not isinstance(child, dict | list):
            raise InputError(f"--set {override}: {'.'.join(key)} is one value, with no keys")
        parent = child
    if value is None:
        if isinstance(parent, list) or name in parent:
            del parent[name]
        return key
    if key[0] == "parameters" and len(key) == 3 and name in KINDS and isinstance(parent, dict):
        _change_kind(parent, name)
    parent[name] = value
    return created or key


def _value(text: str, source: str) -> Any:
    """Only a list, a mapping or quoted text is YAML, so that `#` and `: ` need no quotes."""
    if re.search("[\ud800-\udfff]", text):
        raise InputError("--set: the value is not UTF-8 text")
    if text.startswith(("[", "{", "'", '"')) and not text.startswith("{{"):
        return read_yaml(text, source, numbered=False).data
    return None if text in NOTHING else Unquoted(text)


def _step(parent: Any, key: Key, names: list[str], override: str) -> tuple[Any, list[str]]:
    """The next key or index, which may take several names, as `input.nml` does, and the rest."""
    if isinstance(parent, list):
        if names[0] not in map(str, range(len(parent))):
            raise InputError(
                f"--set {override}: {'.'.join(key)} is a list of {len(parent)} items, "
                "numbered from 0"
            )
        return int(names[0]), names[1:]
    known = (n for n in range(len(names), 0, -1) if ".".join(names[:n]) in parent)
    count = len(names) if key in _FILE_NAMES else next(known, 1)
    return ".".join(names[:count]), names[count:]


def _change_kind(parameter: dict[str, Any], kind: str) -> None:
    """Fixing a varied parameter, or varying a fixed one, drops what no longer applies."""
    for other in (*KINDS, *(() if kind == "range" else ("default", "scale"))):
        if other != kind:
            parameter.pop(other, None)
