"""The workers as the coordinator sees them: where each is, and whether it is free, busy or gone."""

import math
from dataclasses import dataclass

from campaign.workers import Task

_STARTING_SECONDS = 600.0  # no other worker waits for it, so a slow one can have long


@dataclass(frozen=True, slots=True)
class Assignment:
    task: Task
    began: float
    due: float
    """When the worker counts as hung. Both times are by the coordinator's `awake` clock."""


class Crew:
    def __init__(self, size: int, now: float) -> None:
        self.busy: dict[int, Assignment] = {}
        self._hosts: dict[int, str] = {}
        self._starting, self._start_by = set(range(1, size + 1)), now + _STARTING_SECONDS
        self._free: dict[int, float] = {}
        """When each free worker will have rested."""
        self._gone: set[int] = set()
        self._size = size

    @property
    def all_gone(self) -> bool:
        return len(self._gone) == self._size

    @property
    def all_arrived(self) -> bool:
        return len(self._gone | self._hosts.keys()) == self._size

    def host(self, worker: int) -> str:
        """Empty if it has never said."""
        return self._hosts.get(worker, "")

    def workers_on(self, host: str) -> int:
        return list(self._hosts.values()).count(host)

    def working_hosts(self, *, starting_too: bool = False) -> set[str]:
        absent = self._gone if starting_too else self._gone | self._starting
        return {host for worker, host in self._hosts.items() if worker not in absent}

    def rested(self, now: float) -> list[int]:
        """The workers that could take a run, longest idle first."""
        return [w for w, until in self._free.items() if until <= now and w not in self._gone]

    def overdue(self, now: float) -> list[int]:
        late = self._starting - self._gone if now > self._start_by else ()
        return [*late, *(worker for worker, work in self.busy.items() if now > work.due)]

    def worker_of(self, run: int) -> int | None:
        return next((worker for worker, work in self.busy.items() if work.task.run == run), None)

    def arrive(self, worker: int, host: str) -> None:
        """For a worker's first word, and its first after a silence."""
        self._hosts[worker] = host
        if worker in self._free:
            self._gone.discard(worker)

    def assign(self, worker: int, work: Assignment) -> None:
        del self._free[worker]
        self.busy[worker] = work

    def release(self, worker: int) -> Assignment | None:
        """Frees a worker, even one that was given up. Returns the run that it was to report."""
        self._starting.discard(worker)
        self._gone.discard(worker)
        self._free[worker] = -math.inf
        return self.busy.pop(worker, None)

    def rest(self, worker: int, until: float) -> None:
        self._free[worker] = until

    def wake(self, host: str) -> None:
        for worker, until in self._free.items():
            if math.isfinite(until) and self._hosts[worker] == host:
                self._free[worker] = -math.inf

    def is_gone(self, worker: int) -> bool:
        return worker in self._gone

    def any_gone(self, host: str) -> bool:
        return any(self.host(worker) == host for worker in self._gone)

    def drop(self, worker: int) -> Assignment | None:
        """Gives a worker up. Returns the run that it had."""
        self._gone.add(worker)
        return self.busy.pop(worker, None)
