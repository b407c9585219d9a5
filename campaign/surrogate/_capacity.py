"""How many sites a fit may have, checked before any n x n array is allocated."""

import os
import resource
from collections.abc import Iterator
from pathlib import Path

MAX_SITES = 10_000
# The n x n arrays alive at once, with one to spare, in a fit or a batch search.
_MATRICES = 9


def check_capacity(sites: int) -> None:
    """Raises ValueError if this many sites exceed MAX_SITES or the memory this process may use."""
    advice = "replicates cost nothing, so use fewer distinct inputs with more runs at each"
    if sites > MAX_SITES:
        raise ValueError(f"{sites:,} unique sites exceed the limit of {MAX_SITES:,}; {advice}")
    needed, allowed = _MATRICES * 8 * sites**2, min(_memory_limits())
    if needed > allowed:
        raise ValueError(
            f"{sites:,} unique sites need {needed / 1e9:.1f} GB of memory and this process may "
            f"use {allowed / 1e9:.1f} GB; ask for more memory or, as {advice}"
        )


def _memory_limits() -> Iterator[int]:
    """Bytes allowed by the machine, by ulimit, and by control groups, which Slurm uses."""
    yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield limit
    yield from _cgroup_limits(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"))


def _cgroup_limits(membership: Path, mount: Path) -> Iterator[int]:
    for line in _read(membership).splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers not in ("", "memory"):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        relative = Path(group.lstrip("/"))
        for folder in (relative, *relative.parents):
            if (text := _read(mount / controllers / folder / name)).isdigit():
                yield int(text)


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""
