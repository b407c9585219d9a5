"""Whether standard error reaches a terminal, and how wide that is."""

import contextlib
import os
import re
import sys

from campaign.common._procfs import proc_link, process_status

_USUAL_WIDTH = 80  # for a terminal that gives its width as 0


def terminal_width() -> int | None:
    """None unless standard error is a terminal, or is passed on to one by mpirun."""
    if os.environ.get("TERM", "dumb") == "dumb":
        return None
    with contextlib.suppress(OSError, AttributeError):  # a program may have replaced the stream
        return os.get_terminal_size(sys.stderr.fileno()).columns or _USUAL_WIDTH
    if proc_link("self/fd/2").startswith("pipe:") and (launcher := _mpirun_above()):
        device = proc_link(f"{launcher}/fd/2")
        if device.startswith(("/dev/pts/", "/dev/tty")):
            with (
                contextlib.suppress(OSError),
                open(os.open(device, os.O_WRONLY | os.O_NOCTTY), "wb") as terminal,
            ):
                return os.get_terminal_size(terminal.fileno()).columns or _USUAL_WIDTH
    return None


def _mpirun_above() -> int | None:
    """The id of the launcher, if it is this process's parent or, as under MPICH, grandparent."""
    pid = os.getppid()
    for _ in range(2):
        if (status := process_status(pid)) is None:
            break
        if re.match("mpirun|mpiexec|orterun|prterun", status.name):
            return pid
        pid = status.parent
    return None
