"""What a run's folder says about a failure: the end of its logs, and whether the disk is full."""

import contextlib
import os
import re
import signal
import tempfile
from pathlib import Path

from campaign._files import is_disk_full
from campaign.config._simulator_settings import STDERR, STDOUT
from campaign.simulator._outcome import Outcome

_TAIL_BYTES = 2000
_PROBE_BYTES = 2**16
_CONTROLS = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_NO_ROOM = re.compile("No space left on device|Disk quota exceeded", re.IGNORECASE)


def printable(text: str) -> str:
    """Text that is safe to store and to show on a terminal."""
    return _CONTROLS.sub("", re.sub(r"\r\n?", "\n", text))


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
