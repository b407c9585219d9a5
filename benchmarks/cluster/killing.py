"""Choosing when to kill a campaign's processes and which of them, and doing it."""

import contextlib
import os
import random
import signal
import subprocess
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import psutil

from benchmarks.cluster.trial import Trial
from campaign.store import live_holder

START_UP, RUN, STORE_WRITE = "start-up", "run", "store write"
_VICTIMS = ("everything", "coordinator", "all but simulators", "one process")
_START_UP_SHARE, _STORE_WRITE_SHARE = 0.15, 0.25  # of the kills; the rest come at any later time


@dataclass(frozen=True, slots=True)
class Kill:
    during: str
    """Empty if the campaign was doing none of the things named above."""
    fatal: bool
    """False if only a simulator died, which the campaign must outlive."""


class Killer:
    def __init__(self, trial: Trial, rng: random.Random) -> None:
        self._trial, self._rng = trial, rng
        self._start_up_seconds = 1.0

    def kills(self, process: subprocess.Popen[bytes], *, within: float) -> Iterator[Kill]:
        """Strikes a call of `run` that has just begun, until a kill is fatal or the call ends.

        A kill comes during start-up, or `within` so many seconds of its end or of the last kill.
        """
        trial, began = self._trial, time.monotonic()
        if self._rng.random() < _START_UP_SHARE:
            self._await_change(process, self._rng.uniform(0, self._start_up_seconds))
            yield from self._strike(_coordinator(trial), START_UP)
            return
        self._await_change(process)
        self._start_up_seconds = time.monotonic() - began
        while process.poll() is None:
            time.sleep(self._rng.uniform(0, within))
            coordinator, aim = _coordinator(trial), ""
            if self._rng.random() < _STORE_WRITE_SHARE:
                aim, before = STORE_WRITE, _store_files(trial)
                while process.poll() is None and _store_files(trial) == before:
                    time.sleep(0.001)
            for kill in self._strike(coordinator, aim):
                yield kill
                if kill.fatal:
                    return

    def _await_change(self, process: subprocess.Popen[bytes], seconds: float = 600) -> None:
        """Start-up ends as the store is first written or a run begins."""
        trial, until = self._trial, time.monotonic() + seconds
        before = _store_files(trial), trial.started()
        while process.poll() is None and time.monotonic() < until:
            if (_store_files(trial), trial.started()) != before:
                return
            time.sleep(0.03)

    def _strike(self, coordinator: psutil.Process | None, aim: str) -> list[Kill]:
        """One kill, or none if nothing is left to kill."""
        trial = self._trial
        with _frozen(coordinator):  # so that it dies doing what it is seen to do
            processes = trial.processes()
            simulators = [p for p in processes if _is_simulator(p, trial)]
            if aim == START_UP or (aim and coordinator and _is_writing_store(coordinator, trial)):
                during = aim
            else:
                during = RUN if simulators else ""
            self._rng.shuffle(processes)
            match self._rng.choice(_VICTIMS[:-1] if aim == STORE_WRITE else _VICTIMS):
                case "coordinator" if coordinator in processes:
                    processes = [coordinator]
                case "all but simulators":
                    processes = [p for p in processes if p not in simulators]
                case "one process":
                    processes = processes[:1]
            trial.kill(processes)
        return [Kill(during, any(p not in simulators for p in processes))] if processes else []


def _coordinator(trial: Trial) -> psutil.Process | None:
    with contextlib.suppress(psutil.NoSuchProcess):
        if holder := live_holder(trial.layout):
            return psutil.Process(holder.pid)
    return None


@contextlib.contextmanager
def _frozen(process: psutil.Process | None) -> Iterator[None]:
    def send(number: int) -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            if process:
                process.send_signal(number)

    send(signal.SIGSTOP)
    try:
        yield
    finally:
        send(signal.SIGCONT)


def _store_files(trial: Trial) -> dict[str, tuple[int, int]]:
    """The size and time of each file in which the store is kept, whatever its format."""
    found = {}
    for folder in (trial.folder, trial.layout.work):
        with contextlib.suppress(OSError), os.scandir(folder) as entries:
            for entry in entries:
                if entry.is_file() and _is_store_file(entry.path, trial):
                    found[entry.path] = entry.stat().st_size, entry.stat().st_mtime_ns
    return found


def _is_store_file(path: str, trial: Trial) -> bool:
    folder, name = os.path.split(path)
    return trial.layout.store.name in name or folder == str(trial.layout.work)


def _is_writing_store(coordinator: psutil.Process, trial: Trial) -> bool:
    with contextlib.suppress(psutil.Error):
        files = coordinator.open_files()
        return any(file.mode != "r" and _is_store_file(file.path, trial) for file in files)
    return False


def _is_simulator(process: psutil.Process, trial: Trial) -> bool:
    with contextlib.suppress(psutil.Error):
        return Path(process.cwd()).is_relative_to(trial.layout.runs)
    return False
