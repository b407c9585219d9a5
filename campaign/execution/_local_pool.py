"""Workers on this machine: threads, each supervising the process of its own simulator."""

import contextlib
import queue
import threading

from campaign.config._settings import Settings
from campaign.execution._pool import Report, Task
from campaign.execution._signals import Signals
from campaign.execution._worker import Worker

_CLOSING_SECONDS = 10.0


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
