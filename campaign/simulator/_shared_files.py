"""Noticing a write to a file that every run reads, which would mix one run's work into another."""

import contextlib
import os
import stat
from collections.abc import Container
from dataclasses import dataclass, field
from pathlib import Path

from campaign.common import CampaignError
from campaign.config import Settings
from campaign.simulator._copying import CACHES

_ABSENT = (FileNotFoundError, NotADirectoryError)


@dataclass(frozen=True, slots=True)
class _Stamp:
    device: int | None = field(compare=False)
    """That of the file system. It is no part of the file, as mounting again may change it."""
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
        self._stamps = self._survey({})

    def change(self) -> str | None:
        """What has happened to them since, and what to do about it, if anything has.

        Raises CampaignError if the fault is this host's: it cannot see what it saw before.
        """
        before, now = self._stamps, self._survey(self._stamps)
        changed = sorted(p for p in before.keys() | now.keys() if before.get(p) != now.get(p))
        known = [path for path in changed if path in before]
        if known and all(_device(path) != before[path].device for path in known):
            raise _unseen(known[0], "a file system was unmounted, or mounted in its place")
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

    def _survey(self, seen_before: Container[str]) -> dict[str, _Stamp]:
        stamps: dict[str, _Stamp] = {}
        waiting, seen = list(self._roots), set()
        while waiting:
            path = waiting.pop()
            try:
                status, folder = os.lstat(path), stamps.get(os.path.dirname(path))
                if folder and stat.S_ISREG(status.st_mode):
                    device = folder.device
                else:
                    status, device = os.stat(path), _device(path)
                if stat.S_ISREG(status.st_mode):
                    stamps[path] = _Stamp(device, False, status.st_size, status.st_mtime_ns)
                elif stat.S_ISDIR(status.st_mode) and (real := os.path.realpath(path)) not in seen:
                    seen.add(real)
                    stamps[path], names = self._folder(real, device)
                    waiting += [os.path.join(path, name) for name in names]
            except OSError as error:
                if path in seen_before and not isinstance(error, _ABSENT):
                    raise _unseen(path, error.strerror or str(error)) from None
        return stamps

    def _folder(self, real: str, device: int | None) -> tuple[_Stamp, list[str]]:
        """Its stamp, and the names in it that are watched."""
        modified, names = os.stat(real).st_mtime_ns, set(os.listdir(real))
        if real == str(self._store.parent):  # the campaign itself writes here
            modified, names = 0, {name for name in names if self._store.name not in name}
        caches = frozenset(names.intersection(CACHES))
        return _Stamp(device, True, 0, modified, caches), sorted(names - caches)


def _device(path: str) -> int | None:
    """That of the nearest folder, at or above where the path leads, that this host can see."""
    real = Path(os.path.realpath(path))
    for folder in (real, *real.parents):
        with contextlib.suppress(OSError):
            if stat.S_ISDIR((status := folder.stat()).st_mode):
                return status.st_dev
    return None


def _unseen(path: str, why: str) -> CampaignError:
    return CampaignError(f"this host can no longer see {path}, which every run needs: {why}")
