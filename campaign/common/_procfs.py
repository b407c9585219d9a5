"""What Linux's /proc says about processes. Other systems give empty answers."""

import contextlib
import os
import stat
from collections.abc import Collection
from typing import NamedTuple


class ProcessStatus(NamedTuple):
    pid: int
    name: str
    parent: int
    group: int
    session: int
    terminal: int
    """The device number of its controlling terminal, or zero."""
    born: str
    """Its start time, which tells it from a later process with the same id."""


def process_status(pid: int) -> ProcessStatus | None:
    """None for a process that has ended, whether or not its parent has reaped it."""
    head, _, tail = read_proc(f"{pid}/stat").rpartition(")")
    fields = tail.split()  # field k of proc(5) is at k - 3
    if not fields or (fields[0] in "ZX" and int(fields[17]) <= 1):  # no thread is left
        return None
    parent, group, session, terminal = map(int, fields[1:5])
    return ProcessStatus(pid, head.partition("(")[2], parent, group, session, terminal, fields[19])


def read_proc(name: str) -> str:
    """The text of /proc/NAME, or nothing if it cannot be read."""
    with contextlib.suppress(OSError), open(f"/proc/{name}", "rb", buffering=0) as file:
        return os.fsdecode(file.readall())
    return ""


def proc_link(name: str) -> str:
    """Where the link /proc/NAME points, or nothing."""
    with contextlib.suppress(OSError):
        return os.readlink(f"/proc/{name}")
    return ""


def open_for_writing(paths: Collection[str]) -> bool:
    """Whether a process on this host has one of these files, given with no links, open to write."""
    for pid in process_inodes():
        with contextlib.suppress(OSError):
            for name in os.listdir(f"/proc/{pid}/fd"):
                link = f"{pid}/fd/{name}"
                if proc_link(link) in paths and os.lstat(f"/proc/{link}").st_mode & stat.S_IWUSR:
                    return True
    return False


def process_inodes() -> dict[int, int]:
    """Each process id with the inode of its folder, which is new when an id is reused."""
    with contextlib.suppress(OSError), os.scandir("/proc") as entries:
        return {int(entry.name): entry.inode() for entry in entries if entry.name.isdecimal()}
    return {}
