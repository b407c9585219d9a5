"""Results on disk, which several processes may share."""

import contextlib
import fcntl
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

Record = dict[str, Any]


@contextlib.contextmanager
def _locked(path: Path, wait: bool) -> Iterator[None]:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        yield


def updated(path: Path, update: Callable[[Record], Record], *, wait: bool = True) -> Record:
    """The record at `path`, after `update` has added whatever it lacks.

    Without `wait`, raises BlockingIOError if another process is at work on it.
    """
    with _locked(path, wait):
        old: Record = json.loads(path.read_text()) if path.exists() else {}
        if (new := update(old)) != old:
            path.with_suffix(".part").write_text(json.dumps(new))
            path.with_suffix(".part").replace(path)
        return new
