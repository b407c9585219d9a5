"""Noticing a write to a file that every run reads, which would mix one run's work into another."""

import contextlib
import os
import stat
from pathlib import Path
from typing import NamedTuple

from campaign.config import Settings
from campaign.simulator._copying import CACHES


class _Stamp(NamedTuple):
    is_folder: bool
    size: int
    modified: int
    caches: frozenset[str] = frozenset()


class SharedFiles:
    """Linked files and the originals of copies, as they were when this was made."""

    def __init__(self, settings: Settings) -> None:
        assert settings.simulator is not None
        self._linked = tuple(map(str, settings.simulator.files.values()))
        self._roots = (*self._linked, *map(str, settings.simulator.copy.values()))
        self._store = Path(os.path.realpath(settings.store))
        self._stamps = self._survey()

    def change(self) -> str | None:
        """What has happened to them since, and what to do about it, if anything has."""
        before, now = self._stamps, self._survey()
        changed = sorted(p for p in before.keys() | now.keys() if before.get(p) != now.get(p))
        for path in changed:
            if path not in before or path not in now:
                return self._describe(path, "was created" if path in now else "was removed")
            if not now[path].is_folder:
                return self._describe(path, "was written to")
        for path in changed:  # only a folder's time shows a scratch file that came and went
            if self._is_linked(path) and before[path].caches == now[path].caches:
                return self._describe(path, "had a file created and removed in it")
        self._stamps = now
        return None

    def _is_linked(self, path: str) -> bool:
        return any(Path(path).is_relative_to(root) for root in self._linked)

    def _describe(self, path: str, what: str) -> str:
        if self._is_linked(path):
            return (
                f"{path} {what}, and all runs share it through `files`. If the simulator writes "
                "there, list it under `copy` instead"
            )
        return (
            f"{path} {what}, and every run's copy is made from it. If the simulator writes there "
            "by its full path, give it a relative one"
        )

    def _survey(self) -> dict[str, _Stamp]:
        stamps: dict[str, _Stamp] = {}
        waiting, seen = list(self._roots), set()
        while waiting:
            path = waiting.pop()
            with contextlib.suppress(OSError):  # what cannot be seen counts as absent
                status = os.stat(path)
                if stat.S_ISREG(status.st_mode):
                    stamps[path] = _Stamp(False, status.st_size, status.st_mtime_ns)
                elif stat.S_ISDIR(status.st_mode) and (real := os.path.realpath(path)) not in seen:
                    seen.add(real)
                    stamps[path], names = self._folder(real)
                    waiting += [os.path.join(path, name) for name in names]
        return stamps

    def _folder(self, real: str) -> tuple[_Stamp, list[str]]:
        """Its stamp, and the names in it that are watched."""
        modified, names = os.stat(real).st_mtime_ns, set(os.listdir(real))
        if real == str(self._store.parent):  # the campaign itself writes here
            modified, names = 0, {name for name in names if self._store.name not in name}
        caches = frozenset(names.intersection(CACHES))
        return _Stamp(True, 0, modified, caches), sorted(names - caches)
