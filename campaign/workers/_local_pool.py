"""Workers as threads of the coordinator's own process."""

import contextlib
import os
import queue
import socket
import threading
import time

from campaign.common import Signals, usable_cores
from campaign.config import Settings
from campaign.workers._pool import Arrived, Report, Task
from campaign.workers._worker import Worker

_CLOSING_SECONDS = 10.0  # ample to end a simulator and write its record


class LocalPool:
    def __init__(self, size: int | None, signals: Signals) -> None:
        """With no `size`, there are as many workers as runs fit on the cores."""
        self.size = size or 0
        self._signals = signals
        self._cancelled = threading.Event()
        self._reports: queue.Queue[Report] = queue.Queue()
        self._inboxes: dict[int, queue.Queue[Task | None]] = {}
        self._threads: list[threading.Thread] = []

    def start(self, settings: Settings) -> None:
        assert settings.simulator is not None
        self.size = self.size or max(_cores() // settings.simulator.cores, 1)
        for number in range(1, self.size + 1):
            self._reports.put(Arrived(number, socket.gethostname(), _cores()))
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
        until = time.monotonic() + _CLOSING_SECONDS
        for thread in self._threads:
            thread.join(max(until - time.monotonic(), 0))


def _cores() -> int:
    """Those that Slurm granted, which it does not always enforce, or else those we may use."""
    granted = os.environ.get("SLURM_CPUS_ON_NODE", "")
    return int(granted) if granted.isdecimal() and int(granted) else usable_cores()
