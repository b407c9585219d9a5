"""The flags, keys, JSON and Python names of each release, as its `interface.json` lists them."""

import inspect
import json
import pkgutil
import shutil
from pathlib import Path

import click
import pytest

from campaign.cli._main import _group
from campaign.config import Settings
from campaign.config._messages import _sections
from tests.support import command

HERE = Path(__file__).parent
RELEASES = {p.parent.name: json.loads(p.read_text()) for p in sorted(HERE.glob("*/interface.json"))}


def listed(part):
    return [(release, name) for release in RELEASES for name in RELEASES[release].get(part, ())]


@pytest.mark.parametrize(("release", "name"), listed("flags"))
def test_every_flag_is_still_taken(release, name):
    found = _group.get_command(click.Context(_group), name)
    flags = {flag for option in found.params for flag in option.opts + option.secondary_opts}
    assert set(RELEASES[release]["flags"][name].split()) <= flags


@pytest.mark.parametrize("release", RELEASES)
def test_every_configuration_key_is_still_taken(release):
    sections = {}
    for key, model in _sections(Settings, ()):  # a goal is one of several sections
        sections.setdefault(".".join(key), []).extend(model.model_fields)
    for section, keys in RELEASES[release]["settings"].items():
        assert set(keys.split()) <= set(sections[section])


def paths(value, path=""):
    yield path
    if isinstance(value, dict):
        for key, item in value.items():
            yield from paths(item, f"{path}/{key}")
    elif isinstance(value, list):
        for item in value:
            yield from paths(item, path)


@pytest.mark.parametrize(("release", "line"), listed("json"))
def test_every_json_key_is_still_given(tmp_path, release, line):
    """The configuration takes the place of `@`, or else comes last."""
    config = shutil.copytree(HERE / release, tmp_path / release) / "released.yaml"
    words = line.split() if "@" in line else [*line.split(), "@"]
    printed = command(*(config if word == "@" else word for word in words)).stdout
    assert set(RELEASES[release]["json"][line]) <= set(paths(json.loads(printed)))


@pytest.mark.parametrize(("release", "name"), listed("python"))
def test_every_python_name_still_takes_its_arguments(release, name):
    """A star marks a keyword-only argument. Any new one must come later, and have a default."""
    found = pkgutil.resolve_name(name)
    if (released := RELEASES[release]["python"][name]) is None:
        return
    now = [
        p.name + "*" * (p.kind == p.KEYWORD_ONLY) + f"={p.default!r}" * (p.default is not p.empty)
        for p in inspect.signature(found).parameters.values()
    ]
    placed = [word for word in released.split() if "*" not in word]
    assert now[: len(placed)] == placed
    assert set(released.split()) <= set(now)
    assert all("=" in word for word in set(now) - set(released.split()))
