"""A worker, which records each attempt before it reports it, and a pool of them on one machine."""

import contextlib
import dataclasses
import queue
import shutil
import signal
import socket
import threading
import time
import traceback
from collections.abc import Callable, Iterable
from pathlib import Path

from campaign.common import CampaignError, Signals, is_disk_full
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
from campaign.workers._pool import Free, Lost, Report, Task

_NEWS_SECONDS = {signal.SIGTERM: 5.0, signal.SIGINT: 5.0, signal.SIGHUP: 5.0, signal.SIGKILL: 2.0}
"""Slurm signals every process of a job, and may reach a simulator this long before its worker."""
_CLOSING_SECONDS = 10.0  # ample to end a simulator and write its record


@dataclasses.dataclass(frozen=True, slots=True)
class Worker:
    number: int
    settings: Settings
    signals: Signals
    cancelled: threading.Event

    def serve(self, tasks: Iterable[Task], report: Callable[[Report], None]) -> None:
        """Never raises: a simulator's failure is data, and anything else is reported as `Lost`."""
        host = socket.gethostname()
        try:
            with open_simulator(self.settings) as simulator:
                report(Free(self.number, host))
                for task in tasks:
                    report(Free(self.number, host, self._perform(simulator, task, host)))
        except BaseException as error:
            why = f"worker {self.number} on {host} failed: {describe_exception(error)}"
            report(Lost(self.number, why, crashed=True))

    def _perform(self, simulator: Simulator, task: Task, host: str) -> AttemptRecord:
        folder = Layout.of(self.settings.store).attempt(task.run, task.attempt)
        start = time.time()
        outcome = self._simulate(simulator, task, folder)
        end = time.time()
        if self._ended_with_the_job(outcome):
            outcome = dataclasses.replace(outcome, cause=INTERRUPTED)
        attempt = Attempt(
            run=task.run,
            number=task.attempt,
            host=host,
            start=start,
            end=end,
            exit_status=outcome.exit_status,
            cause=outcome.cause,
            message=outcome.message,
            log_tail=outcome.log_tail if outcome.cause else "",
        )
        outputs = {} if outcome.cause else dict(outcome.outputs)
        record = AttemptRecord(task.campaign, task.seed, task.inputs, outputs, attempt)
        with contextlib.suppress(OSError):  # the coordinator may yet be able to store it
            write_record(folder, record)
            self._tidy(folder, attempt)
        return record

    def _simulate(self, simulator: Simulator, task: Task, folder: Path) -> Outcome:
        try:
            folder.mkdir(parents=True)
        except OSError as error:
            message = f"cannot create {folder}: {error.strerror}"
            return Outcome({}, DISK_FULL if is_disk_full(error) else "launch", message, -1, "")
        outcome = simulator.run(
            task.inputs,
            seed=task.seed,
            run_id=task.run,
            folder=folder,
            timeout=task.timeout,
            cancelled=self.cancelled,
        )
        return checked_response(outcome, self.settings)

    def _ended_with_the_job(self, outcome: Outcome) -> bool:
        if outcome.cause not in ("signal", "exit", "exception"):
            return False
        for number, seconds in _NEWS_SECONDS.items():
            if outcome.exit_status in (-number, 128 + number):  # the second is a shell's way
                return self.cancelled.wait(seconds)
        warned = outcome.exit_status in (-signal.SIGUSR1, 128 + signal.SIGUSR1)
        return self.cancelled.is_set() or (warned and self.signals.drain)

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


def describe_exception(error: BaseException) -> str:
    """One line, with the place in the code unless the error was meant for the user."""
    if isinstance(error, CampaignError):
        return str(error)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} (at {frame.filename}, line {frame.lineno})"


class LocalPool:
    def __init__(self, size: int, signals: Signals) -> None:
        self.size = size
        self._signals = signals
        self._cancelled = threading.Event()
        self._reports: queue.Queue[Report] = queue.Queue()
        self._inboxes: dict[int, queue.Queue[Task | None]] = {}
        self._threads: list[threading.Thread] = []

    def start(self, settings: Settings) -> None:
        for number in range(1, self.size + 1):
            inbox = self._inboxes[number] = queue.Queue()
            worker = Worker(number, settings, self._signals, self._cancelled)
            arguments = (iter(inbox.get, None), self._reports.put)
            self._threads.append(threading.Thread(target=worker.serve, args=arguments, daemon=True))
            self._threads[-1].start()

    def submit(self, worker: int, task: Task) -> None:
        self._inboxes[worker].put(task)

    def receive(self, timeout: float) -> list[Report]:
        reports = []
        with contextlib.suppress(queue.Empty):
            reports.append(self._reports.get(timeout=timeout))
            while True:
                reports.append(self._reports.get_nowait())
        return reports

    def cancel(self) -> None:
        self._cancelled.set()

    def close(self) -> None:
        self.cancel()
        for inbox in self._inboxes.values():
            inbox.put(None)
        for thread in self._threads:
            thread.join(_CLOSING_SECONDS)
