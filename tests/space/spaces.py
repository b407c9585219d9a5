"""Spaces as a configuration gives them."""

import yaml

from campaign.config import load_settings

UNIT = {"range": [0, 1]}
SOIL = {"choices": ["sand", "clay", "loam"]}


def write_config(folder, parameters, constraints=(), **settings):
    path = folder / "study.yaml"
    fields = {
        "parameters": parameters,
        "constraints": list(constraints),
        "response": {"output": "y"},
    }
    path.write_text(yaml.safe_dump(fields | settings, sort_keys=False))
    return path


def space_of(folder, parameters, constraints=()):
    return load_settings(write_config(folder, parameters, constraints)).space
