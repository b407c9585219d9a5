"""A worker, which records each attempt before it reports it."""

import contextlib
import dataclasses
import os
import shutil
import signal
import socket
import threading
import time
import traceback
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Literal

from campaign.common import CampaignError, Signals, awake, is_disk_full
from campaign.config import Settings
from campaign.simulator import Outcome, Simulator, checked_response, open_simulator
from campaign.store import (
    DISK_FULL,
    INTERRUPTED,
    RECORD_NAME,
    Attempt,
    AttemptRecord,
    Layout,
    write_record,
)
from campaign.workers._checkpoints import Carrier
from campaign.workers._pool import Free, Lost, Report, Task

_NEWS_SECONDS = {signal.SIGTERM: 5.0, signal.SIGINT: 5.0, signal.SIGHUP: 5.0, signal.SIGKILL: 2.0}
"""Slurm signals every process of a job, and may reach a simulator this long before its worker."""
_CAUGHT_SECONDS = 0.5  # the same for any other failure, as a simulator may catch TERM and leave

_Cause = Literal["interrupted", "disk-full", "launch"]


@dataclasses.dataclass(frozen=True, slots=True)
class Worker:
    number: int
    settings: Settings
    signals: Signals
    cancelled: threading.Event

    def serve(self, tasks: Iterable[Task], report: Callable[[Report], None]) -> None:
        """Never raises: a simulator's failure is data, and anything else is reported as `Lost`."""
        try:
            with open_simulator(self.settings) as simulator:
                report(Free(self.number))
                for task in tasks:
                    report(Free(self.number, self._perform(simulator, task)))
        except BaseException as error:
            report(crash_report(self.number, error))

    def _perform(self, simulator: Simulator, task: Task) -> AttemptRecord:
        folder = Layout.of(self.settings.store).attempt(task.run, task.attempt)
        start, began = time.time(), awake()
        try:
            folder.mkdir(parents=True)
        except OSError as error:  # what is there is another worker's, so nothing is written
            # A displaced coordinator may have given out the same attempt.
            cause: _Cause = INTERRUPTED if os.path.lexists(folder) else DISK_FULL
            return _record(task, _unprepared(f"cannot create {folder}", error, cause), start, start)
        checkpoints = Carrier(self.settings, task)
        try:
            with checkpoints.watching():
                outcome = self._simulate(simulator, task, folder)
        except OSError as error:
            what, full = f"cannot carry the checkpoint into {folder}", is_disk_full(error)
            outcome = _unprepared(what, error, DISK_FULL if full else "launch")
        record = _record(task, outcome, start, start + awake() - began)
        if record.attempt.failed:
            record = dataclasses.replace(record, attempt=self._excused(task, record.attempt))
        with contextlib.suppress(OSError):  # the coordinator may yet be able to store it
            write_record(folder, dataclasses.replace(record, choices=self.settings.space.choices))
            checkpoints.conclude(record.attempt)
            self._tidy(folder, record.attempt)
        return record

    def _simulate(self, simulator: Simulator, task: Task, folder: Path) -> Outcome:
        outcome = simulator.run(
            task.inputs,
            seed=task.seed,
            run_id=task.run,
            folder=folder,
            timeout=task.timeout,
            cancelled=self.cancelled,
        )
        return checked_response(outcome, self.settings)

    def _excused(self, task: Task, attempt: Attempt) -> Attempt:
        """A failed attempt, with another cause if it should cost no retry."""
        if task.twin or self._ended_with_the_job(attempt):
            return dataclasses.replace(attempt, cause=INTERRUPTED)
        if (runs := Layout.of(self.settings.store).runs).is_dir() and not os.access(runs, os.W_OK):
            message = f"cannot write in {runs}: {attempt.message}"
            return dataclasses.replace(attempt, cause=DISK_FULL, message=message)
        return attempt

    def _ended_with_the_job(self, attempt: Attempt) -> bool:
        if attempt.cause in ("timeout", "launch"):
            return False
        for number, seconds in _NEWS_SECONDS.items():
            if attempt.exit_status in (-number, 128 + number):  # the second is a shell's way
                return self.cancelled.wait(seconds)
        if attempt.exit_status in (-signal.SIGUSR1, 128 + signal.SIGUSR1) and self.signals.drain:
            return True
        return self.cancelled.wait(_CAUGHT_SECONDS if "SLURM_JOB_ID" in os.environ else 0.0)

    def _tidy(self, folder: Path, attempt: Attempt) -> None:
        assert self.settings.simulator is not None
        keep = self.settings.simulator.keep
        if keep == "all" or (keep == "failed" and attempt.failed):
            return
        for path in folder.iterdir():
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path, ignore_errors=True)
            elif path.name != RECORD_NAME:
                path.unlink()


def _unprepared(what: str, error: OSError, cause: _Cause) -> Outcome:
    """The outcome of an attempt whose folder could not be made ready."""
    return Outcome({}, cause, f"{what}: {error.strerror or error}", -1)


def _record(task: Task, outcome: Outcome, start: float, end: float) -> AttemptRecord:
    attempt = Attempt(
        run=task.run,
        number=task.attempt,
        host=socket.gethostname(),
        start=start,
        end=end,
        exit_status=outcome.exit_status,
        cause=outcome.cause,
        message=outcome.message,
        log_tail=outcome.log_tail if outcome.cause else "",
    )
    return AttemptRecord(
        task.campaign, task.seed, task.inputs, outcome.outputs, attempt, outcome.series
    )


def crash_report(worker: int, error: BaseException) -> Lost:
    return Lost(worker, f"failed: {describe_exception(error)}", crashed=True)


def describe_exception(error: BaseException) -> str:
    """One line, with the place in the code unless the error was meant for the user."""
    if isinstance(error, CampaignError):
        return str(error)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} (at {frame.filename}, line {frame.lineno})"
