"""Whether a store could be written, and how much room it has, judged without creating it."""

import contextlib
import os
import shutil
import tempfile
from pathlib import Path

from campaign._errors import InputError
from campaign.store._layout import Layout

_PROBE_BYTES = 2**20


def require_room(store: Path, place: str) -> None:
    """Tries a write, since permissions, read-only mounts and quotas do not all show otherwise."""
    try:
        layout = Layout.of(store)
        if layout.store.is_dir():
            raise InputError(f"{place}: {store} is a folder; the store must be a file")
        if layout.store.exists() and not os.access(layout.store, os.W_OK):
            raise InputError(f"{place}: {store} is read-only")
        for folder in {_nearest(layout.store.parent), _nearest(layout.runs)}:
            if not folder.is_dir():
                raise InputError(f"{place}: cannot write {store}: {folder} is not a folder")
            with tempfile.TemporaryFile(dir=folder) as probe:
                probe.write(os.urandom(_PROBE_BYTES))
                probe.flush()
                os.fsync(probe.fileno())
    except (OSError, RuntimeError) as error:  # the latter for a loop of links
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{place}: cannot write {store}: {reason}") from None


def free_bytes(layout: Layout) -> int:
    return shutil.disk_usage(_nearest(layout.runs)).free


def used_bytes(folder: Path) -> int:
    """On disk, not counting what links point to."""
    total = 0
    for path in (folder, *folder.rglob("*")):
        with contextlib.suppress(OSError):  # a live campaign may remove it
            total += path.lstat().st_blocks * 512
    return total


def _nearest(path: Path) -> Path:
    return next(folder for folder in (path, *path.parents) if os.path.lexists(folder))
