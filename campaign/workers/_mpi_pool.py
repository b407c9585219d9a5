"""Workers as MPI ranks: the pool that rank 0 holds, and the loop that every other rank runs."""

import contextlib
import enum
import logging
import os
import queue
import threading
import time

from campaign.common import Signals
from campaign.config import Settings
from campaign.simulator import end_strays
from campaign.store import Layout
from campaign.workers._mpi import Backoff, Channel
from campaign.workers._pool import Lost, Report, Signalled, Task
from campaign.workers._worker import Worker

_log = logging.getLogger(__name__)

PING_SECONDS = 20.0  # rare enough to cost nothing with hundreds of ranks
MISSED_PINGS = 30
"""After this many a rank is given up, for launchers that let a job outlive one."""
_CLOSING_SECONDS = 60.0  # ample to end a simulator and write its record


class _Word(enum.Enum):
    PING = enum.auto()
    CANCEL = enum.auto()
    QUIT = enum.auto()
    """To a worker, to end its run; from one, that it has."""
    LEAVE = enum.auto()


class MpiPool:
    def __init__(self, channel: Channel) -> None:
        self.size = channel.size - 1
        self._channel = channel
        self._backoff = Backoff(0.02)
        self._unanswered = dict.fromkeys(range(1, channel.size), 0)
        self._pinged = time.monotonic()

    def start(self, settings: Settings) -> None:
        self._tell_all(settings.to_json())

    def submit(self, worker: int, task: Task) -> None:
        self._channel.send(worker, task)
        self._backoff.reset()

    def receive(self, timeout: float) -> list[Report]:
        if self._channel.orphaned:
            return [Signalled("the launcher's death")]
        until, reports = time.monotonic() + timeout, self._ping()
        while True:
            for rank, message in self._channel.receive():
                if rank in self._unanswered:
                    self._unanswered[rank] = 0
                    if message is not _Word.PING:
                        reports.append(message)
            if reports:
                self._backoff.reset()
            if reports or time.monotonic() >= until:
                return reports
            time.sleep(self._backoff.next_pause())

    def cancel(self) -> None:
        self._tell_all(_Word.CANCEL)

    def close(self, status: int) -> None:
        """Dismisses the workers. If one does not answer, aborts the job with `status`."""
        self._tell_all(_Word.QUIT)
        waiting, until = set(self._unanswered), time.monotonic() + _CLOSING_SECONDS
        while waiting and time.monotonic() < until and not self._channel.orphaned:
            waiting -= {rank for rank, word in self._channel.receive() if word is _Word.QUIT}
            time.sleep(0.005)
        if self._channel.orphaned:
            os._exit(status)
        if waiting or len(self._unanswered) < self.size:
            self._channel.abort(status)
        self._tell_all(_Word.LEAVE)
        self._channel.close()

    def _ping(self) -> list[Report]:
        if time.monotonic() - self._pinged < PING_SECONDS:
            return []
        self._pinged = time.monotonic()
        silent = [rank for rank, missed in self._unanswered.items() if missed >= MISSED_PINGS]
        self._unanswered = {r: n + 1 for r, n in self._unanswered.items() if r not in silent}
        self._tell_all(_Word.PING)
        return [Lost(rank, f"rank {rank} no longer answers", crashed=False) for rank in silent]

    def _tell_all(self, message: object) -> None:
        for rank in self._unanswered:
            self._channel.send(rank, message)


class WorkerRank:
    """Carries messages for a `Worker`, which runs in a thread so that it can be cancelled."""

    def __init__(self, channel: Channel, signals: Signals) -> None:
        self._channel, self._signals = channel, signals
        self._cancelled = threading.Event()
        self._tasks: queue.Queue[Task | None] = queue.Queue()
        self._reports: queue.Queue[Report] = queue.Queue()
        self._thread: threading.Thread | None = None
        self._backoff = Backoff(0.25)
        self._busy = False

    def serve(self) -> None:
        while not self._channel.orphaned:
            for _, message in self._channel.receive():
                if message is _Word.LEAVE:
                    self._channel.close()
                    return
                self._obey(message)
            if self._signals.halt and not self._cancelled.is_set():
                self._cancelled.set()
                self._channel.send(0, Signalled(self._signals.halt))
            with contextlib.suppress(queue.Empty):
                self._channel.send(0, self._reports.get(timeout=self._backoff.next_pause()))
                self._busy = False
                self._backoff.reset()
            if not self._busy and self._backoff.quiet > PING_SECONDS * MISSED_PINGS:
                _log.error("Error: rank %d no longer hears from rank 0", self._channel.rank)
                self._channel.abort(1)
        self._finish()

    def _obey(self, message: object) -> None:
        if message is _Word.PING:
            self._backoff.quiet = min(self._backoff.quiet, PING_SECONDS)
            self._channel.send(0, _Word.PING)
            return
        self._backoff.reset()
        if isinstance(message, Task):
            self._busy = True
            self._tasks.put(message)
        elif isinstance(message, str):
            settings = Settings.from_json(message)
            end_strays(Layout.of(settings.store).runs)
            worker = Worker(self._channel.rank, settings, self._signals, self._cancelled)
            arguments = (iter(self._tasks.get, None), self._reports.put)
            self._thread = threading.Thread(target=worker.serve, args=arguments, daemon=True)
            self._thread.start()
        elif message is _Word.CANCEL:
            self._cancelled.set()
        elif message is _Word.QUIT:
            self._finish()
            # Drop late reports: rank 0 reads nothing more, and MPI_Finalize fails on the unread.
            self._reports = queue.Queue()
            self._channel.send(0, _Word.QUIT)

    def _finish(self) -> None:
        self._cancelled.set()
        self._tasks.put(None)
        if self._thread:
            self._thread.join(_CLOSING_SECONDS / 2)
