"""Workers as MPI ranks: the pool that rank 0 holds, and the loop that every other rank runs."""

import contextlib
import enum
import logging
import queue
import socket
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

from campaign.common import Signals, format_duration, usable_cores
from campaign.config import PackedFunction, Settings
from campaign.simulator import end_strays
from campaign.store import Layout
from campaign.workers._mpi import Backoff, Channel
from campaign.workers._pool import Arrived, Lost, Report, Signalled, Task
from campaign.workers._worker import Worker, crash_report

_log = logging.getLogger(__name__)

PING_SECONDS = 10.0  # rare enough to cost nothing with hundreds of ranks
MISSED_PINGS = 12
"""After this many a rank's run goes to another. Little is lost if it then comes back after all."""
DESERTED_SECONDS = 600.0
"""Without a ping, until a worker ends the job. Rank 0 may spend half of it waiting for the lock."""
_CLOSING_SECONDS = 60.0  # ample to end a simulator and write its record
_TURN_SECONDS = 10.0  # ample for a few of Slurm's commands

Shun = Callable[[Settings, str, str], None]
"""Keeps the jobs that follow off a host, for a reason."""


@dataclass(frozen=True, slots=True)
class _Start:
    settings: str
    host: str
    """Rank 0's."""
    function: PackedFunction | None


@dataclass(frozen=True, slots=True)
class _Leave:
    status: int


class _Word(enum.Enum):
    PING = enum.auto()
    CANCEL = enum.auto()
    QUIT = enum.auto()
    """To a worker, to end its run; from one, that it has."""
    GONE = enum.auto()
    """Rank 0's script has ended."""


class MpiPool:
    def __init__(self, channel: Channel) -> None:
        self.size = channel.size - 1
        self._channel = channel
        self._backoff = Backoff(0.02)
        self._unanswered = dict.fromkeys(range(1, channel.size), 0)
        """The pings since each rank was last heard."""
        self._arrivals: dict[int, Arrived] = {}
        self._pinged = time.monotonic()

    def start(self, settings: Settings) -> None:
        assert settings.simulator is not None
        self._tell_all(_Start(settings.to_json(), socket.gethostname(), settings.simulator.packed))

    def submit(self, worker: int, task: Task) -> None:
        self._channel.send(worker, task)
        self._backoff.reset()

    def receive(self, timeout: float) -> list[Report]:
        if self._channel.orphaned:
            return [Signalled("the launcher's death")]
        until, reports = time.monotonic() + timeout, self._ping()
        while True:
            for rank, message in self._channel.receive():
                if isinstance(message, Arrived):
                    self._arrivals[rank] = message
                elif self._unanswered[rank] > MISSED_PINGS:
                    reports.append(self._arrivals[rank])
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
        silent = {rank for rank, missed in self._unanswered.items() if missed > MISSED_PINGS}
        while waiting - silent and time.monotonic() < until and not self._channel.orphaned:
            waiting -= {rank for rank, word in self._channel.receive() if word is _Word.QUIT}
            time.sleep(0.005)
        if self._channel.orphaned:
            return
        if waiting:
            self._channel.abort(status)
        self._tell_all(_Leave(status))
        self._channel.end_round()

    def _ping(self) -> list[Report]:
        if time.monotonic() - self._pinged < PING_SECONDS:
            return []
        self._pinged = time.monotonic()
        lost: list[Report] = []
        for rank, missed in self._unanswered.items():
            self._unanswered[rank] += 1
            if missed < MISSED_PINGS or not missed % MISSED_PINGS:  # lest they pile up unread
                self._channel.send(rank, _Word.PING)
            if missed == MISSED_PINGS:
                silence = format_duration(MISSED_PINGS * PING_SECONDS)
                why = f"has not answered for {silence}: its host hangs, or has lost the file system"
                lost.append(Lost(rank, why, crashed=False))
        return lost

    def _tell_all(self, message: object) -> None:
        for rank in self._unanswered:
            self._channel.send(rank, message)


