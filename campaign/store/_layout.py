"""Where a campaign keeps its files, and whether there is room for them."""

import contextlib
import os
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

from campaign.common import InputError

_PROBE_BYTES = 2**20  # large enough to need new blocks, which a full disk or quota refuses


@dataclass(frozen=True, slots=True)
class Layout:
    """The store `NAME.h5`, and beside it the folder `NAME.h5.work` with everything else."""

    store: Path

    @classmethod
    def of(cls, store: Path) -> "Layout":
        """Follows links, so that two names for one store share its lock and its runs."""
        return cls(store.resolve())

    @property
    def work(self) -> Path:
        return self.store.with_name(self.store.name + ".work")

    @property
    def backup(self) -> Path:
        return self.work / "previous.h5"

    @property
    def journals(self) -> tuple[Path, Path]:
        """Two copies of the same."""
        return self.work / "journal", self.work / "journal-copy"

    @property
    def locks(self) -> Path:
        return self.work / "lock"

    @property
    def jobs(self) -> Path:
        return self.work / "slurm"

    @property
    def bad_hosts(self) -> Path:
        return self.work / "bad-hosts"

    @property
    def runs(self) -> Path:
        return self.work / "runs"

    def run(self, run_id: int) -> Path:
        return self.runs / f"{run_id:06d}"

    def attempt(self, run_id: int, number: int) -> Path:
        return self.run(run_id) / f"attempt-{number}"

    def checkpoints(self, run_id: int) -> Path:
        return self.run(run_id) / "checkpoints"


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
