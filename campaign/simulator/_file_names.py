"""The names of the files that a run writes, which may be templates or wildcards."""

import fnmatch
import os
from collections.abc import Collection
from pathlib import Path, PurePosixPath


def is_named_by(pattern: str, name: str) -> bool:
    """Whether a path in the run's folder is the one written, or fits it as a shell's wildcard."""
    wanted, parts = PurePosixPath(pattern).parts, PurePosixPath(name).parts
    return wanted == parts or (
        len(wanted) == len(parts) and all(map(fnmatch.fnmatchcase, parts, wanted))
    )


def find_files(folder: Path, pattern: str, others: Collection[str]) -> list[str]:
    """The file of that very name, or else those that fit it, leaving out `others`."""
    if (folder / pattern).is_file():
        return [pattern]
    names = [PurePosixPath()]
    for part in PurePosixPath(pattern).parts:
        names = [
            name / child
            for name in names
            if (folder / name).is_dir()
            for child in sorted(os.listdir(folder / name))
            if is_named_by(part, child) and str(name / child) not in others
        ]
    return [str(name) for name in names if (folder / name).is_file()]