class WorkerRank:
    """Carries messages for a `Worker`, which runs in a thread so that it can be cancelled.

    Whatever touches the file system is done in threads, since it may never return.
    """

    def __init__(
        self, channel: Channel, signals: Signals, shun: Shun | None, *, patient: bool
    ) -> None:
        """A `patient` one waits however long rank 0 takes to begin, as its script may be busy."""
        self._channel, self._signals, self._shun, self._patient = channel, signals, shun, patient
        self._cancelled, self._pinged = threading.Event(), threading.Event()
        self._tasks: queue.Queue[Task | None] = queue.Queue()
        self._outbox: queue.Queue[Report | _Word] = queue.Queue()
        self._start: _Start | None = None
        self._thread: threading.Thread | None = None
        self._backoff = Backoff(0.25)
        self._busy = self._quit = False

    def serve(self) -> int:
        """Returns rank 0's status."""
        while not self._channel.orphaned:
            for _, message in self._channel.receive():
                if isinstance(message, _Leave):
                    self._channel.end_round()
                    return message.status
                if message is _Word.GONE:
                    _out_of_step(self._channel)
                self._obey(message)
            if self._signals.halt and not self._cancelled.is_set():
                self._cancelled.set()
                self._channel.send(0, Signalled(self._signals.halt))
            with contextlib.suppress(queue.Empty):
                self._pass_on(self._outbox.get(timeout=self._backoff.next_pause()))
            waiting = self._busy or (self._patient and self._start is None)
            if not waiting and self._backoff.quiet > DESERTED_SECONDS + self._turn():
                self._end_job()
        self._finish()
        return 1

    def _pass_on(self, message: Report | _Word) -> None:
        if self._quit:  # rank 0 reads nothing more, and MPI_Finalize fails on the unread
            return
        self._channel.send(0, message)
        if message is not _Word.PING:
            self._busy = False
            self._backoff.reset()

    def _obey(self, message: object) -> None:
        if message is _Word.PING:
            self._backoff.quiet = min(self._backoff.quiet, PING_SECONDS)
            self._pinged.set()
            return
        self._backoff.reset()
        if isinstance(message, Task):
            self._busy = True
            self._tasks.put(message)
        elif isinstance(message, _Start):
            self._start = message
            self._channel.send(0, Arrived(self._channel.rank, socket.gethostname(), usable_cores()))
            self._thread = threading.Thread(target=self._work, args=[message], daemon=True)
            self._thread.start()
        elif message is _Word.CANCEL:
            self._cancelled.set()
        elif message is _Word.QUIT:
            self._finish()
            self._channel.send(0, _Word.QUIT)

    def _work(self, start: _Start) -> None:
        try:
            settings = Settings.from_json(start.settings)
            assert settings.simulator is not None
            settings.simulator.carry(start.function)
            layout = Layout.of(settings.store)
            threading.Thread(target=self._answer_pings, args=[layout], daemon=True).start()
            end_strays(layout.runs, only_older=True)
        except Exception as error:
            self._outbox.put(crash_report(self._channel.rank, error))
            return
        worker = Worker(self._channel.rank, settings, self._signals, self._cancelled)
        worker.serve(iter(self._tasks.get, None), self._outbox.put)

    def _answer_pings(self, layout: Layout) -> None:
        """An answer shows that the campaign's file system answers this host, too."""
        while not self._quit and self._pinged.wait():
            self._pinged.clear()
            with contextlib.suppress(OSError):
                layout.work.stat()
                self._outbox.put(_Word.PING)

    def _turn(self) -> float:
        """Ranks act on rank 0's silence in turn. Those on its host, which may be stuck, go last."""
        beside = self._start is not None and self._start.host == socket.gethostname()
        return _TURN_SECONDS * (self._channel.rank + self._channel.size * beside)

    def _end_job(self) -> None:
        start, host = self._start, socket.gethostname()
        why = f"rank {self._channel.rank} on {host} no longer hears from rank 0"
        _log.error("Error: %s%s", why, f" on {start.host}" if start else "")
        if (shun := self._shun) and start and start.host != host:
            thread = threading.Thread(
                target=lambda: shun(Settings.from_json(start.settings), start.host, why),
                daemon=True,
            )
            thread.start()
            thread.join(_TURN_SECONDS)
        self._channel.abort(1)

    def _finish(self) -> None:
        self._quit = True
        self._pinged.set()
        self._cancelled.set()
        self._tasks.put(None)
        if self._thread:
            self._thread.join(_CLOSING_SECONDS / 2)


def part(channel: Channel) -> None:
    """Leaves the job as a script ends. The other ranks sleep until rank 0's has ended too."""
    if channel.rank == 0 and channel.is_open:
        for rank in range(1, channel.size):
            channel.send(rank, _Word.GONE)
        channel.end_round()
    backoff = Backoff(0.25)
    while channel.rank and channel.is_open:
        if messages := channel.receive():
            if messages[0][1] is not _Word.GONE:
                _out_of_step(channel)
            break
        time.sleep(backoff.next_pause())
    channel.close()


def _out_of_step(channel: Channel) -> NoReturn:
    """Ends a job that would otherwise wait for ever."""
    _log.error("Error: the script has ended on one rank, while another calls `campaign.run`")
    channel.abort(1)
