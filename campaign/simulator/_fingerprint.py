"""Checksums of programs, modules and linked files, to notice when one changes mid-campaign."""

import hashlib
import importlib.machinery
import importlib.util
import os
import re
from collections.abc import Sequence
from pathlib import Path

from campaign.common import InputError, unreadable

# Larger files are sampled, so that the checksum takes about a second however large they are.
_WHOLE_BYTES = 2**28
_SAMPLES, _SAMPLE_BYTES = 256, 2**16  # 16 MiB in all
_SOURCES = {".py", ".f", ".f90", ".inc", ".c", ".h", ".so", ".nml", ".dat", ".csv", ".txt", ".json"}
# Edits to the bundled simulators that change no result: today's checksum, and the one that stores
# hold. Without this, an upgrade would stop a running campaign. tests/released checks both.
_SAME_RESULTS = {
    "sha256:f090f6debca72555078542fb22bf26d94d2f49ac503d2d9d4db3c9d4c548d29f": (
        "sha256:2ea0650126200da1dc8ada8e6dc40173c9f3ac1a645b6d63509121a78ba2b50c"
    ),
    "sha256:b7b79f8ab63ea479b89db98319325142e155fd2eb251f54751f8a50f1840afdb": (
        "sha256:8e7861b404869116d5d6b5854c0e48a65135b6040ecf66202d8f31d6fd7a8dc5"
    ),
}
_SHIM = re.compile(rb"^from ([\w.]+) import (\w+)$.*^\s*sys\.exit\(\2\(\)\)", re.M | re.S)


def checksum(path: Path, suffixes: set[str] | None = None) -> str:
    """Of a file, or of the names and contents of a folder's files; never of times."""
    try:
        if not path.is_dir():
            return _file_checksum(path)
        digest = hashlib.sha256()
        for file in sorted(path.rglob("*")):
            wanted = suffixes is None or file.suffix.lower() in suffixes
            if wanted and file.is_file() and "__pycache__" not in file.parts:
                digest.update(os.fsencode(f"{file.relative_to(path)}\0{_file_checksum(file)}\0"))
        return f"sha256:{digest.hexdigest()}"
    except OSError as error:
        raise InputError(unreadable(Path(error.filename or path), error)) from None


def program_checksum(program: Path) -> str:
    """A Python console script only names its package, and differs with each installation."""
    if not os.access(program, os.R_OK) and os.access(program, os.X_OK):
        return f"unreadable, {program.stat().st_size} bytes"
    if program.is_file() and program.stat().st_size < 1000:
        shim = _SHIM.search(program.read_bytes())
        if shim and (package := module_checksum(shim[1].decode().partition(".")[0])):
            return package
    return checksum(program)


def module_checksum(name: str, first: Sequence[str] = ()) -> str | None:
    """Of a module's file or a package's sources, found without running any of them."""
    top, *rest = name.split(".")
    spec = importlib.machinery.PathFinder.find_spec(top, first) if first else None
    if spec is None or spec.origin is None:
        spec = (importlib.util.find_spec(top) if top.isidentifier() else None) or spec
    for part in rest:
        folders = list(spec.submodule_search_locations or ()) if spec else []
        spec = importlib.machinery.PathFinder.find_spec(part, folders)
    if spec is None or not spec.has_location or spec.origin is None:
        return None
    origin = Path(spec.origin)
    found = checksum(origin.parent if origin.stem == "__init__" else origin, _SOURCES)
    return _SAME_RESULTS.get(found, found)


def _file_checksum(path: Path) -> str:
    """A very large file is judged by its size and by evenly spaced samples."""
    size = path.stat().st_size
    if not path.is_file():
        return "not a regular file"
    with path.open("rb") as file:
        if size <= _WHOLE_BYTES:
            return f"sha256:{hashlib.file_digest(file, 'sha256').hexdigest()}"
        digest = hashlib.sha256()
        for sample in range(_SAMPLES):
            file.seek((size - _SAMPLE_BYTES) * sample // (_SAMPLES - 1))
            digest.update(file.read(_SAMPLE_BYTES))
    return f"{size} bytes, sampled sha256:{digest.hexdigest()}"
