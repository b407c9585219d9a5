"""Finding and ending everything that a simulator started, through Linux's /proc."""

import contextlib
import fcntl
import math
import os
import signal
import sys
import time
from collections.abc import Callable

from campaign.common import ProcessStatus, awake, process_inodes, process_status, read_proc

MARKER = "SMELTCAMPAIGN_RUN_FOLDER"
"""In the environment of each simulator, and so of its descendants, wherever they go."""
_PATIENCE_SECONDS = 5.0  # a killed process is gone in milliseconds unless it is stuck

ProcessKey = tuple[int, int]
"""A process id, and the inode of its folder in /proc, which tells a reused id apart."""


class Tether:
    """Has the kernel kill a process group when this process ends, however it ends.

    When one end of a pipe closes, the kernel signals the owner of the other end, if that end is
    in asynchronous mode. Both ends are held here alone, and both are set to send SIGKILL to the
    group, so it does not matter which closes first, nor what the simulator does with its own
    descriptors. No watchdog is needed that could itself be killed.
    """

    def __init__(self, group: int) -> None:
        self._ends = os.pipe()
        if sys.platform == "linux":
            with contextlib.suppress(ProcessLookupError):
                for end in self._ends:
                    fcntl.fcntl(end, fcntl.F_SETOWN, -group)
                    fcntl.fcntl(end, fcntl.F_SETSIG, signal.SIGKILL)
                    fcntl.fcntl(end, fcntl.F_SETFL, os.O_ASYNC)

    def cut(self) -> None:
        for end in self._ends:
            os.close(end)


class ProcessTree:
    """The processes that carry a marker, with their children and the rest of their sessions."""

    def __init__(
        self, is_ours: Callable[[str], bool], *, only_new: bool, born_before: float = math.inf
    ) -> None:
        """With `only_new`, processes that exist already are never looked at.

        A marker counts only on a process whose start time, as /proc gives it, is `born_before`.
        """
        self._is_ours, self._born_before = is_ours, born_before
        self._strangers = _process_keys() if only_new else set()
        self._members: set[ProcessKey] = set()
        self._sessions: set[int] = set()
        self._tethers: dict[int, Tether] = {}

    def adopt(self, leader: int) -> None:
        """Takes in a child that leads its own session."""
        self._sessions.add(leader)
        self._tethers[leader] = Tether(leader)

    def tether_all(self) -> None:
        """Tethers the process groups that have appeared, as under `timeout` or `setsid`."""
        groups = {process.group for process in self._living()} - {os.getpgrp()}
        for group in groups - self._tethers.keys():
            self._tethers[group] = Tether(group)
        for group in self._tethers.keys() - groups:
            if not _signal(-group, 0):
                self._tethers.pop(group).cut()

    def ask_to_end(self) -> None:
        self.tether_all()
        for group in self._tethers:
            _signal(-group, signal.SIGTERM)

    def kill(self) -> int:
        """Kills every member and waits until they are gone. Returns how many there were."""
        killed: set[int] = set()
        deadline = awake() + _PATIENCE_SECONDS  # one may be stuck on a dead file server
        while awake() < deadline:
            # Members are listed before any dies, while each is still its parent's child.
            found = {p.pid for p in self._living() if _signal(p.pid, signal.SIGKILL)}
            while self._tethers:
                group, tether = self._tethers.popitem()
                if sys.platform != "linux":
                    _signal(-group, signal.SIGKILL)
                tether.cut()
            if not found:
                break
            killed |= found
            time.sleep(0.002)
        return len(killed)

    def _living(self) -> list[ProcessStatus]:
        present = _process_keys()
        self._strangers &= present
        self._members &= present
        others = {key: p for key in present - self._strangers if (p := process_status(key[0]))}
        self._members |= {
            key
            for key in others.keys() - self._members
            if int(others[key].born) < self._born_before
            and (marker := _marker(key[0]))
            and self._is_ours(marker)
        }
        members: list[ProcessStatus] = []
        pids: set[int] = set()
        while joining := [
            key
            for key, process in others.items()
            if key in self._members or process.parent in pids or process.session in self._sessions
        ]:
            self._members.update(joining)
            members += [others.pop(key) for key in joining]
            pids = {process.pid for process in members}
            self._sessions |= {process.session for process in members} - {os.getsid(0)}
        # An empty session's number may be reused.
        self._sessions &= {process.session for process in members}
        # One that is in the middle of exec shows no environment, so it gets another look.
        self._strangers |= {key for key in others if _marker(key[0]) is not None}
        return members


def _process_keys() -> set[ProcessKey]:
    me = os.getpid()
    return {key for key in process_inodes().items() if key[0] != me}


def _marker(pid: int) -> str | None:
    """Empty for a process with no marker; None if its environment cannot be seen."""
    if not (environment := read_proc(f"{pid}/environ")):
        return None
    return f"\0{environment}".partition(f"\0{MARKER}=")[2].partition("\0")[0]


def _signal(target: int, number: int) -> bool:
    try:
        os.kill(target, number)
    except (ProcessLookupError, PermissionError):
        return False
    return True
