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
    version: str = ""
    """Changes with anything that would make the run's checkpoints those of another run."""
    twin: bool = False
    """Whether the run is also under way elsewhere. A twin has no checkpoints, and cannot fail."""


@dataclass(frozen=True, slots=True)
class Arrived:
    """A worker's first word, for which it needs no file system; and its first after a silence."""

    worker: int
    host: str
    cores: int
    """How many it may use, which it shares with the other workers there."""


@dataclass(frozen=True, slots=True)
class Free:
    """A worker wants a task: its first, or the one after that in `record`."""

    worker: int
    record: AttemptRecord | None = None


@dataclass(frozen=True, slots=True)
class Signalled:
    """A worker was told to end, so the whole job should."""

    name: str


@dataclass(frozen=True, slots=True)
class Lost:
    """A worker has raised an exception, and will do no more; or it has fallen silent."""

    worker: int
    why: str
    crashed: bool


Report = Arrived | Free | Signalled | Lost


class Pool(Protocol):
    @property
    def size(self) -> int:
        """The number of workers, once started. They are numbered from 1."""

    def start(self, settings: Settings) -> None:
        """Has each worker report `Arrived`, open the simulator and report `Free`."""

    def submit(self, worker: int, task: Task) -> None: ...

    def receive(self, timeout: float) -> list[Report]:
        """The reports that have come, after sleeping until the first or for `timeout` seconds."""

    def cancel(self) -> None:
        """Ends every run in flight. Each is still reported, as interrupted."""
