"""How an attempt ended, and what its folder says about a failure."""

import contextlib
import dataclasses
import os
import re
import signal
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from campaign.common import is_disk_full, printable
from campaign.config import STDERR, STDOUT, Settings

Cause = Literal[
    "",
    "exit",
    "signal",
    "timeout",
    "no-output",
    "bad-output",
    "not-finite",
    "failure-pattern",
    "exception",
    "launch",
    "disk-full",
    "interrupted",
]
_TAIL_BYTES = 2000  # about a screen of each log, since the store keeps it for every failure
_PROBE_BYTES = 2**16  # large enough to need new blocks, which a full disk or quota refuses
_NO_ROOM = re.compile("No space left on device|Disk quota exceeded", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Outcome:
    """Every output, finite; or else no outputs, and a cause."""

    outputs: dict[str, float] = field(default_factory=dict)
    cause: Cause = ""
    message: str = ""
    exit_status: int = 0
    """Negative for a signal."""
    log_tail: str = ""


class RunFailure(Exception):
    """Ends an attempt. It never leaves this package: callers get an `Outcome`."""

    def __init__(self, cause: Cause, message: str, exit_status: int = 0) -> None:
        super().__init__(message)
        self.cause: Cause = cause
        self.exit_status = exit_status


def log_tail(folder: Path) -> str:
    """The end of standard output, then the end of standard error."""
    tails = []
    for path in filter(os.path.isfile, (folder / STDOUT, folder / STDERR)):
        with contextlib.suppress(OSError), path.open("rb") as log:
            start = log.seek(max(log.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
            text = printable(log.read(_TAIL_BYTES).decode(errors="replace")).strip("\n")
            if text.strip():
                tails.append("..." * (start > 0) + text)
    return "\n".join(tails)


def disk_is_full(folder: Path, failed: Outcome | None = None) -> bool:
    """Whether a run lacked room. Programs seldom say, and a quota shows only on writing."""
    if failed and (_NO_ROOM.search(failed.log_tail) or failed.exit_status == -signal.SIGXFSZ):
        return True
    try:
        if failed or not os.statvfs(folder).f_bavail:
            with tempfile.TemporaryFile(dir=folder) as probe:
                probe.write(os.urandom(_PROBE_BYTES))
                probe.flush()
                os.fsync(probe.fileno())
    except OSError as error:
        return is_disk_full(error)
    return False


def checked_response(outcome: Outcome, settings: Settings) -> Outcome:
    """Turns a result that the surrogate could not take into a failure."""
    if why := settings.response.refusal(outcome.outputs):
        return dataclasses.replace(outcome, outputs={}, cause="bad-output", message=why)
    return outcome
