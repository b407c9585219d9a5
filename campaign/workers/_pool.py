"""What the coordinator knows of its workers, wherever they run."""

from dataclasses import dataclass
from typing import Protocol

from campaign.config import Settings
from campaign.store import AttemptRecord


@dataclass(frozen=True, slots=True)
class Task:
    """One attempt at one run."""

    campaign: str
    run: int
    attempt: int
    seed: int
    inputs: dict[str, float]
    timeout: float | None


@dataclass(frozen=True, slots=True)
class Free:
    """A worker wants a task: its first, or the one after that in `record`."""

    worker: int
    host: str
    record: AttemptRecord | None = None


@dataclass(frozen=True, slots=True)
class Signalled:
    """A worker was told to end, so the whole job should."""

    name: str


@dataclass(frozen=True, slots=True)
class Lost:
    """A worker will do no more: it raised an exception, or it has fallen silent."""

    worker: int
    why: str
    crashed: bool


Report = Free | Signalled | Lost


class Pool(Protocol):
    @property
    def size(self) -> int:
        """The number of workers."""

    def start(self, settings: Settings) -> None:
        """Has each worker open the simulator and report `Free`."""

    def submit(self, worker: int, task: Task) -> None: ...

    def receive(self, timeout: float) -> list[Report]:
        """The reports that have come, after sleeping until the first or for `timeout` seconds."""

    def cancel(self) -> None:
        """Ends every run in flight. Each is still reported, as interrupted."""
