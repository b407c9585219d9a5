"""How an attempt ended, and what its folder says about a failure."""

import contextlib
import os
import re
import signal
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from campaign.common import Floats, is_disk_full, printable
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
    "shared-file",
    "interrupted",
]
_TAIL_BYTES = 2000  # about a screen of each log, since the store keeps it for every failure
_PROBE_BYTES = 2**16  # large enough to need new blocks, which a full disk or quota refuses
_LARGE_PROBE_BYTES = 2**24  # after a complaint: a disk may refuse a large write and not a small
_NO_ROOM = re.compile("No space left on device|Disk quota exceeded", re.IGNORECASE)
# From the surest sign of a complaint to the least. "L2 error: 0.003" is none.
_COMPLAINTS = (
    re.compile(r"(?:error|fatal|exception)\b.{0,80}:\s+\W*[^\W\d]{2}", re.IGNORECASE),
    re.compile(r"^\W*(?:error|fatal|stop)\b", re.IGNORECASE),
)
_COMPLAINT_CHARACTERS = 200


@dataclass(frozen=True, slots=True)
class Outcome:
    """Every output that the run has, finite; or else no outputs, and a cause."""

    outputs: dict[str, float] = field(default_factory=dict)
    cause: Cause = ""
    message: str = ""
    exit_status: int = 0
    """Negative for a signal."""
    log_tail: str = ""
    series: dict[str, Floats] = field(default_factory=dict)
    """The outputs that are kept whole, with NaN for a missing value."""


class RunFailure(Exception):
    """Ends an attempt. It never leaves this package: callers get an `Outcome`."""

    def __init__(self, cause: Cause, message: str, exit_status: int = 0) -> None:
        super().__init__(message)
        self.cause: Cause = cause
        self.exit_status = exit_status


def log_tail(folder: Path) -> str:
    """The end of standard output, then the end of standard error."""
    return "\n".join(filter(None, (_tail(folder / STDOUT), _tail(folder / STDERR))))


def complaint(folder: Path) -> str:
    """The line of the logs that most likely says why a program gave up, to end a message with."""
    errors, output = (_tail(folder / log).splitlines()[::-1] for log in (STDERR, STDOUT))
    lines = [line.strip()[:_COMPLAINT_CHARACTERS] for line in errors + output]
    for pattern in _COMPLAINTS:
        if said := next(filter(pattern.search, lines), None):
            return f", saying: {said}"
    last = next((line for line in lines if any(map(str.isalnum, line))), None)
    return f", after printing: {last}" if last else ""


def _tail(path: Path) -> str:
    if os.path.isfile(path):
        with contextlib.suppress(OSError), path.open("rb") as log:
            start = log.seek(max(log.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
            text = printable(log.read(_TAIL_BYTES).decode(errors="replace")).strip("\n")
            if text.strip():
                return "..." * (start > 0) + text
    return ""


def disk_is_full(folder: Path, failed: Outcome | None = None) -> bool:
    """Whether a run lacked room. Only a write can tell.

    Programs seldom say, a quota shows in no other way, and one that does say may mean another
    disk, or shared memory.
    """
    said = failed and (_NO_ROOM.search(failed.log_tail) or failed.exit_status == -signal.SIGXFSZ)
    try:
        if failed or not os.statvfs(folder).f_bavail:
            with tempfile.TemporaryFile(dir=folder) as probe:
                probe.write(os.urandom(_LARGE_PROBE_BYTES if said else _PROBE_BYTES))
                probe.flush()
                os.fsync(probe.fileno())
    except OSError as error:
        return is_disk_full(error)
    return False


def checked_response(outcome: Outcome, settings: Settings) -> Outcome:
    """Turns a result that the surrogate could not take into a failure."""
    for name in () if outcome.cause else settings.required_outputs:
        if name not in outcome.outputs:
            lack = f"there is no {name}, and the response cannot be absent"
            return Outcome(cause="no-output", message=lack)
    if why := settings.refusal({**outcome.outputs, **outcome.series}):
        return Outcome(cause="bad-output", message=why)
    return outcome
