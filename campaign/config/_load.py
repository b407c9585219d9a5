"""From a configuration file and command-line overrides to settings."""

from collections.abc import Sequence
from pathlib import Path

from pydantic import ValidationError

from campaign._errors import InputError
from campaign._text import read_text
from campaign.config._messages import describe
from campaign.config._overrides import apply_override
from campaign.config._settings import Settings, locate
from campaign.config._yaml import MAX_BYTES, read_yaml

_SHOWN = 20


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
    try:
        settings = Settings.model_validate(data, context={"folder": path.absolute().parent})
    except ValidationError as error:
        found = sorted(describe(error, data), key=lambda fault: document.lines.get(fault[0], 0))
        faults = [f"{locate(path, places, '.'.join(key))}: {cause}" for key, cause in found]
        faults = list(dict.fromkeys(faults))
        if len(faults) > _SHOWN:
            faults[_SHOWN:] = [f"... and {len(faults) - _SHOWN:,} more"]
        raise InputError("\n".join(faults)) from None
    return settings.from_file(path, text, places)
