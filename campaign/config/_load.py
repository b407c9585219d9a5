"""From a configuration file and command-line overrides to settings."""

from collections.abc import Sequence
from pathlib import Path

from pydantic import ValidationError

from campaign._errors import InputError
from campaign._text import read_text
from campaign.config._settings import Settings, locate
from campaign.config._yaml import MAX_BYTES, read_yaml


def load_settings(
    path: Path, *, store: Path | None = None, overrides: Sequence[str] = ()
) -> Settings:
    text = read_text(path, max_bytes=MAX_BYTES)
    document = read_yaml(text, str(path))
    data = document.data
    if not isinstance(data, dict):
        raise InputError(f"{path}: a configuration is a mapping of keys, such as `parameters:`")
    places = {key: f"{path}, line {line}" for key, line in document.lines.items()}
    for override in overrides:
        key, equals, value = override.partition("=")
        if not equals:
            raise InputError(f"--set {override}: write it as dotted.key=value")
        *sections, last = key.split(".")
        section = data
        for name in sections:
            if not isinstance(section.get(name), dict):
                section[name] = {}
            section = section[name]
        section[last] = read_yaml(value, f"--set {key}").data
        places[key] = "--set"
    data.setdefault("name", path.stem)
    data.setdefault("store", f"{path.stem}.h5")
    if store is not None:
        data["store"] = str(store.absolute())
    try:
        settings = Settings.model_validate(data, context={"folder": path.absolute().parent})
    except ValidationError as error:
        problems = (
            f"{locate(path, places, '.'.join(map(str, e['loc'])))}: "
            + e["msg"].removeprefix("Value error, ")
            for e in error.errors()
        )
        raise InputError("\n".join(problems)) from None
    return settings.from_file(path, text, places)
