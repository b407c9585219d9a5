"""Giving each run its own copy of a model's files."""

import contextlib
import hashlib
import os
import shutil
import stat
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from campaign.common import InputError, unreadable
from campaign.simulator._fingerprint import checksum

CACHES = ("__pycache__", ".git")
"""Folders that tools rewrite by themselves, and that are no part of a model."""


class _Entry(NamedTuple):
    name: str
    """Its path in the run's folder."""
    source: Path
    link: str | None
    """The relative target of a link that stays within the copied folder."""


def copy_into(folder: Path, name: str, source: Path, left_out: Callable[[str], bool]) -> None:
    """Copies `source` to `folder / name`. Whatever is there already stays as it is."""
    (folder / name).parent.mkdir(parents=True, exist_ok=True)

    def is_settled(inner: str) -> bool:
        there = folder / inner
        return (inner != "." and left_out(inner)) or there.is_symlink() or there.is_file()

    for entry in _entries(name, source, is_settled, lambda inner: (folder / inner).is_dir()):
        target = folder / entry.name
        if entry.link:
            target.symlink_to(entry.link)
        elif entry.source.is_dir():
            target.mkdir(exist_ok=True)
        else:
            _copy_file(entry.source, target)


def copied_files(name: str, source: Path) -> dict[str, Path]:
    """The files of a copy by their paths in the run's folder. InputError if it cannot be made."""
    try:
        entries = _entries(name, source)
        return {e.name: e.source for e in entries if e.source.is_file()}
    except OSError as error:
        raise InputError(unreadable(Path(error.filename or source), error)) from None


def copy_checksum(name: str, source: Path) -> str:
    digest = hashlib.sha256()
    for inner, file in copied_files(name, source).items():
        digest.update(os.fsencode(f"{inner}\0{checksum(file)}\0"))
    return f"sha256:{digest.hexdigest()}"


def _entries(
    name: str,
    root: Path,
    skip: Callable[[str], bool] = lambda _: False,
    follow: Callable[[str], bool] = lambda _: False,
) -> Iterator[_Entry]:
    """Parents first. A link that leads out of `root` is followed, or runs would share its file."""
    top = Path(os.path.realpath(root))

    def visit(name: PurePosixPath, path: Path, above: tuple[Path, ...]) -> Iterator[_Entry]:
        if skip(str(name)):
            return
        real = Path(os.path.realpath(path))
        in_place = path.parent.is_relative_to(top) and path.parent in above
        if path.is_symlink() and in_place and real.is_relative_to(top) and not follow(str(name)):
            yield _Entry(str(name), path, os.path.relpath(real, path.parent))
            return
        mode = path.stat().st_mode
        if stat.S_ISREG(mode):
            yield _Entry(str(name), path, None)
        elif stat.S_ISDIR(mode):
            if any(folder.is_relative_to(real) for folder in above):
                raise InputError(
                    f"{path} is a link to a folder that holds it, so a copy never ends"
                )
            yield _Entry(str(name), path, None)
            for child in sorted(set(os.listdir(path)).difference(CACHES)):
                yield from visit(name / child, path / child, (*above, real))

    return visit(PurePosixPath(name), top, ())


def _copy_file(source: Path, target: Path) -> None:
    """With its time, for the sake of `make`, and writable even if the original is not."""
    status = source.stat()
    if not _clone(source, target, status.st_size):
        shutil.copyfile(source, target)
    target.chmod(stat.S_IMODE(status.st_mode) & 0o777 | stat.S_IWUSR)
    os.utime(target, ns=(status.st_atime_ns, status.st_mtime_ns))


def _clone(source: Path, target: Path, size: int) -> bool:
    """Leaves the copy to the file system, which may share blocks or copy on the server."""
    if not hasattr(os, "copy_file_range"):  # as in a Python built against an old C library
        return False
    with contextlib.suppress(OSError), source.open("rb") as old, target.open("wb") as new:
        while size > 0 and (done := os.copy_file_range(old.fileno(), new.fileno(), size)):
            size -= done
    return size == 0 and target.exists()
