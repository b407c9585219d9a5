"""The hosts that a campaign has set aside, kept for `status` and for the jobs that follow.

Each is a file named after the host, which holds the reason.
"""

import contextlib
import shutil
import time

from campaign.store._layout import Layout

_LAPSE_SECONDS = 86400.0  # by then a site has usually mended a node, or taken it out of service


def bad_hosts(layout: Layout) -> dict[str, str]:
    """Why each host was set aside."""
    found = {}
    for path in sorted(layout.bad_hosts.glob("*")):
        with contextlib.suppress(OSError):
            if time.time() - path.stat().st_mtime < _LAPSE_SECONDS:
                found[path.name] = path.read_text(errors="replace")
    return found


def note_bad_host(layout: Layout, host: str, why: str) -> None:
    with contextlib.suppress(OSError):  # the campaign can go on without the note
        layout.bad_hosts.mkdir(exist_ok=True)
        (layout.bad_hosts / host).write_text(why, errors="replace")


def clear_bad_host(layout: Layout, host: str) -> None:
    with contextlib.suppress(OSError):
        (layout.bad_hosts / host).unlink()


def clear_bad_hosts(layout: Layout) -> None:
    shutil.rmtree(layout.bad_hosts, ignore_errors=True)
