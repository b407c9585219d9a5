"""Sending a result to standard output or to a file, but never over a campaign's own files."""

import os
import sys
from collections.abc import Iterable
from pathlib import Path

from campaign._errors import CampaignError, InputError
from campaign._files import is_disk_full, write_atomically
from campaign.config._settings import Settings
from campaign.planning._campaign import is_store
from campaign.store._layout import Layout


def check_destination(path: Path | None, settings: Settings, inputs: Iterable[Path] = ()) -> None:
    """Raises InputError unless a result may be written to `path`, which is none of `inputs`."""
    if path is None or str(path) == "-":
        return
    layout = Layout.of(settings.store)
    templates = settings.simulator.templates.values() if settings.simulator else ()
    linked = settings.simulator.files.values() if settings.simulator else ()
    precious = {
        **dict.fromkeys((*templates, *linked), "one of the simulator's files"),
        **dict.fromkeys(inputs, "the table being read"),
        Path(settings.source): "the configuration",
        layout.store: "the store",
    }
    real = Path(os.path.realpath(path))
    kind = next((kind for other, kind in precious.items() if _same(real, other)), None)
    if kind is None and is_store(real):
        kind = "a store, or named like one"
    if kind is None and real.suffix.lower() in (".yaml", ".yml") and real.exists():
        kind = "a configuration"
    if kind is None and real.is_relative_to(layout.work):
        kind = "in the campaign's working folder"
    if kind is None and real.is_dir():
        kind = "a folder"
    if kind:
        raise InputError(f"{path}: this is {kind}; choose another file for the result")
    if not path.exists() and not real.parent.is_dir():
        raise InputError(f"{path}: there is no folder {real.parent}")


def deliver(text: str, path: Path | None) -> None:
    """Writes UTF-8 whatever the locale. A file appears whole or not at all."""
    data = text.encode()
    if path is None or str(path) == "-":
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
        return
    try:
        if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
            path.write_bytes(data)
        else:
            write_atomically(Path(os.path.realpath(path)), data, sole_writer=False)
    except OSError as error:
        kind = CampaignError if is_disk_full(error) else InputError
        raise kind(f"{path}: cannot be written: {error.strerror}") from None


def _same(real: Path, other: Path) -> bool:
    try:
        return real.samefile(other)
    except OSError:
        return real == Path(os.path.realpath(other))
