"""From a file and `--set dotted.key=value` overrides, or from a dictionary, to settings."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from campaign.common import InputError, read_text
from campaign.config._dictionary import as_written
from campaign.config._fields import KeyedError, Unquoted
from campaign.config._messages import describe
from campaign.config._observations import Observation
from campaign.config._parameters import KINDS
from campaign.config._settings import Settings, locate
from campaign.config._yaml import MAX_BYTES, MAX_DEPTH, NOTHING, Key, read_yaml

_FAULTS_SHOWN = 20
_FILE_NAMES = (("simulator", "templates"), ("simulator", "files"))


def load_settings(
    path: Path, *, store: Path | None = None, overrides: Sequence[str] = ()
) -> Settings:
    """Raises InputError with a line for each fault found."""
    text = read_text(path, max_bytes=MAX_BYTES)
    document = read_yaml(text, str(path))
    data = document.data
    if data is None:
        raise InputError(f"{path}: is empty; `smeltcampaign init` writes a configuration")
    if not isinstance(data, dict):
        raise InputError(f"{path}, line 1: a configuration holds keys, such as `parameters:`")
    places = {".".join(key): f"{path}, line {line}" for key, line in document.lines.items()}
    for override in overrides:
        changed = ".".join(apply_override(data, override))
        places = {key: place for key, place in places.items() if not key.startswith(changed + ".")}
        places[changed] = f"--set {override}"
    data.setdefault("name", path.stem)
    data.setdefault("store", f"./{path.stem}.h5")
    if store is not None:
        data["store"] = str(store.absolute())
        places["store"] = f"--store {store}"
    return _validated(data, path, places, document.lines).from_file(path, text, places)


def settings_from(config: Mapping[str, Any]) -> Settings:
    """Paths start from the current folder. The store, or else the function, gives a `name`."""
    source = Path("configuration")
    try:
        data = as_written(config)
    except KeyedError as error:
        raise InputError(f"{locate(source, {}, '.'.join(error.key))}: {error}") from None
    if data.get("name") is None:
        data["name"] = _default_name(data.get("store"), data.get("simulator"))
    if data.get("store") is None:
        data["store"] = f"./{data['name']}.h5"
    return _validated(data, source, {}, {}).from_file(source, "", {})


def observation_from(name: str, given: object) -> Observation:
    """As a configuration would have it. A path starts from the current folder."""
    if not isinstance(given, Mapping):
        raise InputError(f"the observation of {name} must be {{'value': ..., 'sd': ...}}")
    try:
        data = as_written(given)
        return Observation.model_validate(data, context={"folder": Path.cwd()})
    except KeyedError as error:
        key, cause = error.key, str(error)
    except ValidationError as error:
        key, cause = next(iter(describe(error, data)))
    raise InputError(": ".join([f"the observation of {name}", *key, cause]))


def _default_name(store: object, simulator: object) -> str:
    if isinstance(store, str):
        return Path(store).stem.strip() or "campaign"
    function = simulator.get("function") if isinstance(simulator, dict) else None
    found = re.search(r"[:.](\w+)$", str(function))
    return found[1] if found and found[1] != "lambda" else "campaign"


def _validated(
    data: dict[str, Any], path: Path, places: Mapping[str, str], lines: Mapping[Key, int]
) -> Settings:
    try:
        return Settings.model_validate(data, context={"folder": path.absolute().parent})
    except ValidationError as error:
        found = sorted(describe(error, data), key=lambda fault: lines.get(fault[0], 0))
        faults = [f"{locate(path, places, '.'.join(key))}: {cause}" for key, cause in found]
        faults = list(dict.fromkeys(faults))
        if len(faults) > _FAULTS_SHOWN:
            faults[_FAULTS_SHOWN:] = [f"... and {len(faults) - _FAULTS_SHOWN:,} more"]
        raise InputError("\n".join(faults)) from None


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
    if kind in parameter:
        return
    was_varied = parameter.keys() & {"range", "choices"}
    for other in (*KINDS, *(("default", "scale", "distribution") if was_varied else ())):
        parameter.pop(other, None)
