"""YAML to plain mappings, lists and text, with the line of every key and no guessing of types."""

from dataclasses import dataclass, field
from typing import Any

import yaml

from campaign._errors import InputError
from campaign.config._fields import Unquoted

MAX_BYTES = 2**20
MAX_DEPTH = 20
MAX_VALUES = 50_000
"""After aliases are expanded."""


@dataclass(slots=True)
class Document:
    data: Any = None
    lines: dict[str, int] = field(default_factory=dict)
    """The line of each dotted key."""


def read_yaml(text: str, source: str) -> Document:
    document, count = Document(), 0

    def refuse(node: yaml.Node, cause: str) -> InputError:
        return InputError(f"{source}, line {node.start_mark.line + 1}: {cause}")

    def build(node: yaml.Node, path: tuple[str, ...]) -> Any:
        nonlocal count
        if (count := count + 1) > MAX_VALUES:
            raise refuse(node, f"aliases expand to more than the limit of {MAX_VALUES:,} values")
        if len(path) > MAX_DEPTH:
            raise refuse(node, f"nested deeper than the limit of {MAX_DEPTH} levels")
        document.lines.setdefault(".".join(path), node.start_mark.line + 1)
        if isinstance(node, yaml.ScalarNode):
            if node.style:
                return str(node.value)
            return None if node.value in ("", "~", "null") else Unquoted(node.value)
        if isinstance(node, yaml.SequenceNode):
            return [build(item, (*path, str(i))) for i, item in enumerate(node.value)]
        mapping: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise refuse(key, "a key must be a plain name; quote a value that starts with {")
            if key.value in mapping:
                raise refuse(key, f"the key '{key.value}' is repeated")
            document.lines[".".join((*path, key.value))] = key.start_mark.line + 1
            mapping[key.value] = build(value, (*path, key.value))
        return mapping

    try:
        root = yaml.compose(text, Loader=yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"{source}, line {line}: not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{source}: not valid YAML: {error}") from None
    document.data = None if root is None else build(root, ())
    return document
