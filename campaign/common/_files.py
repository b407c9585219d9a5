"""Writing a file so that a kill or a full disk leaves either the old contents or the new."""

import contextlib
import errno
import os
from pathlib import Path


def write_atomically(path: Path, data: bytes, *, sole_writer: bool = True) -> None:
    """Writes beside `path`, syncs, and renames over it.

    A sole writer reuses one temporary name, so that kills cannot make leftovers pile up.
    """
    suffix = "" if sole_writer else f"-{os.urandom(4).hex()}"
    temporary = path.with_name(f".{path.name}.new{suffix}")
    try:
        with temporary.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    except BaseException:
        with contextlib.suppress(OSError):
            temporary.unlink()
        raise
    _sync_folder(path.parent)


def is_disk_full(error: OSError) -> bool:
    return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def _sync_folder(folder: Path) -> None:
    with contextlib.suppress(OSError):  # some cluster file systems cannot sync a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
